# How small can the minimum gain be? Random families, the witnesses, and searches.
analysis: rrqr.experiments.analysis.conjecture.analyse
sweeps:
  families: norm=l1,l1.25,l1.5,l3,linf matrix=svd,gaussian,near_identity size=4,6,8,12,16,24,32,40 trials=20
  # Growth that is too slow to show at the sizes above.
  large: norm=l1 matrix=near_identity size=100,200,400 trials=3
  convex_families: norm=sum_largest matrix=svd,gaussian,near_identity size=4,6,8,12,16,24 trials=5
  witnesses: norm=l1,l1.25,l1.5,l3,linf matrix=worst_case size=3,4,6,8,12,16,24,32,40
  large_witnesses: norm=l1.5,l3 matrix=worst_case size=80,120
  tall_witnesses: norm=l1.25,l1.5,l3 matrix=worst_case size=8x4,32x6,128x8,1024x11
  witnesses_cvxpy: norm=l1,l1.25,l1.5,l3,linf matrix=worst_case size=8,24,40 backend=cvxpy
  convex_witnesses: norm=sum_largest matrix=worst_case size=3,4,6,8,12,16,24
  leaning_blocks: norm=l6 matrix=leaning_blocks size=80,160,240
  search: norm=l1,linf matrix=search size=3,4 trials=3
  open_search: norm=l1.5,l3 matrix=search matrix.max_cond=null,10 size=3,4,6 trials=3
  witness_search: >-
    norm=l1.25,l1.5,l3 matrix=search matrix.start=witness matrix.max_cond=null,10 matrix.evaluations=16000
    size=4,6,8 trials=2
  convex_search: norm=sum_largest matrix=search matrix.max_cond=null,10 matrix.evaluations=2400 size=3,4 trials=2
