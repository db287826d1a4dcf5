"""What is known of distances without a search."""

from toposweep.core.model.configuration import Configuration, P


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


def least_swaps(source: Configuration, target: Configuration) -> int:
    """A lower bound on D_II: a swap either moves one first endpoint by one place, or changes N_p by one."""
    moved = sum(abs(ours[0] - theirs[0]) for ours, theirs in zip(source.links, target.links, strict=True))
    return moved + abs(source.counts[P] - target.counts[P])
