name: complex_gaussian
_target_: rrqr.matrices.complex_gaussian
