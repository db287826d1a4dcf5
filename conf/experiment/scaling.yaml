# @package _global_
# How optimal shortest paths change with M, on random pairs.
moves: II
T: shortest
solver: exact
grids:
  - {M: "range(3,13)", pairs: "random:1000"}
  - {M: [13, 14], pairs: "random:200"}
  - {M: [15, 16], pairs: "random:100"}
