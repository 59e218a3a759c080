"""`rrqr certify FILE`: the exact factorization of the user's matrix, and the ruling on a claim about it."""

import json
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import rrqr
from rrqr.arrays import as_count
from rrqr.runtime.progress import progress_bar

from ..conjectures.conjecture import Conjecture
from ..conjectures.judge import Ruling, as_float, ruling_on
from ..conjectures.language import ClaimFunction, read_claim
from ..errors import UserError
from ..exact import check
from ..exact.factor import ExactNorm, certificate_of
from ..output import replacing
from ..readers import Options, read
from ..readers.exact import exact_number

_MOST_WORK = 40**5  # Of m n k³. The time grows faster still, since the numbers get longer.


def certify(
    file: Path, reading: Options, name: str, weights: str | None, rank: int | None, claim: str | None, out: Path
) -> int:
    """The exit status is 1 if a claim was given and this matrix does not refute it."""
    sys.set_int_max_str_digits(0)
    table = read(file, replace(reading, exact=True))
    for said in table.notes:
        print(f"{file.name}: {said}", file=sys.stderr)
    m, n = table.values.shape
    k = min(m, n, m if rank is None else rank)
    if m * max(n, m if name == "linf" else 0) * max(k, 4) ** 3 > _MOST_WORK:
        raise UserError(f"a {m}×{n} matrix is too large for exact arithmetic; about 40×40 is the most")
    try:
        exact = ExactNorm(name == "l1", None if weights is None else list(map(_weight, weights.split(","))))
        norm = rrqr.Weighted(name, list(map(float, exact.weights))) if exact.weights else rrqr.as_norm(name)
        norm.check(m)
        options = {"rank": None if rank is None else as_count(rank, "--rank", 1)}
        conjecture = None if claim is None else Conjecture.checked(read_claim(claim), m, n, norm, options)
    except (ValueError, OverflowError) as error:
        raise UserError(str(error)) from error
    assert table.exact is not None
    with progress_bar(sys.stderr.isatty(), k, "column", "exact factorization") as tick:
        certificate = certificate_of(table.exact, exact, rank, tick)
    ruling, remark = None, None
    if conjecture is not None:
        try:
            ruling = ruling_on(conjecture, table.exact, check.verify(certificate))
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
