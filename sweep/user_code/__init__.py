"""The user's own code, a measure or an energy, and how it reaches the workers."""
