# The repair study in l1 and linf, with one seed and smaller matrices.
analysis: rrqr.experiments.analysis.repair.analyse
sweeps:
  basis: norm=l1,linf matrix=svd,near_identity,worst_case size=10,20,40,80 basis=residual,conditioned
  basis_kahan_l1: norm=l1 matrix=kahan matrix.p=1 size=10,20,40,80 basis=residual,conditioned
  basis_kahan_linf: norm=linf matrix=kahan matrix.p=inf size=10,20,40,80 basis=residual,conditioned
  rank: norm=l1,linf matrix=svd,near_identity,worst_case size=10,20,40 basis=conditioned pivoting=greedy,strong measure=bracket
  rank_kahan_l1: norm=l1 matrix=kahan matrix.p=1 size=10,20,40 basis=conditioned pivoting=greedy,strong measure=bracket
  rank_kahan_linf: norm=linf matrix=kahan matrix.p=inf size=10,20,40 basis=conditioned pivoting=greedy,strong measure=bracket
