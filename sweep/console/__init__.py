"""What a person sees and presses while a sweep runs: text, progress and signals."""
