# @package _global_
# The distances of random pairs, by our search and by the paper's reinforced min-sum.
measure: distance
M: [10, 20, 30, 40]
pairs: "random:50"
solver: [search, bethe]
