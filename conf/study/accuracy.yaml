# The paper's third experiment: the error of A P = Q R against cond(A).
analysis: rrqr.experiments.analysis.paper.accuracy
sweeps:
  main: norm=l1,l1.5,l2,linf matrix=svd matrix.cond=1e2,1e4,1e6,1e8,1e10,1e12,1e14 size=10,100 rtol=0 trials=10 measure=residual
  linear: norm=l1,l2 matrix=svd matrix.spectrum=linear matrix.cond=1e2,1e4,1e6,1e8,1e10,1e12,1e14 size=10,100 rtol=0 trials=10 measure=residual
