"""The runs of a refutation, summed up: one finding for each configuration, over all its sizes and seeds."""

import sys
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from rrqr.arrays import Array

from ..conjectures.rulings import EXACTLY, NOT_REFUTED, NUMERICALLY, as_float
from ..exact import check
from ..pickles import FillsNewFields
from ..search import caveats, convergence, files
from ..search.summary import (
    Configuration,
    certificate_in,
    configurations,
    flag_of,
    is_printable,
    matrix_lines,
    matrix_of,
)
from ..settings.identity import PAPERS_ALGORITHM
from ..store.labels import WITHHELD, name_failures
from .shrink import complexity

FAMILY = "rrqr.experiments.refutation.attack"

_A_HAIR = 5e-4  # A ratio this close to 1 is shown by its distance from 1.
_ONLY_STARTS = 30  # Matrices. A run that has tried no more is no search to speak of.
_ROUNDING = 1e-9  # An estimated ratio this close to 1 may be exactly 1.


@dataclass(frozen=True, eq=False)
class Finding(FillsNewFields):
    """What came of attacking one claim in one norm and domain.

    Attributes
    ----------
    claim, norm, setting : str
        The claim, the norm's name, and the norm, the domain and any other settings in words. A function of A alone has
        no norm.
    verdict : str
        "refuted exactly", "refuted numerically" or "not refuted". The last is "withheld" if a run failed, or if a flag
        failed but not beyond the reach of rounding.
    matrix : array or None
        The counterexample, or the nearest miss. None if every run failed.
    lesser, greater, ratio : float
        For that matrix: the side that should be less, the other, and the first over the second. A flag counts as 0
        and 1 where it holds, and as 2 and 1 where it fails.
    unique, untied : bool or None
        Whether each of a counterexample's minimisers, and each pivot, is the only one. None if not examined.
    certificate : dict or None
        Of a counterexample in ℓ1 or ℓ∞, for `rrqr check`.
    sizes : pandas.DataFrame
        For each size: the runs, the matrices tried, the best ratio, whether the claim was refuted there, and whether
        it seemed to fail without a proof. The evidence of convergence follows, in the columns that `maximize` has.
    failures : str
        The runs that failed, in words. Empty if none did.
    of_computed_q : bool
        Whether a counterexample is known to fail only for the Q that was computed, and not for every true one.
    statement : str
        The claim for a reader: an inequality itself, or the first paragraph of a function's docstring.
    undefined : int
        The matrices tried on which the claim had no value.
    members : int or None
        The distinct matrices tried that lay in a domain of your own, or met your constraints.
    notes : tuple of str
        Further sentences on what the verdict rests on.
    """

    claim: str
    norm: str
    setting: str
    verdict: str
    matrix: Array | None = None
    lesser: float = np.nan
    greater: float = np.nan
    ratio: float = np.nan
    unique: bool | None = None
    untied: bool | None = None
    certificate: dict[str, Any] | None = field(default=None, repr=False)
    sizes: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    failures: str = ""
    run_id: str | None = None
    unproven: bool = field(default=False, repr=False)
    of_computed_q: bool = False
    undefined: int = 0
    is_flag: bool = field(default=False, repr=False)
    doubt: str | None = field(default=None, repr=False)
    domain: str = field(default="any", repr=False)
    statement: str = ""
    has_minimisers: bool = field(default=True, repr=False)
    members: int | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        sizes = state["sizes"]
        if len(sizes) and "unproven" not in sizes:  # Release 0.3 noted it only for the finding as a whole.
            nearest = sizes.best_ratio == sizes.best_ratio.max()
            state = state | {"sizes": sizes.assign(unproven=nearest & ~sizes.refuted & state["unproven"])}
        super().__setstate__(state)

    @property
    def refuted(self) -> bool:
        return self.verdict.startswith("refuted")

    def __str__(self) -> str:
        lines = [f"{self.verdict.upper()}: {self.statement or self.claim}, {self.setting}", *self.remarks()]
        if self.refuted:
            lines[1:1] = ["", *(f"    {line}" for line in self.matrix_lines()), ""]
        elif len(self.sizes) and not self.is_flag:
            lines += ["", *(f"    {line}" for line in self._table().to_string(index=False).splitlines())]
        return "\n".join(lines)

    def _table(self) -> pd.DataFrame:
        sizes = self.sizes
        nearest = ["over 1, unproven" if row.unproven else _ratio_text(row.best_ratio) for row in sizes.itertuples()]
        evidence = convergence.shown(sizes) if "climbs" in sizes else {}
        return pd.DataFrame({"size": sizes["size"], "tried": sizes.evaluations, "nearest": nearest, **evidence})

    def matrix_lines(self) -> list[str]:
        """The matrix for reading or, if it is too large for that, the name of its file."""
        assert self.matrix is not None
        if is_printable(self.matrix):
            return matrix_lines(self.matrix)
        m, n = self.matrix.shape
        return [f"The {m}×{n} matrix is in matrix-{self.run_id}.csv, in the results folder."]

    def files(self) -> dict[str, str]:
        """The text of a counterexample's matrix and of its certificate, by the names of their files."""
        if not self.refuted or self.matrix is None or self.run_id is None:
            return {}
        return files.matrix_file(self.run_id, self.matrix) | files.certificate_file(self.run_id, self.certificate)

    def remarks(self) -> list[str]:
        """All that is known, in sentences."""
        said = []
        if self.refuted:
            said += [self._how_it_fails(), *self._what_it_rests_on(), *self._about_smaller_sizes()]
        elif len(self.sizes):
            said += [*self._about_a_miss(), *self._about_convergence(), *self.notes]
        if len(self.sizes):
            said += caveats.about_the_counts(int(self.sizes.evaluations.sum()), self.undefined, self.members, "claim")
        if self.failures:
            said.append(self.failures)
        return said

    def _how_it_fails(self) -> str:
        if self.is_flag:
            return "The flag fails here, and on every nearby matrix that was tried. A flag cannot say by how much."
        lesser, greater = Fraction(self.lesser), Fraction(self.greater)
        digits = 7 if self.ratio > 1 + 1e-5 else 15
        values, verbs = (f"{self.lesser:.{digits}g}", f"{self.greater:.{digits}g}"), ("is at least", "is at most")
        if self.certificate is not None and "refutes" in self.certificate:
            sys.set_int_max_str_digits(0)
            left, right, _ = check.sides(check.verify(self.certificate), self.claim)
            lesser, greater = left.low, right.high
            values = check.shown(lesser), check.shown(greater)
            if left.low == left.high and right.low == right.high:
                verbs = "is", "is"
        sides = zip(_side_texts(self.claim), verbs, values, strict=True)
        stated = ", and ".join(f"{text} {verb} {value}" for text, verb, value in sides if not _is_number(text))
        if lesser == greater:
            return f"Here {stated}: the sides are equal, which a strict inequality rules out."
        if greater <= 0:
            return f"Here {stated}: it fails by {as_float(lesser - greater):.4g}."
        if (excess := as_float(lesser / greater - 1)) < _A_HAIR:
            return f"Here {stated}: it fails by a hair, with a ratio of 1 + {excess:.2g}."
        return f"Here {stated}: a ratio of {self.ratio:.4g}."

    def _what_it_rests_on(self) -> list[str]:
        clauses = caveats.about_the_factors(self.unique, self.untied, self.of_computed_q, self.certificate is not None)
        if self.unique and self.untied:
            clauses.append(
                "every pivot and every minimiser is unique" if self.has_minimisers else "every pivot is unique"
            )
        return [*map(caveats.as_sentence, clauses), *self.notes]

    def _about_convergence(self) -> list[str]:
        """Where the sides are equal already, a climb has nothing left to gain short of a counterexample."""
        if self.is_flag or "climbs" not in self.sizes:
            return []
        sizes = self.sizes[self.sizes.best_ratio < 1 - _ROUNDING]
        are_starts = sizes.evaluations <= _ONLY_STARTS * sizes.runs
        said = convergence.remarks(sizes[~are_starts])
        if are_starts.any():
            said.append(f"At {', '.join(sizes['size'][are_starts])}, only a few starts were tried.")
        return said

    def _about_smaller_sizes(self) -> list[str]:
        assert self.matrix is not None
        smaller = self.sizes[(self.sizes.m * self.sizes.n < self.matrix.size) & ~self.sizes.refuted]
        clear, unproven = smaller[~smaller.unproven], smaller[smaller.unproven]
        said = []
        if len(clear):
            said.append(f"None was found at {', '.join(clear['size'])}, in {clear.evaluations.sum():,} tries.")
        if len(unproven):
            said.append(f"At {', '.join(unproven['size'])} the claim seemed to fail too, but that is unproven.")
        return said

    def _about_a_miss(self) -> list[str]:
        tried = f"{self.sizes.evaluations.sum() if self.members is None else self.members:,} matrices"
        if self.is_flag and self.unproven:
            return [
                f"The flag failed on some of {tried}, but rounding may have decided that.",
                "Return both sides of the inequality in place of a flag, so that the failure can be measured.",
            ]
        said = [f"No counterexample among {tried}, which proves nothing."]
        if self.is_flag:
            said.append("A flag gives the search nothing to climb. Return both sides of the inequality to guide it.")
        elif self.unproven:
            why = f": {self.doubt}" if self.doubt else ""
            said.append(
                f"The nearest seems to fail, with the sides {self.lesser:.10g} and {self.greater:.10g}. "
                f"That is unproven{why}."
            )
        elif self.ratio >= 1 - _ROUNDING:
            said.append("On the nearest, the sides are equal to within rounding. So the claim is sharp if it is true.")
        else:
            said.append(f"The nearest has a ratio of {_ratio_text(self.ratio)}, where the claim fails above 1.")
            if self.ratio > 1 - _A_HAIR:
                said.append("So the claim may be sharp.")
        return said


