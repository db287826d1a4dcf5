# A private Ray on this machine. With null, toposweep takes the cores and the GB that this process may use.
address: null
cpus: null
memory: null
