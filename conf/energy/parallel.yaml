# E(t) = -N_p, so -E is the paper's total of parallel pairs along the path.
pair:
  p: -1
