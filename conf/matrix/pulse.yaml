name: pulse
_target_: rrqr.experiments.recipes.pulse
held_out: 100  # further snapshots, which measure=curves tests the basis on
