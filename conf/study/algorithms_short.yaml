# The algorithms study with smaller matrices and fewer seeds.
analysis: rrqr.experiments.analysis.algorithms.analyse
sweeps:
  snapshots: >-
    algorithm=atcheson,elimination,classical norm=l1,linf measure=curves
    matrix=potential,kink matrix.held_out=30 size=100x60 rank=16 trials=2
  svd: algorithm=atcheson,elimination,classical norm=l1,linf measure=curves matrix=svd size=30 rank=18 trials=2
