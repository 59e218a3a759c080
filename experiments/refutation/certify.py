"""`rrqr certify FILE`: the exact factorization of the user's matrix, and the ruling on a claim about it."""

import json
import sys
from fractions import Fraction
from pathlib import Path

import rrqr
from rrqr.arrays import as_count
from rrqr.runtime.progress import progress_bar

from ..errors import UserError
from ..exact import check
from ..exact.factor import ExactNorm, certificate_of
from ..output import replacing
from ..readers import Options, read
from .claims import ClaimFunction
from .hunt import conjecture_of
from .judge import EXACTLY, Ruling, as_float, by_proof

_MOST_WORK = 40**5  # Of m n k³. The time grows faster still, since the numbers get longer.


def certify(
    file: Path, reading: Options, name: str, weights: str | None, rank: int | None, claim: str | None, out: Path
) -> int:
    """The exit status is 1 if a claim was given and this matrix does not refute it."""
    sys.set_int_max_str_digits(0)
    table = read(file, reading)
    for said in table.notes:
        print(f"{file.name}: {said}", file=sys.stderr)
    A = table.values
    (m, n), k = A.shape, min(*A.shape, len(A) if rank is None else rank)
    if m * max(n, m if name == "linf" else 0) * max(k, 4) ** 3 > _MOST_WORK:
        raise UserError(f"a {m}×{n} matrix is too large for exact arithmetic; about 40×40 is the most")
    try:
        norm = rrqr.as_norm(name) if weights is None else rrqr.Weighted(name, [float(w) for w in weights.split(",")])
        norm.check(m)
        options = {"rank": None if rank is None else as_count(rank, "--rank", 1)}
        conjecture = None if claim is None else conjecture_of(m, n, norm, options, claim, "any", None)
    except ValueError as error:
        raise UserError(str(error)) from error
    exact, columns = ExactNorm.of(norm, m), [[Fraction(repr(x)) for x in column] for column in A.T.tolist()]
    assert exact is not None
    with progress_bar(sys.stderr.isatty(), k, "column", "exact factorization") as tick:
        certificate = certificate_of(columns, exact, rank, tick)
    ruling, remark = None, None
    if conjecture is not None:
        try:
            ruling = by_proof(conjecture, A, check.verify(certificate))
            certificate, remark = (
                ruling.certificate or certificate,
                _remark(ruling, isinstance(conjecture.claim, ClaimFunction)),
            )
        except check.Undefined as error:
            remark = f"The claim says nothing about this matrix: {error}."
    with replacing(out) as temporary:
        temporary.write_text(json.dumps(certificate, indent=1))
    print(f"Wrote {out}")
    status = check.main(str(out))
    if remark:
        print(remark)
    return status or int(conjecture is not None and not (ruling and ruling.refutes))


def _remark(ruling: Ruling, by_function: bool) -> str | None:
    sides = (
        f"the side that should be less is {as_float(ruling.lesser):.9g}, and the other {as_float(ruling.greater):.9g}"
    )
    if not ruling.refutes:
        return f"This matrix does not refute the claim: {sides}."
    cause = "is a function" if by_function else "has irrational figures"
    return None if ruling.verdict == EXACTLY else f"The claim {cause}, and is refuted numerically: {sides}."
