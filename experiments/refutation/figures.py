"""The figures that a claim can name, in floating point: quick estimates for the search, and bounds for a verdict."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array
from rrqr.gain.induced import maximizer
from rrqr.gain.inverse import approximate_inverse
from rrqr.gain.ratio import ratios
from rrqr.gain.setting import stretched_directions

from ..exact.check import Interval, Undefined
from .claims import OF_ONE

LEAST_MARGIN = 1e-6
"""No figure of a computed factorization is trusted to more than this, relatively."""


def _counts(A: Array, f: rrqr.Factorization) -> dict[str, int]:
    return {"m": A.shape[0], "n": A.shape[1], "rank": f.rank}


def estimate(name: str, A: Array, f: rrqr.Factorization) -> Any:
    """The figure, from attained values where the norm has no formula for it."""
    match name:
        case "growth":
            return f.growth
        case "diagonal":
            return f.R.diagonal().tolist()
        case "sigma":
            return np.linalg.svd(A, compute_uv=False).tolist()
        case "max_gain":
            return _stretch(f.Q, f.norm)
        case "min_gain":
            square = f.rank == len(A)
            return 1 / _stretch(approximate_inverse(f.Q), f.norm) if square else rrqr.estimate_min_gain(f.Q, f.norm)
        case "cond_q":
            return estimate("max_gain", A, f) / estimate("min_gain", A, f)
        case "cond_a":
            inverse = approximate_inverse(A) if len(A) >= A.shape[1] else approximate_inverse(A.T).T
            return _stretch(A, f.norm) * _stretch(inverse, f.norm)
    return _counts(A, f)[name]


def _stretch(M: Array, norm: rrqr.Norm) -> float:
    """Nearly the largest ‖M x‖ / ‖x‖."""
    if not isinstance(norm, rrqr.Lp):
        directions = stretched_directions(M) if np.isfinite(M).all() else np.zeros((1, M.shape[1]))
        base, weights = norm.parts(len(M))
        if weights is None:
            return float(ratios(M, np.eye(*M.shape), directions, norm).max() or math.inf)
        return _stretch(weights[:, None] * M / weights[: M.shape[1]], base)
    if norm.p in (1, math.inf):
        return float(np.abs(M).sum(0 if norm.p == 1 else 1).max())
    if not np.isfinite(M).all():
        return math.inf
    x = maximizer(M, norm.p, starts=2, steps=12)
    return norm.of(M @ x) / norm.of(x)


@dataclass(frozen=True)
class Bounds:
    """Proven bounds on the figures of the computed factors, widened by how far those may be from the true ones."""

    A: Array
    f: rrqr.Factorization

    @property
    def margin(self) -> float:
        """The relative error of a column of Q. A smooth norm is flat at a minimiser, whence the root of the gap."""
        chosen = self.A[:, self.f.perm[: self.f.rank]]
        condition = np.linalg.cond(chosen / np.abs(chosen).max(0))
        return float(LEAST_MARGIN + 4 * math.sqrt(max(self.f.gap, 0)) + 100 * len(chosen) * EPS * condition)

    def figure(self, name: str) -> Any:
        """A `check.ExactFigures`."""
        A, f = self.A, self.f
        match name:
            case "sigma":
                return singular_values(A)
            case "diagonal":
                return [_widened(d, d, d * self.margin) for d in f.diagonal]
            case "growth":
                return _widened(f.growth, f.growth, f.growth * self.margin * float(self.figure("cond_q").high))
            case "max_gain" | "min_gain":
                most = rrqr.max_gain(f.Q, f.norm)
                gain = most if name == "max_gain" else rrqr.min_gain(f.Q, f.norm)
                return _widened(gain.lower, gain.upper, self.margin * math.sqrt(f.rank) * most.lower)
            case "cond_q":
                return _quotient(self.figure("max_gain"), self.figure("min_gain"))
            case "cond_a":
                return self._condition()
        return Interval.around(_counts(A, f)[name])

    def _condition(self) -> Interval:
        A, norm = self.A, self.f.norm
        most = rrqr.max_gain(A, norm)
        if A.shape[0] == A.shape[1]:
            least = rrqr.min_gain(A, norm)
            return _quotient(_widened(most.lower, most.upper, 0), _widened(least.lower, least.upper, 0))
        back = rrqr.max_gain(np.linalg.pinv(A, rtol=0), norm)
        low, high = most.lower * back.lower, most.upper * back.upper
        return _widened(low, high, high * (LEAST_MARGIN + 100 * max(A.shape) * EPS * np.linalg.cond(A)))


def singular_values(A: Array) -> list[Interval]:
    """LAPACK's are those of a matrix within a few eps of A."""
    sigma = np.linalg.svd(A, compute_uv=False)
    return [_widened(s, s, 1e3 * max(A.shape) * EPS * sigma[0]) for s in sigma]


def _widened(low: float, high: float, error: float) -> Interval:
    """Of a figure that is not negative. Where no upper bound is known, the largest double stands for it."""
    if math.isnan(low + high + error):
        raise Undefined("a figure could not be bounded")
    largest = float(np.finfo(float).max)
    return Interval(Fraction(min(max(low - error, 0.0), largest)), Fraction(min(high + error, largest)))


def _quotient(top: Interval, bottom: Interval) -> Interval:
    if not bottom.low:
        raise Undefined("the matrix cannot be told from a singular one")
    return Interval(top.low / bottom.high, top.high / bottom.low)


def enclose(name: str, *arguments: Interval) -> Interval:
    """A `check.Enclose`. Each of the functions is monotone in each argument, so its extremes lie at the corners."""
    try:
        ends = [[float(x) + way * 1e-15 * abs(float(x)) for x, way in ((a.low, -1), (a.high, 1))] for a in arguments]
        if name == "pow":
            if ends[0][0] < 0:
                raise ValueError("a negative base")
            values = [math.pow(x, y) for x in ends[0] for y in ends[1]]
        else:
            values = [OF_ONE[name](x) for x in ends[0]]
        error = 1e-12 * max(map(abs, values)) + 1e-300
        return Interval(Fraction(min(values) - error), Fraction(max(values) + error))
    except (ArithmeticError, ValueError) as problem:
        raise Undefined(f"{name} has no value here") from problem
