"""The ℓ1 simplex method in whole numbers. Every other exact problem here is brought into its form."""

from dataclasses import dataclass
from fractions import Fraction

from .check import Vector

Whole = list[list[int]]


@dataclass(frozen=True)
class Optimum:
    """The point v, and the proof that it is best: Σ duals[i] forms[i] = Σ multipliers[j] constraints[j], |duals| ≤ 1.

    The last multiplier is the least sum itself.
    """

    v: Vector
    duals: Vector
    multipliers: Vector


def least_sum(forms: Whole, constraints: Whole) -> Optimum | None:
    """Minimise Σ |form · v| over the v on which the last constraint is 1 and the others are 0. None if there is none.

    The constraints before the last must be independent.
    """
    tableau = _Tableau(forms, constraints)
    for i in range(len(constraints)):
        if not tableau.fix(len(forms) + i):
            return None
    tableau.minimize()
    return tableau.optimum()


class _Tableau:
    """Basic quantity i is rows[i] · (the nonbasic ones) / determinant. Exchanges divide exactly (Bareiss, 1968).

    Quantities are numbered: the forms, the constraints, and then the entries of v. All nonbasic ones are 0 but the
    last constraint, so its column holds the values.
    """

    def __init__(self, forms: Whole, constraints: Whole) -> None:
        d = len(constraints[0])
        self.forms, self.first_entry = len(forms), len(forms) + len(constraints)
        units = [[int(i == j) for i in range(d)] for j in range(d)]
        self.rows = [list(row) for row in (*forms, *constraints, *units)]
        self.basic = list(range(len(self.rows)))
        self.nonbasic = [len(self.rows) + j for j in range(d)]  # Copies of v's entries, which cost nothing.
        self.determinant, self.values = 1, 0
        self.signs = [1] * self.forms

    def fix(self, constraint: int) -> bool:
        """Make a constraint nonbasic for good."""
        row = self.rows[constraint]
        free = [k for k, quantity in enumerate(self.nonbasic) if row[k] and quantity >= self.first_entry]
        if free:
            self.values = max(free, key=lambda k: abs(row[k]))
            self._exchange(constraint, self.values)
        return bool(free)

    def _exchange(self, r: int, k: int) -> None:
        pivot_row, before = self.rows[r], self.determinant
        sign, size = (1 if pivot_row[k] > 0 else -1), abs(pivot_row[k])
        for i, row in enumerate(self.rows):
            if i != r:
                f = sign * row[k]
                self.rows[i] = [(x * size - f * p) // before for x, p in zip(row, pivot_row, strict=True)]
                self.rows[i][k] = f
        self.rows[r] = [-sign * p for p in pivot_row]
        self.rows[r][k] = sign * before
        self.determinant = size
        self.basic[r], self.nonbasic[k] = self.nonbasic[k], self.basic[r]

    def _basic_forms(self) -> list[tuple[int, int]]:
        """(row, sign) of each. A form that is 0 keeps the sign that it had."""
        found = [(r, quantity) for r, quantity in enumerate(self.basic) if quantity < self.forms]
        for r, form in found:
            if value := self.rows[r][self.values]:
                self.signs[form] = 1 if value > 0 else -1
        return [(r, self.signs[form]) for r, form in found]

    def _slopes(self) -> list[int]:
        signed = self._basic_forms()
        return [sum(sign * self.rows[r][k] for r, sign in signed) for k in range(len(self.nonbasic))]

    def minimize(self) -> None:
        while True:
            slopes = self._slopes()
            gains = {
                k: abs(slope) - (self.determinant if quantity < self.forms else 0)
                for k, (slope, quantity) in enumerate(zip(slopes, self.nonbasic, strict=True))
                if not self.forms <= quantity < self.first_entry
            }
            gains = {k: gain for k, gain in gains.items() if gain > 0}
            if not gains:
                return
            k = max(gains, key=gains.__getitem__)
            length, r = self._step(k, slopes[k], gains[k])
            if not length:  # Bland's rule cannot cycle.
                k = min(gains, key=self.nonbasic.__getitem__)
                length, r = self._step(k, slopes[k], 0)
            if self.nonbasic[k] < self.forms:
                self.signs[self.nonbasic[k]] = -1 if slopes[k] > 0 else 1
            self._exchange(r, k)

    def _step(self, k: int, slope: int, gain: int) -> tuple[Fraction, int]:
        """Move quantity k downhill, past forms that change sign, until `gain` is used up. The length, and the last."""
        way = 1 if slope > 0 else -1
        falling = [(r, way * sign * self.rows[r][k]) for r, sign in self._basic_forms()]
        crossings = sorted(
            (Fraction(abs(self.rows[r][self.values]), speed), self.basic[r], r, speed)
            for r, speed in falling
            if speed > 0
        )
        for length, _, r, speed in crossings:
            gain -= 2 * speed
            if gain <= 0:
                return length, r
        raise AssertionError("a sum of magnitudes cannot fall for ever")

    def optimum(self) -> Optimum:
        slopes = {
            quantity: Fraction(slope, self.determinant)
            for quantity, slope in zip(self.nonbasic, self._slopes(), strict=True)
        }
        return Optimum(
            v=[Fraction(row[self.values], self.determinant) for row in self.rows[self.first_entry :]],
            duals=[-slopes[i] if i in slopes else Fraction(self.signs[i]) for i in range(self.forms)],
            multipliers=[slopes[i] for i in range(self.forms, self.first_entry)],
        )
