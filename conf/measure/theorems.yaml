# The length of Q's columns and, in l2, the distance from classical pivoted QR.
name: theorems
_target_: rrqr.experiments.measures.theorems
