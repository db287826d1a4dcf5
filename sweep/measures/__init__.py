"""Point → rows."""
