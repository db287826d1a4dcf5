# @package _global_
# The paper's Table I at M = 6, 7 and 8, each cell by the cheapest way that gives ⟨g⟩ with an honest error.
T: shortest
keep_pairs: false
moves: [I, II, I+Mpm, II+Mpm, I+Mstar, II+Mstar]
grids:
  - {M: 6, pairs: all}
  # Under II alone, a few pairs carry ⟨g⟩, and it takes more sources to find them all.
  - {M: [7, 8], moves: II, pairs: "stratified:1000"}
  - {M: 7, moves: [I, I+Mpm, II+Mpm, I+Mstar, II+Mstar], pairs: "stratified:200"}
  - {M: 8, moves: [I, I+Mpm, II+Mpm], pairs: "stratified:200"}
  # This graph is too large to hold, and its g has so light a tail that random pairs serve.
  - {M: 8, moves: [I+Mstar, II+Mstar], pairs: random, precision: 0.02, precision_of: [T, g, gap]}
