# The paper's fourth experiment: the error of the factorization cut at rank k.
analysis: rrqr.experiments.analysis.paper.truncation
sweeps:
  main: norm=l1,l1.5,l2,linf matrix=svd matrix.cond=1e6 size=100 measure=errors trials=10
  linear: norm=l1,l2 matrix=svd matrix.spectrum=linear matrix.cond=1e6 size=100 measure=errors trials=10
