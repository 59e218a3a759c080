# @package _global_
# The matrix on which an expression is largest. `rrqr maximize` sweeps this family; see docs/maximize.md.
expression: ???
domain: any
constraints: null  # a function of A, none of whose values may be positive
max_cond: null  # a cap on cond(A) in the run's norm
evaluations: null  # matrices to try in each run; by default it depends on the size and the norm
witnesses: true  # start from the known worst cases too
start: null  # matrices to start from: a file, a results folder, or a list of them

matrix:
  name: maximize
  _target_: rrqr.experiments.maximization.best_matrix
  expression: ${expression}
  domain: ${domain}
  max_cond: ${max_cond}
  evaluations: ${evaluations}
  witnesses: ${witnesses}
  start: ${start}
  constraints: ${constraints}
