"""What the science talks about: configurations and their notations, structures, energies and spaces."""
