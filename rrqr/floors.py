"""Lower bounds on the minimum gain that hold for every matrix. docs/proofs.md has the proofs."""

import math
from functools import lru_cache

import numpy as np

from .algorithms.base import BASES
from .arrays import EPS, Array, as_count, require_option
from .norms import Lp, Norm, NormLike, as_norm
from .pivoting.conditioning import distortion


def gain_floor(m: int, norm: NormLike = "l1", *, rank: int | None = None, basis: str = "residual") -> float:
    """The proven lower bound on the minimum gain of the Q of every matrix with m rows.

    Parameters
    ----------
    m : int
        The number of rows.
    norm : Norm, str or number
        The norm of the factorization.
    rank : int, optional
        The number k of Q's columns; by default m.
    basis : {"residual", "conditioned"}
        The basis of the factorization.

    Returns
    -------
    float
        In ℓp with the residual basis, 1 / ‖(C^(k−1), …, C, 1)‖_p for C = `sharp_rate(p)`, and 1 in ℓ2. With the
        conditioned basis, about 1/k in ℓ1 and 1/√k in ℓ∞.

    Raises
    ------
    ValueError
        If an argument is invalid.

    Examples
    --------
    >>> import rrqr
    >>> round(1 / rrqr.gain_floor(10, "l1")), round(1 / rrqr.gain_floor(10, "l1", basis="conditioned"))
    (1023, 10)
    """
    norm, m = as_norm(norm), as_count(m, "m", 1)
    k = m if rank is None else min(m, as_count(rank, "rank", 1))
    require_option(basis, "basis", BASES)
    norm.check(m)
    base, weights = norm.parts(m)
    if basis == "conditioned" or base == Lp(2):
        return 1 / (distortion(base, k) * _most_over_l2(norm, base, weights, m, k))
    # Coordinate j of x, counted back from the last, is at most rate^j times ‖Q x‖.
    rate = sharp_rate(base) if isinstance(base, Lp) else 2.0
    falling = np.zeros(m)
    falling[:k] = rate ** -np.arange(k)
    size = norm.of(falling) if base.symmetric(m) else falling[:k] @ _unit_norms(norm, m, k)
    return float(math.pow(rate, 1 - k) / size)


def _most_over_l2(norm: Norm, base: Norm, weights: Array | None, m: int, k: int) -> float:
    """A bound on ‖x‖ / ‖x‖₂ over the x with k entries."""
    if not isinstance(base, Lp):
        return Lp(2).of(_unit_norms(norm, m, k))
    w = np.ones(k) if weights is None else weights[:k]
    return float(w.max()) if base.p >= 2 else Lp(2 * base.p / (2 - base.p)).of(w.copy())  # By Hölder's inequality.


def _unit_norms(norm: Norm, m: int, k: int) -> Array:
    return np.array([norm.of(np.eye(1, m, j)[0]) for j in range(k)])


def sharp_rate(norm: NormLike) -> float:
    """Franchetti's constant C_p: the most by which ‖Q⁻¹‖ can grow with each further column in ℓp.

    Parameters
    ----------
    norm : Lp, str or number
        An ℓp norm.

    Returns
    -------
    float
        From 1 in ℓ2 to 2 in ℓ1 and ℓ∞. The tall matrices of `worst_case` attain it.

    Raises
    ------
    ValueError
        If the norm is not an ℓp norm.

    References
    ----------
    C. Franchetti, "The norm of the minimal projection onto hyperplanes in L^p[0, 1] and the radial constant", 1990.

    Examples
    --------
    >>> import rrqr
    >>> [round(rrqr.sharp_rate(p), 5) for p in (1, 1.5, 2, 3)]
    [2.0, 1.09573, 1.0, 1.09573]
    """
    norm = as_norm(norm)
    if not isinstance(norm, Lp):
        raise ValueError(f"the sharp rate is known only for the ℓp norms, not for the {norm} norm")
    if norm.p in (1, 2, math.inf):
        return 1.0 if norm.p == 2 else 2.0
    return min(2.0, franchetti(norm.p)[1] * (1 + 8 * EPS))


@lru_cache(maxsize=256)
def franchetti(p: float) -> tuple[float, float]:
    """The t in (0, 1/2] that maximises (t^(p−1) + (1−t)^(p−1))^(1/p) (t^(q−1) + (1−t)^(q−1))^(1/q), and C_p."""
    low, high = math.log(1e-300), math.log(0.5)
    # The function of log t has one peak, so each finer grid needs only the two cells around the best point.
    for _ in range(8):
        log_t = np.linspace(low, high, 400)
        log_rest = np.log1p(-np.exp(log_t))
        logs = sum(np.logaddexp((s - 1) * log_t, (s - 1) * log_rest) / s for s in (p, p / (p - 1)))
        best = int(np.argmax(logs))
        low, high = log_t[max(best - 1, 0)], log_t[min(best + 1, len(log_t) - 1)]
    return math.exp(log_t[best]), math.exp(np.max(logs))
