# @package _global_
# The paper's approximate curves and paths, by its equations as printed, beside solvers that can check them.
moves: coarse
bethe:
  fraction: 1
grids:
  - {pairs: ["x6:p3x3", "x6:x3x3"], T: 7, solver: [bethe, exact]}
  - {M: 6, pairs: "random:1", T: 7, beta: [0, 0.5, 1], solver: [bethe, exact]}
  - {M: 10, pairs: "random:1", T: 10, beta: [0, 0.5, 1], solver: [bethe, sample]}
  - {M: 10, pairs: "random:3", T: 9, solver: [bethe, search]}
