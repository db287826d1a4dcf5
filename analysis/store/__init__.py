"""The one home of the stored format: its names and records, and reading it from a folder or a bucket.

Nothing here changes a store. `sweep/writer/` does that, and takes every name from here.
"""
