# @package _global_
# A counterexample to a claim, or the nearest miss. `rrqr refute` sweeps this family; see docs/refute.md.
claim: ???
domain: any
constraints: null  # a function of A, none of whose values may be positive
max_cond: null  # a cap on cond(A) in the run's norm
evaluations: null  # matrices to try in each run; by default it depends on the size and the norm
witnesses: true  # start from the known worst cases too
start: null  # matrices to start from: a file, a results folder, or a list of them

matrix:
  name: refute
  _target_: rrqr.experiments.refutation.attack
  claim: ${claim}
  domain: ${domain}
  max_cond: ${max_cond}
  evaluations: ${evaluations}
  witnesses: ${witnesses}
  start: ${start}
  constraints: ${constraints}
