"""`objective=barrier`. `landscape.py` has the energies and finds the independent parts, `layers.py` floods one part,
`parts.py` joins the parts, and `flooding.py` widens the floods until a path meets the bound.
"""
