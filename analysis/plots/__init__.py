"""Plots. Each takes a DataFrame or configurations and an optional axis, and returns the axis."""
