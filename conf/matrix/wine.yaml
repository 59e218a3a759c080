# The UCI wine data, 178×13, with typos. It needs the `studies` extra.
name: wine
_target_: rrqr.experiments.recipes.wine
share: 0.02
factor: 10
