"""Direct paths between two structures of one chain. `problem.py` states the question, and `methods.py` answers it."""
