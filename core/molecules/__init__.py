"""Real molecules: their files, their descriptors, and the paths between two folds. The paper needs none of it."""
