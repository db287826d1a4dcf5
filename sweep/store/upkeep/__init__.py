"""Changing what is stored: replacing points, renaming records, adding columns, and taking over format 1."""
