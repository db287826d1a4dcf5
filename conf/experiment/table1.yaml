# @package _global_
# The paper's Table I: optimal shortest paths between all pairs, for six sets of moves.
M: 5
moves: [I, II, I+Mpm, II+Mpm, I+Mstar, II+Mstar]
pairs: all
T: shortest
