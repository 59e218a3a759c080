"""Which checkout and which machine made a row."""

import json
import platform
import subprocess
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

import rrqr

_LIBRARY, _LAB = Path(rrqr.__file__).parent, Path(__file__).parent.parent


@dataclass(frozen=True)
class Machine:
    """The fields are columns of `runs`."""

    rrqr_version: str
    python_version: str
    numpy_version: str
    scipy_version: str
    numba_version: str
    cvxpy_version: str
    clarabel_version: str
    blas: str
    cpu: str


@dataclass(frozen=True)
class Origin:
    """What computed a row."""

    machine: Machine
    code_hash: str
    git_commit: str | None
    threads: int

    def columns(self) -> dict[str, object]:
        return vars(self.machine) | {
            "code_hash": self.code_hash,
            "git_commit": self.git_commit,
            "threads": self.threads,
        }


def git_commit() -> str | None:
    """The commit of rrqr's own checkout, "-dirty" if its code is edited, or the commit that pip installed from."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=_LIBRARY, capture_output=True, text=True, check=True).stdout

    try:
        git("ls-files", "--error-unmatch", "__init__.py")  # An install may lie inside somebody else's repository.
        edited = git("--no-optional-locks", "status", "--porcelain", "--", str(_LIBRARY), str(_LAB))
        return git("rev-parse", "HEAD").strip() + ("-dirty" if edited else "")
    except (OSError, subprocess.CalledProcessError):
        origin = json.loads(metadata.distribution("rrqr").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")  # type: ignore[no-any-return]


@cache
def machine() -> Machine:
    """The versions, BLAS and CPU of this process."""
    from threadpoolctl import threadpool_info

    libraries = ("numpy", "scipy", "numba", "cvxpy", "clarabel")
    pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    blas = {f"{pool['internal_api']} {pool['version']} {pool.get('architecture') or ''}".strip() for pool in pools}
    return Machine(
        rrqr_version=rrqr.__version__,
        python_version=platform.python_version(),
        **{f"{name}_version": metadata.version(name) for name in libraries},
        blas=", ".join(sorted(blas)),
        cpu=_cpu(),
    )


def _cpu() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
