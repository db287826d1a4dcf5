# The Ray cluster that this machine already belongs to.
address: auto
cpus: null
memory: null
