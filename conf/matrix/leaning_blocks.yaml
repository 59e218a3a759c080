name: leaning_blocks
_target_: rrqr.matrices.leaning_blocks
p: 6  # the exponent of the norm in which Q is to be ill conditioned
block: 20
