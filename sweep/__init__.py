"""From a config to points, Ray tasks and Parquet tables; and the command line."""
