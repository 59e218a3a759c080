# The worst column error at rank k under the run's pivoting, and the floor that no matrix of rank k gets under.
name: bracket
_target_: rrqr.experiments.measures.bracket
k: -1  # a negative k counts back from full rank
