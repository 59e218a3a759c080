name: kahan
_target_: rrqr.matrices.kahan
theta: 1.2
p: 2  # the exponent of the norm in which greedy pivoting is to fail
