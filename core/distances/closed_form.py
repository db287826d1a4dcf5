"""The distances of move I, which need no search."""

from toposweep.core.configuration import Configuration


def hamming(source: Configuration, target: Configuration) -> float:
    """D_I: the Hamming distance of the two connectivity patterns, over 4."""
    return sum(a != b for a, b in zip(source.partner, target.partner, strict=True)) / 4


def exchanges(source: Configuration, target: Configuration) -> int:
    """The least number of I moves: M less the number of cycles in the union of the two matchings."""
    seen = [False] * len(source.partner)
    cycles = 0
    for i in range(len(seen)):
        cycles += not seen[i]
        while not seen[i]:
            seen[i] = seen[source.partner[i]] = True
            i = target.partner[source.partner[i]]
    return source.M - cycles
