import RNA


def score(point):
    RNA.cvar.dangles = 0  # for the user's own folding
    return {"height": point.evolve().barrier}
