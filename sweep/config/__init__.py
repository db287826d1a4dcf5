"""Text → a checked config."""