def _ratio_text(ratio: float) -> str:
    """For a ratio of at most 1."""
    if ratio >= 1 - _ROUNDING:
        return "1, sharp"
    return f"1 - {1 - ratio:.1e}" if ratio > 1 - _A_HAIR else f"{ratio:.4f}" if abs(ratio) >= 1e-3 else f"{ratio:.3g}"


def _side_texts(claim: str) -> tuple[str, str]:
    for relation in ("<=", "<", ">=", ">"):
        left, found, right = (part.strip() for part in claim.partition(relation))
        if found:
            return (left, right) if "<" in relation else (right, left)
    return "the side that should be less", "the other"


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdigit()


def findings_of(runs: pd.DataFrame, rows: pd.DataFrame) -> list[Finding]:
    """From `runs`, failed ones included, and the table `findings`. Runs of other families are passed over."""
    return [_finding(configuration, rows) for configuration in configurations(runs, rows, FAMILY)]


def _finding(configuration: Configuration, rows: pd.DataFrame) -> Finding:
    runs, norm, setting = configuration.runs, configuration.norm, configuration.setting
    failures = name_failures(runs[runs.status != "ok"], len(runs))
    rows = configuration.with_rows(rows)
    if rows.empty:
        claim = str(configuration.family["claim"])
        return Finding(claim, norm, setting, WITHHELD, failures=failures, statement=claim)
    best = min(rows.to_dict("records"), key=_preference)
    return Finding(
        claim=best["claim"],
        norm=norm,
        setting=setting,
        verdict=WITHHELD if failures and best["verdict"] == NOT_REFUTED else best["verdict"],
        matrix=matrix_of(best),
        lesser=best["lesser"],
        greater=best["greater"],
        ratio=best["ratio"],
        unique=flag_of(best["unique"]),
        untied=flag_of(best["untied"]),
        certificate=certificate_in(best),
        sizes=_by_size(rows),
        failures=failures,
        run_id=best["run_id"],
        unproven=bool(flag_of(best["unproven"])),
        of_computed_q=_hangs_on_a_choice(best) or bool(flag_of(best["of_computed_q"])),
        undefined=int(rows.undefined.sum()),
        is_flag=bool(flag_of(best["is_flag"])),
        doubt=best["doubt"] if isinstance(best["doubt"], str) else None,
        domain=best["domain"],
        statement=best["statement"] if isinstance(best["statement"], str) else best["claim"],
        has_minimisers=configuration.algorithm["name"] == PAPERS_ALGORITHM,
        members=caveats.members_in(rows),
        notes=tuple(_notes(configuration, rows, best)),
    )


