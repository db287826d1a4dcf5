"""Graphs of configurations: whole spaces, and corridors between two ends."""
