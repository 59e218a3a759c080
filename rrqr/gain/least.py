"""The least ‖Q x‖ over ‖x‖ = 1.

Every left inverse X of Q bounds it from below by 1 / ‖X‖, and every x bounds it from above. The cases differ in which
inverses are worth trying, and in whether x must be searched for.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import EPS, Array
from ..norms import Lp, NormLike
from .greatest import max_gain
from .induced import maximizer
from .inverse import approximate_inverse, balanced_inverse, enclose, every_p
from .quick import quick_min_gain
from .ratio import best_rows, climb, ratios
from .setting import Gain, Setting, by_coordinates, induced, make_setting, scaled_near_one, stretched_directions
from .with_matrix import gain_with_matrix, has_matrix

_MOST_WORK = 4e9  # Of m k³. Past it, the k solves that find the best left inverse are too slow.
_WELL_CONDITIONED = 1e9


def min_gain(Q: Any, norm: NormLike = "l1", *, quick: bool = False) -> Gain:
    """Bounds on the minimum gain of Q: the least ‖Q x‖ over ‖x‖ = 1.

    Parameters
    ----------
    Q : (m, k) array_like
        With 1 ≤ k ≤ m. For a complex Q, x is complex too.
    norm : Norm, str or number
        Measures both Q x and x, the latter padded with zeros to length m.
    quick : bool
        In ℓp and its weighted forms, spend only a few matrix products. The bounds still hold, but lie further apart.

    Returns
    -------
    Gain
        `lower` is proven, allowing for rounding, and `x` attains `upper`. `lower` is 0 where nothing more can be
        proved.

    Raises
    ------
    ValueError
        If Q or the norm is invalid.
    OverflowError
        If the bounds do not fit in double precision.
    SolverError
        If the bounds cross, as they can for a `Norm` of your own whose `dual` is wrong.

    Notes
    -----
    The bounds meet for square Q in ℓ1, ℓ2, ℓ∞ and their weighted forms, and for tall Q in ℓ2 and ℓ∞. Past a condition
    number of about 1e9, no floating-point x comes within seven digits of the minimum.

    References
    ----------
    T. Ogita, S. M. Rump and S. Oishi, "Accurate Sum and Dot Product", SIAM J. Sci. Comput. 26 (2005).

    Examples
    --------
    >>> import rrqr
    >>> gain = rrqr.min_gain([[1, -1], [0, 1]], "linf")
    >>> round(gain.lower, 9), gain.x.tolist(), gain.exact
    (0.5, [1.0, 0.5], True)
    """
    s = make_setting(Q, norm)
    m, k = s.Q.shape
    if has_matrix(s):
        return gain_with_matrix(s, least=True, quick=quick)
    if not isinstance(s.base, Lp):
        return _in_any_norm(s)
    p = s.base.p
    if quick:
        return quick_min_gain(s, p)
    if k == m or p == 2:
        return _bracket(s, *_by_one_inverse(s, p))
    return _tall_under_two(s, p) if p < 2 else _tall_over_two(s, p)


@dataclass(frozen=True)
class _Inverse:
    """`X` maps w ∘ Q x to w ∘ x, and is within `error` of a matrix that does so exactly."""

    X: Array
    error: float


class _Scaled:
    """B = diag(w) Q diag(scales), whose columns have their largest entries near 1."""

    def __init__(self, s: Setting) -> None:
        self.s, self.w = s, s.w[: s.Q.shape[1]]
        self.B = s.w[:, None] * s.Q
        self.scales = np.ldexp(1.0, -np.frexp(np.maximum(np.abs(self.B).max(0), 1e-150))[1])
        self.B *= self.scales

    def verified(self, *candidates: Array) -> list[_Inverse]:
        """Those of these approximate left inverses of B whose error can be bounded."""
        to_weighted_x = (self.w * self.scales)[:, None]
        found = (enclose(self.B, X, EPS * self.s.weighted) for X in candidates)
        return [_Inverse(to_weighted_x * Y, error * to_weighted_x.max()) for Y, error in filter(None, found)]

    def least_singular_vector(self) -> Array:
        """The start for a Q that cannot be told from singular."""
        return np.asarray(np.linalg.svd(self.B, full_matrices=False)[2][-1].conj() * self.scales)

    def preimages(self, inverse: _Inverse, directions: Array) -> list[Array]:
        """The x that the inverse gives for each row of `directions`."""
        return list(directions @ (inverse.X / self.w[:, None]).T)


def _by_one_inverse(s: Setting, p: float) -> tuple[Array, list[_Inverse]]:
    """A square Q has one inverse, and in ℓ2 the pseudoinverse is the best. Its maximiser is the answer."""
    scaled = _Scaled(s)
    inverses = scaled.verified(approximate_inverse(scaled.B))
    if not inverses:
        return scaled.least_singular_vector(), []
    (x,) = scaled.preimages(inverses[0], maximizer(inverses[0].X, p)[None])
    return x, inverses


def attained_condition(A: Any, norm: NormLike) -> float:
    """The greatest attained gain of a square or tall A over the least, without the work of proving either."""
    s = make_setting(A, norm)
    if has_matrix(s) or not isinstance(s.base, Lp) or len(s.Q) > s.Q.shape[1]:
        least = min_gain(A, norm).upper
        return max_gain(A, norm).lower / least if least else math.inf
    most = s.gain_at(scaled_near_one(maximizer(s.M, s.base.p) / s.w))
    least = s.gain_at(scaled_near_one(_least_by_plain_inverse(s, s.base.p)))
    return most * (1 - s.rounding) / (least * (1 + s.rounding)) if least else math.inf


def _least_by_plain_inverse(s: Setting, p: float) -> Array:
    """The x of `_by_one_inverse`. The inverse of a well-conditioned matrix is good enough as it comes."""
    X = approximate_inverse(s.M.T).T  # Its columns solve M x = e with small residuals.
    if not every_p(X) * every_p(s.M) < _WELL_CONDITIONED:
        return _by_one_inverse(s, p)[0]
    return np.asarray(X @ maximizer(X, p) / s.w)


def _tall_under_two(s: Setting, p: float) -> Gain:
    """Near ℓ1 an inverse's norm is that of its largest column, so try one whose columns are alike."""
    scaled = _Scaled(s)
    inverses = scaled.verified(approximate_inverse(scaled.B), balanced_inverse(scaled.B))
    return _bracket(s, _searched(scaled, inverses, p, []), inverses)


