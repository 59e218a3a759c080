# The largest growth under complete pivoting, from random starts, beside the published records.
analysis: rrqr.experiments.analysis.records.analyse
sweeps:
  growth: matrix=maximize expression=growth algorithm=elimination norm=linf witnesses=false size=range(2,17)
