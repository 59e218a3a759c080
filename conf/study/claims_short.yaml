# The claims study with fewer claims, sizes and tries.
claims:
  - {claim: min_gain >= 1 / (2**m - 1), norm: l1, size: [2, 3, 4], evaluations: 3000}
  - {claim: min_gain >= 2**(1 - m), norm: linf, size: [2, 3, 4], evaluations: 2000}
  - {claim: rrqr.experiments.refutation.guarantees.narrow_bounds, norm: l1, size: [3, 4]}
  - {claim: growth <= 2, norm: l1, size: [2, 3]}
