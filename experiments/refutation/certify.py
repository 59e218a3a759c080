"""`rrqr certify FILE`: the exact factorization of the user's matrix, and the ruling on a claim about it."""

import json
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import rrqr
from rrqr.arrays import as_count
from rrqr.runtime.progress import progress_bar
from rrqr.support import ALGORITHMS

from ..conjectures.algorithms import Exact, parts_of
from ..conjectures.conjecture import Conjecture
from ..conjectures.factoring import Factoring
from ..conjectures.judge import ruling_on
from ..conjectures.language import ClaimFunction, read_claim
from ..conjectures.margins import ExactMatrix
from ..conjectures.rulings import Ruling, as_float
from ..errors import UserError
from ..exact import check
from ..exact.factor import ExactNorm, with_min_gain
from ..output import replacing
from ..readers import Options, read
from ..readers.exact import exact_number

_MOST_WORK = 40**5  # Of m n k³. The time grows faster still, since the numbers get longer.


def certify(
    file: Path, reading: Options, name: str, weights: str | None, options: dict[str, Any], claim: str | None, out: Path
) -> int:
    """`options` are those of `factorize`. The exit status is 1 if this matrix does not refute a given claim."""
    sys.set_int_max_str_digits(0)
    table = read(file, replace(reading, exact=True))
    for said in table.notes:
        print(f"{file.name}: {said}", file=sys.stderr)
    m, n = table.values.shape
    k = min(m, n, m if options["rank"] is None else options["rank"])
    if m * max(n, m if name == "linf" else 0) * max(k, 4) ** 3 > _MOST_WORK:
        raise UserError(f"a {m}×{n} matrix is too large for exact arithmetic; about 40×40 is the most")
    try:
        exact = ExactNorm(name == "l1", None if weights is None else list(map(_weight, weights.split(","))))
        norm = rrqr.Weighted(name, list(map(float, exact.weights))) if exact.weights else rrqr.as_norm(name)
        norm.check(m)
        if options["rank"] is not None:
            as_count(options["rank"], "--rank", 1)
        factoring = Factoring(m, n, norm, options)
        in_fractions = _in_fractions(factoring)
        conjecture = None if claim is None else Conjecture.checked(read_claim(claim), m, n, norm, options)
    except (ValueError, OverflowError) as error:
        raise UserError(str(error)) from error
    assert table.exact is not None
    try:
        with progress_bar(sys.stderr.isatty(), k, "column", "exact factorization") as tick:
            certificate = with_min_gain(in_fractions.certificate(factoring, table.exact, exact, tick))
    except check.Undefined as error:
        raise UserError(f"no certificate can state this factorization: {error}") from error
    ruling, remark = None, None
    if conjecture is not None:
        try:
            ruling = ruling_on(
                conjecture, ExactMatrix(table.exact), check.verify(certificate) if conjecture.factors else None
            )
            remark = _remark(ruling, isinstance(conjecture.claim, ClaimFunction))
            if ruling.refutes and ruling.checkable and ruling.certificate:
                certificate = {"refutes": conjecture.claim.text, **ruling.certificate}
        except check.Undefined as error:
            remark = f"The claim says nothing about this matrix: {error}."
    with replacing(out) as temporary:
        temporary.write_text(json.dumps(certificate, indent=1))
    print(f"Wrote {out}")
    status = check.main(str(out))
    if remark:
        print(remark)
    return status or int(conjecture is not None and not (ruling and ruling.refutes))


def _in_fractions(factoring: Factoring) -> Exact:
    algorithm, hint = factoring.options["algorithm"], "`rrqr refute start=FILE` gives it a numerical verdict"
    if algorithm not in ALGORITHMS or (exact := parts_of(factoring).exact) is None:
        setting = f"algorithm={algorithm}" + (" with pivoting=none" if factoring.fixed else "")
        raise ValueError(f"there are certificates for atcheson and for elimination, but none for {setting}; {hint}")
    return exact


def _weight(text: str) -> Fraction:
    try:
        return exact_number(text.strip())
    except ValueError:
        raise ValueError(f"the weight '{text}' is not a number") from None


def _remark(ruling: Ruling, by_function: bool) -> str | None:
    lesser, greater = as_float(ruling.lesser.low), as_float(ruling.greater.high)
    sides = f"the side that should be less is at least {lesser:.9g}, and the other is at most {greater:.9g}"
    if ruling.is_flag:
        sides = (
            "its flag fails on nearby matrices too" if ruling.refutes else "its flag holds here, or on a nearby matrix"
        )
    if not ruling.refutes:
        return f"This matrix does not refute the claim, as far as can be proven: {sides}."
    if ruling.exact:
        return None
    cause = "is a function" if by_function else "has irrational quantities"
    scope = " That speaks of the computed Q." if by_function and ruling.of_computed_q else ""
    return f"The claim {cause}, and is refuted numerically: {sides}.{scope}"
