# Is a best fit in the norm worth its cost? The paper's algorithm beside elimination and classical pivoted QR.
analysis: rrqr.experiments.analysis.algorithms.analyse
sweeps:
  snapshots: >-
    algorithm=atcheson,elimination,classical norm=l1,linf measure=curves
    matrix=potential,pulse,kink size=500x200 rank=30 trials=5
  svd: >-
    algorithm=atcheson,elimination,classical norm=l1,linf measure=curves
    matrix=svd matrix.spectrum=geometric,linear matrix.cond=1e6 size=100 rank=60 trials=5
  vandermonde: algorithm=atcheson,elimination,classical norm=l1,linf measure=curves matrix=vandermonde size=15 rank=14
