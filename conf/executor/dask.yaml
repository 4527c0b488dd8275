# Solver calls on a Dask cluster (the extra `cluster`)
_target_: reliability.solvers.cluster.dask_executor
address: null  # of a scheduler; without one, a local cluster on loopback
workers: 2  # of the local cluster
