"""Point → rows. A measure is one module here with a `Measure`, and is found by itself."""
