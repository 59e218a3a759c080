"""What `rrqr factor` was asked for."""

from dataclasses import dataclass
from pathlib import Path

from ..errors import UserError
from ..readers import Options

OUTPUTS = {
    "save": (".npz", ".mat"),
    "approximation": (".csv", ".xlsx", ".parquet", ".npy"),
    "cleaned": (".csv", ".xlsx", ".parquet", ".npy"),
    "plot": (".png", ".pdf", ".svg"),
}


@dataclass(frozen=True)
class FactorRequest:
    """The fields are the command's options."""

    file: Path
    reading: Options
    norm: str
    rank: int | None
    rtol: float | None
    basis: str
    pivoting: str
    method: str
    max_rounds: int | None
    tight: bool
    progress: bool | None
    json: bool
    save: Path | None
    approximation: Path | None
    plot: Path | None
    cleaned: Path | None = None
    first: str | None = None
    exempt: str | None = None

    def __post_init__(self) -> None:
        for name, suffixes in OUTPUTS.items():
            path = getattr(self, name)
            if path and path.suffix.lower() not in suffixes:
                raise UserError(f"--{name} writes {', '.join(suffixes)} files, not '{path.name}'")
            if path and path.exists() and self.file.exists() and path.samefile(self.file):
                raise UserError(f"--{name} would overwrite the input file")
        if self.method == "robust" and self.rtol is not None:
            raise UserError("--method robust finds the rank from the noise, so it takes no --rtol; --rank is a ceiling")
        if self.first and self.method in ("robust", "refine"):
            raise UserError(f"--method {self.method} keeps no column of the table, so it takes no --first")
        if self.cleaned and self.method != "robust":
            raise UserError("--cleaned goes with --method robust, which finds the cells to clean")
        if self.exempt and self.method != "robust":
            raise UserError("--exempt goes with --method robust, since no other method overwrites cells")
        outputs = [path.resolve() for name in OUTPUTS if (path := getattr(self, name))]
        if len(set(outputs)) < len(outputs):
            raise UserError("two of the output files have the same name")
        if self.max_rounds is not None and self.method not in ("robust", "refine"):
            raise UserError("--max-rounds goes with --method robust or refine")

    def check_for_complex(self) -> None:
        """Raise a UserError unless the options suit a complex matrix."""
        if self.method in ("robust", "refine"):
            raise UserError(f"the matrix is complex, and --method {self.method} takes real data only")
        if self.approximation and self.approximation.suffix != ".npy":
            raise UserError("the matrix is complex, so --approximation can write only a .npy file")
