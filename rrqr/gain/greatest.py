"""The greatest ‖Q x‖ over ‖x‖ = 1."""

from typing import Any

from ..norms import Lp, NormLike
from .induced import maximizer
from .quick import quick_max_gain
from .ratio import climb
from .setting import Gain, by_coordinates, induced, make_setting, stretched_directions
from .with_matrix import gain_with_matrix, has_matrix


def max_gain(Q: Any, norm: NormLike = "l1", *, quick: bool = False) -> Gain:
    """Bounds on max ‖Q x‖ over ‖x‖ = 1.

    Parameters
    ----------
    Q : (m, k) array_like
        With k ≤ m, or of any shape in a plain ℓp norm.
    norm : Norm, str or number
        Measures both Q x and x, the latter padded with zeros to length m.
    quick : bool
        As in `min_gain`.

    Returns
    -------
    Gain
        `x` attains `lower`, and `upper` is proven, allowing for rounding. They meet in ℓ1, ℓ2, ℓ∞ and their weighted
        forms. `upper` is infinite where nothing less can be proved.

    Raises
    ------
    ValueError
        If Q or the norm is invalid.
    OverflowError
        If the bounds do not fit in double precision.
    SolverError
        If the bounds cross, as they can for a `Norm` of your own whose `dual` is wrong.

    Examples
    --------
    >>> import rrqr
    >>> gain = rrqr.max_gain([[1, 2], [3, 4]], "l1")
    >>> round(gain.upper, 9), gain.x.tolist(), gain.exact
    (6.0, [0.0, 1.0], True)
    """
    s = make_setting(Q, norm, wide_in_lp=True)
    if has_matrix(s):
        return gain_with_matrix(s, least=False, quick=quick)
    M, w = s.M, s.w[: s.Q.shape[1]]
    if isinstance(s.base, Lp) and quick:
        return quick_max_gain(s, s.base.p)
    if isinstance(s.base, Lp):
        lower, x = s.measure(maximizer(M, s.base.p) / w)
        bound = induced(M, s, lower)
    else:
        lower, x = s.measure(climb(M, s.P, stretched_directions(M), s.base) / w)
        bound = by_coordinates(M, s.P, s, induced(M, s, lower), lower)
    return s.gain(lower * (1 - s.rounding), bound, x)
