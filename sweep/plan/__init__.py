"""Config → points."""
