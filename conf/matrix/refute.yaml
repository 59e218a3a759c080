# @package _global_
# A counterexample to a claim, or the nearest miss. `rrqr refute` sweeps this family; see docs/refute.md.
claim: ???
domain: any
max_cond: null  # a cap on cond(A) in the run's norm
evaluations: null  # matrices to try in each run; by default it depends on the size and the norm
witnesses: true  # start from the known worst cases too
start: null  # matrices of your own to start from: a file, or a list of files

matrix:
  name: refute
  _target_: rrqr.experiments.refutation.attack
  claim: ${claim}
  domain: ${domain}
  max_cond: ${max_cond}
  evaluations: ${evaluations}
  witnesses: ${witnesses}
  start: ${start}
