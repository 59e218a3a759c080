"""What the bounds at several sizes suggest: a plateau, a closed form, or a law of growth. Often that is nothing."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd

from rrqr.arrays import Array

from ..laws import fit_growth

_LEAST_SIZES, _LEAST_FOR_A_PLATEAU = 4, 3
_MOST_SHORTFALL = 3e-3  # Of a bound under a closed form, relatively.
_LEAST_SHORTFALL = 1e-4  # No closer agreement counts for more, since round numbers are common anyway.
_CHANCE_WIDTH = 0.1  # A form that is right only by chance is taken to miss a value by up to this share.
_MOST_CHANCE = 1e-3  # That any form in the list would fit as well by chance.

_TERMS: dict[str, Callable[[Array], Array]] = {
    "#": lambda m: m,
    "#^2": lambda m: m**2,
    "#(# + 1)": lambda m: m * (m + 1),
    "#(# - 1)": lambda m: m * (m - 1),
    "2^#": lambda m: 2**m,
    "3^#": lambda m: 3**m,
    "4^#": lambda m: 4**m,
    "# 2^#": lambda m: m * 2**m,
    "sqrt(#)": np.sqrt,
    "log2(#)": np.log2,
    "#^-1": lambda m: 1 / m,
    "2^-#": lambda m: 2**-m,
}
_RATIONALS = sorted(
    {Fraction(top, bottom) for top in range(-4, 5) for bottom in (1, 2, 3, 4, 6, 8, 12)},
    key=lambda x: (abs(x.numerator) + x.denominator, -x),  # The simplest first, which is 0.
)


@dataclass(frozen=True)
class _Form:
    """factor · term + constant, or the square root of that."""

    term: str
    factor: Fraction
    constant: Fraction
    is_root: bool

    def text(self, axis: str) -> str:
        term, top, bottom = self.term.replace("#", axis), abs(self.factor.numerator), self.factor.denominator
        base = self.term.removesuffix("^#")
        shift = round(math.log(abs(self.factor), int(base))) if base.isdigit() else 0
        if shift and abs(self.factor) == Fraction(base) ** shift:
            term, top, bottom = f"{base}^({axis} {'+' if shift > 0 else '-'} {abs(shift)})", 1, 1
        text = f"{f'{top} · ' if top > 1 else ''}{term}{f' / {bottom}' if bottom > 1 else ''}"
        if self.factor < 0:
            text = f"{self.constant or ''} - {text}".strip()
        elif self.constant:
            text = f"{text} {'+' if self.constant > 0 else '-'} {abs(self.constant)}"
        return f"sqrt({text})" if self.is_root else text


def closed_form(sizes: Array, bounds: Array, axis: str = "m") -> str | None:
    """The one that lies at or just above every bound, if that is far better than chance would allow.

    Of those that fit equally well, it is the simplest.
    """
    numbers = np.array(_RATIONALS, dtype=float)
    with np.errstate(all="ignore"):
        terms = np.array([term(sizes.astype(float)) for term in _TERMS.values()])
        plain = numbers[1:, None, None, None] * terms + numbers[:, None, None]
        values = np.array([plain, np.sqrt(plain)])  # By root, factor, constant, term and size.
        shortfalls = (values - bounds) / np.abs(values)
        chances = (np.maximum(shortfalls, _LEAST_SHORTFALL) / _CHANCE_WIDTH).prod(-1)
    fits = ((shortfalls > -1e-9) & (shortfalls < _MOST_SHORTFALL)).all(-1)
    chances = np.where(fits, fits.size * chances, math.inf)
    if not chances.min() < _MOST_CHANCE:
        return None
    is_root, factor, constant, term = np.unravel_index(chances.argmin(), chances.shape)
    return _Form(list(_TERMS)[term], _RATIONALS[1 + factor], _RATIONALS[constant], bool(is_root)).text(axis)


def axis_of(best: pd.DataFrame) -> str | None:
    """The dimension that tells the sizes apart, if one does."""
    return next((name for name in ("m", "n") if best[name].is_unique), None)


def about_the_law(best: pd.DataFrame) -> list[str]:
    """For one configuration's rows."""
    if len(best) < 2:
        return []
    if (axis := axis_of(best)) is None or len(best) < _LEAST_SIZES:
        return ["A law is sought only among four or more bounds, whose sizes all differ in m or in n."]
    best = best.sort_values(axis)
    sizes, bounds = best[axis].to_numpy(), best.value.to_numpy()
    level = np.abs(bounds - bounds[-1]) <= _MOST_SHORTFALL * abs(bounds[-1])
    plateau = best[np.logical_and.accumulate(level[::-1])[::-1]]
    if len(plateau) >= _LEAST_FOR_A_PLATEAU and not plateau.at_cap.all():
        start, height = plateau[axis].iloc[0], plateau.value.max()
        return [f"From {axis} = {start} on, the bounds stay on a plateau of {height:.4g}, to {_MOST_SHORTFALL:.1%}."]
    if form := closed_form(sizes, bounds, axis):
        return [f"A guess: the supremum is {form}. Every bound is within 0.3% under that, which proves nothing."]
    converged = best[best.converged.eq(True) & best.falls.eq(False) & (best.value > 0)]
    if len(converged) < _LEAST_SIZES:
        return ["No law is fitted, since fewer than four of the bounds are positive, rising and converged."]
    where = "these sizes" if len(converged) == len(best) else f"{', '.join(converged['size'])}, where they converged"
    growth = fit_growth(converged[axis], converged.value)
    law = {
        "constant": "are nearly constant",
        "polynomial": f"grow polynomially, like {axis}^{growth.exponent:.3g}",
        "exponential": f"grow exponentially, like {growth.rate:.3g}^{axis}",
    }.get(growth.law)
    if law is None:
        return [f"Over {where}, the bounds follow neither a power nor an exponential clearly enough to name one."]
    return [f"Over {where}, the bounds {law}. That is a fit, and says nothing of other sizes."]
