# @package _global_
# Everything that `toposweep report` needs to recompute the paper.
grids:
  - experiment: table1
  - experiment: shells
  - experiment: exact_paths
  - experiment: off_pathways
  - experiment: commuting
  - experiment: assignment
  - experiment: bethe
