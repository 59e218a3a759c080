name: vandermonde_outlier
_target_: rrqr.experiments.recipes.vandermonde_outlier
count: 1
magnitude: 1
