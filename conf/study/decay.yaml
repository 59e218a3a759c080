# The paper's first experiment: the diagonal of R beside the singular values.
analysis: rrqr.experiments.analysis.paper.decay
sweeps:
  main: norm=l1,l1.5,l2,linf matrix=svd matrix.cond=1e2,1e8,1e14 size=10,100 rtol=0 trials=10 measure=residual
  linear: norm=l1,l2 matrix=svd matrix.spectrum=linear matrix.cond=1e2,1e8,1e14 size=10,100 rtol=0 trials=10 measure=residual
