"""Ensembles of the two ends of a path. Every draw is exact, and independent of the others."""
