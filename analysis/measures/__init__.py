"""What each built-in measure declares of its results. A module here is found by itself, and imports no pandas."""
