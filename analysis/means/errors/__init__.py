"""The standard errors of means over drawn pairs, and where a sample cannot give a mean at all."""
