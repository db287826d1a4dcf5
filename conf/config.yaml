# `moves`, the solvers' settings (exact.*, bethe.*, search.*, sample.*), the file options (contacts, chain, …) and the keys
# of single measures take their defaults from the code. `toposweep run --cfg job` prints them all.
defaults:
  - _self_
  - cluster: local
  - experiment: null

measure: evolution

M: 5
pairs: all
T: shortest
beta: inf
solver: auto
energy: parallel
loops: null
samples: 0
# Configurations that no path may visit, joined with +.
avoid: null
seed: 0
max_links: null
# With two files: each record goes with its twin in the other, and not with all.
matched: false

# For moves=direct: total or barrier; whether contacts may cross; and under energy=turner, degrees Celsius.
objective: total
pseudoknots: null
temperature: 37

ends:
  # For random pairs: their distance, and the inverse temperature of their ends.
  distance: null
  beta: null

# For random and stratified pairs: draw until the relative error is at most this, of the mean of T or of those named.
precision: null
precision_of: null

# For a measure of your own. Each sweeps like any axis.
params: {}

# Several grids in one sweep. Each entry changes some of the keys above, or names a preset with `experiment`.
grids: []

out: null
keep_pairs: true
dry_run: false
# What a run computes again of what is stored: outdated or none.
recompute: outdated
timeout: null
batch_size: null

slurm:
  nodes: 2
  time: "24:00:00"
  cpus: null
  memory: null
  partition: null
  account: null
  qos: null
  name: toposweep
