"""The files that stand beside a search's rows: its matrices and its certificates."""

import json
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from rrqr.arrays import Array

from ..output import replacing


def matrix_file(run_id: str, A: Array) -> dict[str, str]:
    """Its name and its text, which has every digit, so that `rrqr certify` reads the very matrix that was judged."""
    text = "".join(",".join(format(Decimal(x), "f") for x in row) + "\n" for row in A.tolist())
    return {f"matrix-{run_id}.csv": text}


def certificate_file(run_id: str, certificate: Mapping[str, Any] | None) -> dict[str, str]:
    """The same, unless there is no certificate that states a claim or a bound."""
    if certificate is None or not certificate.keys() & {"refutes", "expression"}:
        return {}
    return {f"certificate-{run_id}.json": json.dumps(certificate, indent=1)}


def save(folder: Path, files: Mapping[str, str]) -> list[Path]:
    for name, text in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_text(text)
    return [folder / name for name in files]
