# The worst column error and the time at each rank up to the run's, also on a family's held-out snapshots.
name: curves
_target_: rrqr.experiments.measures.curves
