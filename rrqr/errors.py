"""The library's own errors and warnings."""


class SolverError(RuntimeError):
    """No solver reached a minimum-norm residual that could be certified, or two bounds contradict each other."""


class SizeError(ValueError):
    """A matrix family has no member of the size asked for."""


class GrowthWarning(UserWarning):
    """The product Q R has lost more than six digits, as a rule because R is far larger than A."""


class RankWarning(UserWarning):
    """The rank that is reported may be too high, or columns were passed over or left out."""


class FitWarning(UserWarning):
    """A fit did not converge, is not proven to be near the best, or had too little data to go on."""
