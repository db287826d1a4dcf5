"""Hi-C, and what all contacts along chromosomes share: regions, bins and windows."""
