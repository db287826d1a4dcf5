"""Coarse paths as world lines that may break the rule of one swap a step, at a price."""