def _notes(configuration: Configuration, rows: pd.DataFrame, best: dict[str, Any]) -> list[str]:
    if best["verdict"] in (EXACTLY, NUMERICALLY):
        said = list(map(caveats.as_sentence, caveats.notes_in(best["notes"])))
        said += caveats.about_own_code(
            best["claim"],
            configuration.own_algorithm,
            best["domain"],
            configuration.family["constraints"],
            is_proven=bool(flag_of(best["proven"])),
            is_certified="refutes" in (certificate_in(best) or {}),
        )
    else:  # What went wrong at any size weakens a miss.
        by_size = rows.drop_duplicates(["m", "n"]).itertuples()
        said = [f"At {row.m}×{row.n}, {clause}." for row in by_size for clause in caveats.notes_in(row.notes)]
    return said + configuration.about_versions()


def _preference(row: dict[str, Any]) -> tuple[Any, ...]:
    """Less is better. Any counterexample comes before any miss."""
    if row["verdict"] not in (EXACTLY, NUMERICALLY):
        return True, not flag_of(row["unproven"]), -row["ratio"]
    A = matrix_of(row)
    return False, _hangs_on_a_choice(row), A.size, row["verdict"] != EXACTLY, complexity(A)


def _hangs_on_a_choice(row: dict[str, Any]) -> bool:
    """Whether a minimiser is not unique, and the claim may depend on it. Rows of format 3 do not say if it does."""
    return flag_of(row["unique"]) is False and flag_of(row["of_computed_q"]) is not False


def _by_size(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(refuted=rows.verdict.isin([EXACTLY, NUMERICALLY]), unproven=rows.unproven.eq(True))
    sizes = rows.groupby(["m", "n"], as_index=False).agg(
        runs=("run_id", "size"),
        evaluations=("evaluations", "sum"),
        best_ratio=("best_ratio", "max"),
        refuted=("refuted", "any"),
        unproven=("unproven", "any"),
    )
    sizes.insert(0, "size", sizes.m.astype(str) + "×" + sizes.n.astype(str))
    evidence = [convergence.evidence(each, "best_ratio") for _, each in rows.groupby(["m", "n"])]
    return sizes.join(pd.DataFrame(evidence))
