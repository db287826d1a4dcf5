"""The time of the optimal shortest paths of one random pair, for each M and each of the six moves, on one core."""

from functools import partial

from harness import best_time

from toposweep.core import Configuration, evolve
from toposweep.core.moves import MoveSet

MOVES = ("I", "II", "I+Mpm", "II+Mpm", "I+Mstar", "II+Mstar")
SIZES, PAIRS = range(5, 9), 100


def solve(pairs: list[tuple[Configuration, Configuration]], moves: str, M: int) -> None:
    for pair in pairs:
        evolve(*pair, moves=moves, max_links=M if "Mpm" in moves else None, solver="exact")


def main() -> None:
    for moves in MOVES:
        times = []
        for M in SIZES:
            pairs = [MoveSet.parse(moves).space(M).random_pair(0, draw) for draw in range(PAIRS)]
            times.append(best_time(partial(solve, pairs, moves, M), repeats=1) / PAIRS)
        listed = ", ".join(f"{seconds * 1e3:.1f} ms at M={M}" for M, seconds in zip(SIZES, times, strict=True))
        print(f"{moves}: {listed}; M=7 takes {times[-2] / times[-1]:.2f} of M=8")


if __name__ == "__main__":
    main()
