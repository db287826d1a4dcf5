"""Files of atoms: PDB and mmCIF."""
