"""Structures from files. `files.py` opens what a user names, and `formats.py` lists the readers."""
