"""Pulling a chain: the work that is done on it while its energy is driven from one set of weights to another.

`protocol.py` has the question and the answer, and `methods.py` chooses between `master_equation.py` and
`simulation.py`.
"""
