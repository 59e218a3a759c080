name: waves
_target_: rrqr.matrices.waves
frequency: 20
