name: potential
_target_: rrqr.experiments.recipes.potential
held_out: 100  # further snapshots, which measure=curves tests the basis on
