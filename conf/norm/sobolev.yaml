# The ℓp norm of x and of weight times its differences together. For p = 1 that is ℓ1 plus the total variation.
name: sobolev
_target_: rrqr.experiments.recipes.sobolev
p: 1
weight: 1
