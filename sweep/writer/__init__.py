"""Changing a store: the journal, commits, the lock or lease, merging and dropping. The format is `analysis/store/`."""
