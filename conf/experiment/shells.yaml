# @package _global_
# The entropy of the shells around six configurations.
measure: shells
moves: [II, II+Mpm]
pairs: ["p6:all", "s6:all", "x6:all", "p3p3:all", "p3x3:all", "x3x3:all"]
