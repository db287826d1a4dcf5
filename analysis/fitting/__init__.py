"""Fitting an energy to structures or paths."""
