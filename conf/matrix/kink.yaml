name: kink
_target_: rrqr.experiments.recipes.kink
held_out: 100  # further snapshots, which measure=curves tests the basis on
