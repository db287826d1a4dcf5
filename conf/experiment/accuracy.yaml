# @package _global_
# Every solver on the same pairs. `toposweep stats` sets each against the exact one.
moves: coarse
grids:
  - {M: 6, T: 7, pairs: "random:50", solver: [exact, bethe, search]}
  - {M: 6, T: 7, pairs: "random:20", beta: [0, 1], solver: [exact, bethe, sample]}
  - {M: 7, T: 8, pairs: "random:50", solver: [exact, search]}
