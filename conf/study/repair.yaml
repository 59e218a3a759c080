# The paper's algorithm beside the conditioned basis and strong pivoting.
analysis: rrqr.experiments.analysis.repair.analyse
sweeps:
  basis_random: norm=l1,l1.5,linf matrix=svd,near_identity size=10,20,40,60,100,200 trials=3 basis=residual,conditioned
  basis_witness: norm=l1,l1.5,linf matrix=worst_case size=10,20,40,60,100 basis=residual,conditioned
  basis_kahan_l1: norm=l1 matrix=kahan matrix.p=1 size=10,20,40,60,100 basis=residual,conditioned
  basis_kahan_lp: norm=l1.5 matrix=kahan matrix.p=1.5 size=10,20,40,60,100 basis=residual,conditioned
  basis_kahan_linf: norm=linf matrix=kahan matrix.p=inf size=10,20,40,60,100 basis=residual,conditioned
  rank_random: >-
    norm=l1,l1.5,linf matrix=svd,near_identity size=10,20,30,40 trials=3
    basis=conditioned pivoting=greedy,strong measure=bracket
  rank_witness: norm=l1,l1.5,linf matrix=worst_case size=10,20,30,40 basis=conditioned pivoting=greedy,strong measure=bracket
  rank_kahan_l1: norm=l1 matrix=kahan matrix.p=1 size=10,20,30,40 basis=conditioned pivoting=greedy,strong measure=bracket
  rank_kahan_lp: norm=l1.5 matrix=kahan matrix.p=1.5 size=10,20,30,40 basis=conditioned pivoting=greedy,strong measure=bracket
  rank_kahan_linf: norm=linf matrix=kahan matrix.p=inf size=10,20,30,40 basis=conditioned pivoting=greedy,strong measure=bracket
