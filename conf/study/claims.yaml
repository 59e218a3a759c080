# An attack on the guarantees that the manual publishes. Only `narrow_bounds` and the last two should fall.
claims:
  - {claim: min_gain >= 1 / (2**m - 1), norm: l1, size: [2, 3, 4, 8]}
  - {claim: min_gain >= 2**(1 - m), norm: linf, size: [2, 3, 4, 8]}
  - {claim: max_gain <= 1, norm: l1, size: [2, 4], evaluations: 2000}
  - {claim: max_gain <= m, norm: linf, size: [2, 4], evaluations: 2000}
  - {claim: "diagonal[-1] <= diagonal[-2]", norm: [l1, l1.5, linf], size: [2, 4], evaluations: 2000}
  - {claim: rrqr.experiments.refutation.guarantees.floor, norm: [l1.5, l3], size: [2, 3, 4], evaluations: 4000}
  - claim: rrqr.experiments.refutation.guarantees.floor
    norm: [l1, linf]
    basis: conditioned
    size: [2, 4, 5x3]
    evaluations: 3000
  - {claim: rrqr.experiments.refutation.guarantees.greedy_factor, norm: [l1, linf], size: [2, 3, 4], evaluations: 3000}
  - {claim: rrqr.experiments.refutation.guarantees.strong_beats_greedy, norm: [l1, linf], size: [3, 4], evaluations: 1000}
  - {claim: rrqr.experiments.refutation.guarantees.proven_bounds, norm: [l1, linf], size: [3, 4], evaluations: 2000}
  - {claim: rrqr.experiments.refutation.guarantees.narrow_bounds, norm: l1, size: [3, 4]}
  # What the manual warns of: the paper's Q has no polynomial floor, and R is not bounded by A.
  - {claim: min_gain >= 1 / m**2, norm: [l1, linf], size: [5, 6, 7], evaluations: 10000}
  - {claim: growth <= 2, norm: [l1, linf], size: [2, 3, 4]}
