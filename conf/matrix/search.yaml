name: search
_target_: rrqr.experiments.search.search
max_cond: null  # a cap on cond(A) in the run's norm
evaluations: 8000
population: 16
start: random  # or witness
