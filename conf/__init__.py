"""Hydra configs: the defaults, presets, energies and clusters."""
