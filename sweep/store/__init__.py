"""Results → Parquet."""
