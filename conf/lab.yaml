# The root configuration of `rrqr run`. docs/sweeps.md describes each key.
defaults:
  - _self_
  - algorithm: atcheson
  - norm: l1
  - matrix: svd
  - backend: auto
  - measure: none
  - study: null

# These decide the result.
size: 10  # 10 is 10×10; 30x10 has 30 rows
m: null  # overrides the rows of `size`
n: null  # overrides the columns of `size`
seed: 0
trials: 1  # runs the seeds seed, seed + 1, …
rank: null
rtol: null
basis: residual  # or conditioned
pivoting: greedy  # or strong, none
first: null  # columns to choose first, such as [3,0]

# These decide how the sweep is run.
out: results/local
time_limit: null  # seconds for each run
recompute: false
jobs: null  # how many launcher jobs share the runs
threads: 1  # BLAS threads in each job
