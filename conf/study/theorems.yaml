# The two things that the paper proves about Q. In l2 every step is solved as in any other norm, and not by LAPACK.
analysis: rrqr.experiments.analysis.paper.theorems
sweeps:
  bound: norm=l1,l1.5,l3,linf matrix=svd,gaussian,near_identity,vandermonde size=10,30 trials=1 measure=theorems
  classical: norm=l2 backend=cvxpy matrix=svd,gaussian size=10,30 trials=3 measure=theorems
