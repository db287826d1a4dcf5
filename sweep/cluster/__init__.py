"""Points → results, on Ray."""
