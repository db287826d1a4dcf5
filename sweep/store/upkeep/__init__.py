"""Changing what is stored: replacing, dropping, merging and renaming, new columns, and format 1."""
