# The conjecture study with fewer norms, seeds and searches.
analysis: rrqr.experiments.analysis.conjecture.analyse
sweeps:
  families: norm=l1,l1.5,l3,linf matrix=svd,gaussian,near_identity size=4,6,8,12,16,24,32,40 trials=8
  witnesses: norm=l1,l1.5,l3,linf matrix=worst_case size=3,4,6,8,12,16,24,32,40
  search: norm=l1,l1.5 matrix=search size=3,4
  tall_witnesses: norm=l1.5,l3 matrix=worst_case size=8x4,128x8
  leaning_blocks: norm=l6 matrix=leaning_blocks size=80,240
