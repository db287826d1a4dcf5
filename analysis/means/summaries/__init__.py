"""The table of means of each measure."""
