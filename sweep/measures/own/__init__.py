"""A measure of the user's own, and how its code reaches the workers."""
