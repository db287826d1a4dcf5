"""A table as the user reads it: from one store or several, under a condition, with the columns that follow from it."""
