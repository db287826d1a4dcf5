"""Paths under II as words: the place of each step's swap. An assignment of the links fixes what a word must sort."""
