# @package _global_
# The paper's table of paths with and without loops. It names no pair; this one gives all its entries.
pairs: "ABCDEEFFDACB:ABCDCEFFDAEB"
T: [4, 6, 8, 10, 12, 14]
loops: [false, true]
solver: exact