def _tall_over_two(s: Setting, p: float) -> Gain:
    """Near ℓ∞ an inverse's norm is that of its largest row, and each row can be minimised on its own."""
    m, k = s.Q.shape
    scaled = _Scaled(s)
    candidates, starts = [approximate_inverse(scaled.B)], []
    if m * k**3 <= _MOST_WORK:
        rows, xs = best_rows(scaled.B, s.base)
        candidates.append(rows)
        starts = list(xs * scaled.scales)
    inverses = scaled.verified(*candidates)
    return _bracket(s, _searched(scaled, inverses, p, starts), inverses)


def _in_any_norm(s: Setting) -> Gain:
    """Without a formula for the induced norm, the proof may also bound x one coordinate at a time."""
    scaled = _Scaled(s)
    inverses = scaled.verified(approximate_inverse(scaled.B))
    x = _searched(scaled, inverses, None, [scaled.least_singular_vector()])
    return _bracket(s, x, inverses)


def _searched(scaled: _Scaled, inverses: list[_Inverse], p: float | None, starts: list[Array]) -> Array:
    """The best x that a local search finds from `starts`, and from the vectors that the inverses stretch most."""
    s = scaled.s
    for inverse in inverses:
        if p is not None:
            starts += scaled.preimages(inverse, maximizer(inverse.X, p)[None])
        starts += scaled.preimages(inverse, stretched_directions(inverse.X))
    if not inverses:
        starts.append(scaled.least_singular_vector())
    return climb(s.P, s.M, np.array(starts) * scaled.w, s.base) / scaled.w


def _bracket(s: Setting, x: Array, inverses: list[_Inverse]) -> Gain:
    upper, x = s.measure(x)
    attained = 1 / upper if upper else math.inf
    bound = min((induced(inverse.X, s, attained) + inverse.error for inverse in inverses), default=math.inf)
    if not isinstance(s.base, Lp):
        bound = by_coordinates(s.P, s.M, s, bound, attained)
    # No case needs the factor for the division's rounding, since each `bound` has several eps to spare.
    return s.gain(1 / bound * (1 - 4 * EPS), upper * (1 + s.rounding), x)


def estimate_min_gain(Q: Any, norm: NormLike = "l1") -> float:
    """A quick value of ‖Q x‖ / ‖x‖ near the least, with no solves and no proof: an objective for searches.

    Parameters
    ----------
    Q, norm
        As in `min_gain`.

    Returns
    -------
    float
        A value that some x attains, so it is never under the minimum gain. It is 0 for a singular Q.

    Raises
    ------
    ValueError
        If Q or the norm is invalid.

    Examples
    --------
    >>> import rrqr
    >>> rrqr.estimate_min_gain([[1, -1], [0, 1]], "linf")
    0.5
    """
    s = make_setting(Q, norm)
    if has_matrix(s):
        return gain_with_matrix(s, least=True, quick=True).upper
    X = approximate_inverse(s.w[:, None] * s.Q)
    if not np.isfinite(X).all():
        return 0.0
    M = s.w[: len(X), None] * X
    if isinstance(s.base, Lp):
        directions = maximizer(M, s.base.p, starts=2, steps=8)[None]
    else:
        directions = stretched_directions(M)
    return math.ldexp(1 / ratios(s.P, s.Q, directions @ X.T, s.norm).max(), s.power)
