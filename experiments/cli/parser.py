"""The commands and their options."""

import argparse
import textwrap
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import rrqr

from . import actions

Add = Callable[..., Any]
_FORMATTER = argparse.RawDescriptionHelpFormatter
_FORMULAS = """formulas:
  quantities m, n, rank, min_gain, max_gain, cond_a, cond_q, growth,
             A[i, j], Q[i, j], R[i, j]; and at a lower rank: error,
             best_error, coefficient
  lists      diagonal, sigma, sigma_chosen, as in max(diagonal / sigma)
  functions  sqrt, exp, log, log2, log10, abs, min, max, sum, prod

keys, beside those of `rrqr run`:
  domain       any, nonnegative, symmetric, spd, correlation, triangular,
               or the dotted path of a function of your own
  constraints  a function of your own, none of whose values may be positive
  max_cond     a cap on cond(A)
  evaluations  the matrices to try for each size and seed
  witnesses    false keeps the known worst cases out of the search
  start        a file with a matrix to start from, or a results folder

"""


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rrqr",
        description="Rank-revealing QR factorization in any norm.",
        epilog="examples:\n  rrqr factor data.csv --rank 3\n  rrqr run norm=l1,linf size=8,16 out=o\n  rrqr report o",
        formatter_class=_FORMATTER,
    )
    parser.add_argument("--version", action="version", version=f"rrqr {rrqr.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, examples: list[str], notes: str = "") -> Add:
        epilog = notes + "examples:\n" + "\n".join(f"  rrqr {name} {example}" for example in examples)
        sub = commands.add_parser(name, help=summary, description=summary, epilog=epilog, formatter_class=_FORMATTER)
        sub.set_defaults(action=getattr(actions, name))
        return sub.add_argument

    examples = [
        "data.csv",
        "data.xlsx --norm linf --drop Year --rank 3 --pivoting strong --json",
        "data.csv --method robust --cleaned clean.csv --plot outliers.png",
    ]
    _factor_options(command("factor", "factor or clean a matrix in a file", examples))

    examples = [
        "-m norm=l1,linf,l1.5 matrix=svd,gaussian size=8,16,30x10 trials=20 out=o",
        "study=conjecture hydra/launcher=joblib out=o",
    ]
    _run_options(command("run", "run a sweep and store it as Parquet", examples, _keys()))

    examples = ["growth norm=l1,linf size=2,3,4,6 out=o", '"error / best_error" norm=l2 size=4 rank=3 start=mine.csv']
    add = command("maximize", "search for the worst case of an expression, size by size", examples, _FORMULAS)
    add("expression", help="a formula, or the dotted path of a function of your own")
    _sweep_options(add)

    examples = ['"growth <= 2"', '"min_gain >= 1 / m" norm=l1,linf size=2,3,4 domain=spd out=o']
    add = command("refute", "search for a small counterexample to a claim", examples, _FORMULAS)
    add("claim", help="an inequality, or the dotted path of a function of your own")
    _sweep_options(add)

    add = command("report", "turn a results folder into an HTML page, figures and tables", ["o"])
    add("folder", nargs="?", type=Path, default=Path("results/local"), help="by default results/local")
    add("--config-dir", "-cd", type=Path, metavar="DIR", help="where your own studies are defined")

    add = command("replay", "run a stored row again and compare", ["3f9c2a o"])
    add("run_id", help="the id, or its start")
    add("folder", nargs="?", type=Path, default=Path("results/local"), help="by default results/local")
    add("--config-dir", "-cd", type=Path, metavar="DIR", help="where your own modules are")

    examples = ['data.csv --claim "growth <= 2"', "40 --norm linf"]
    add = command("certify", "write and check an exact certificate of a factorization", examples)
    add("matrix", metavar="FILE|M", help="a matrix in a file, or the order of a worst case")
    add("--norm", choices=["l1", "linf"], default="l1")
    add("--algorithm", default="atcheson", metavar="NAME", help="atcheson (the default) or elimination")
    add("--pivoting", choices=["greedy", "none"], default="greedy", help="'none' makes elimination partial pivoting")
    add("--weights", metavar="W,W", help="one for each row")
    add("--rank", type=int, metavar="K", help="choose at most K columns")
    add("--claim", help="also certify that the matrix refutes this claim")
    add("--config-dir", "-cd", type=Path, metavar="DIR", help="where your own modules are")
    add("--out", type=Path, metavar="FILE", help="by default certificate-NORM-NAME.json")
    _reading_options(add)

    add = command("check", "check a certificate in rational arithmetic", ["certificate-linf-40.json"])
    add("file", type=Path)

    add = command("benchmark", "measure speed and memory against peers", ["", "paper --whole"])
    parts = (
        "kinds, paper, peers, lapack, elimination, complex, fits, robust, harm, reading, search, scale, small, "
        "first, threads, sweeps"
    )
    add("parts", nargs="*", metavar="PART", help=f"{parts}; by default all")
    add("--whole", action="store_true", help="run slow baselines in full, not from a sample of their solves")
    add("--plot", type=Path, metavar="FILE", help="also draw time against size")

    add = command("stress", "factor many awkward matrices, and check each result", ["--cases 1000"])
    add("--cases", type=int, default=100_000, metavar="N", help="how many (default: 100,000)")
    add("--seed", type=int, default=0, help="the number of the first case")
    add("--jobs", type=int, default=-1, metavar="N", help="how many processes; by default one a core")
    return parser


def _factor_options(add: Add) -> None:
    add("file", type=Path, help="text, a spreadsheet, Parquet, NPY, NPZ, Matrix Market, MAT or Stata")
    add("--norm", default="l1", help="l1 (the default), l2, linf, l1.5, …")
    add("--rank", type=int, metavar="K", help="choose at most K columns, and bound the best error at that rank")
    add("--rtol", type=float, help="stop at a distance of at most RTOL times the largest column")
    add(
        "--basis",
        choices=["residual", "conditioned"],
        default="residual",
        help="'conditioned' keeps Q well conditioned",
    )
    rules = ["greedy", "strong", "none"]
    add("--pivoting", choices=rules, default="greedy", help="'strong' exchanges columns, and 'none' keeps their order")
    add("--first", metavar="A,B", help="choose these columns first, by name or by position among the data from 0")
    methods = ["refit", "truncate", "refine", "robust"]
    add("--method", choices=methods, default="refit", help="of the fit; 'robust' finds outliers and fills empty cells")
    add("--max-rounds", type=int, metavar="N", help="a cap on the rounds of 'robust' and 'refine'")
    add("--exempt", metavar="A,B", help="columns whose values 'robust' must not overwrite, given as for --first")
    add("--tight", action="store_true", help="take the time for the tight bounds on a large matrix")
    add("--progress", action=argparse.BooleanOptionalAction, help="by default shown for long phases, on a terminal")
    add("--json", action="store_true", help="print JSON")
    add("--save", type=Path, metavar="FILE", help="write the factors to an .npz or .mat file")
    add("--approximation", type=Path, metavar="FILE", help="write the fitted table: .csv, .xlsx, .parquet, .npy")
    add("--cleaned", type=Path, metavar="FILE", help="write the table with only its outliers and gaps replaced")
    add("--plot", type=Path, metavar="FILE", help="draw R's diagonal or, for 'robust', the outliers: .png, .pdf, .svg")
    _reading_options(add)


def _reading_options(add: Add) -> None:
    add("--columns", metavar="A,B", help="use only these columns, by name or position from 0")
    add("--drop", metavar="A,B", help="leave these columns out")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the table's first row holds names")
    add("--header-rows", type=int, metavar="N", help="join the names of a header that has N rows")
    add("--missing", action="append", dest="codes", metavar="CODE", help="a mark for a missing cell; may be repeated")
    add("--ignore-flags", action="store_true", help="read a flagged number, such as '2936 p', without its flag")
    add("--skip-rows", type=int, metavar="N", help="pass over the first N lines")
    add("--skip-footer", type=int, metavar="N", help="pass over the last N lines that are not empty")
    add("--delimiter", metavar="CHAR", help="a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--key", metavar="NAME", help="the sheet or variable, where the file has several")


def _sweep_options(add: Add) -> None:
    add("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides; a,b and range(n) sweep")
    add("-m", "--multirun", action="store_true", help="as in Hydra; a sweep also works without it")
    add("--recompute", action="store_true", help="run again what is already stored")
    add("--dry-run", action="store_true", help="check the sweep and show its first configuration")
    add("--config-dir", "-cd", "--config-path", "-cp", type=Path, metavar="DIR", help="your own configs and modules")
    add("--config-name", "-cn", default="lab", metavar="NAME", help="a root config of your own")


def _run_options(add: Add) -> None:
    _sweep_options(add)
    add("--cfg", "-c", choices=["job", "hydra", "all"], help="show the first configuration, and run nothing")
    add("--resolve", action="store_true", help="with --cfg: resolve its interpolations")
    add("--package", "-p", metavar="KEY", help="with --cfg: show only this part")
    topics = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    add("--info", "-i", nargs="?", const="all", choices=topics, help="show how Hydra composes it, and run nothing")


def _keys() -> str:
    spec = find_spec("rrqr.conf")  # Importing it would load Hydra and the solvers.
    assert spec is not None
    folder = Path(str(spec.origin)).parent
    groups = {"algorithm": ["a name such as atcheson or elimination", "or your own module.function"]}
    groups |= {
        group: sorted(file.stem for file in (folder / group).iterdir())
        for group in ("norm", "matrix", "backend", "measure", "study")
    }
    groups["basis"] = ["residual", "conditioned"]
    groups["pivoting"] = ["greedy", "strong", "none"]
    groups["values"] = [
        "size",
        "seed",
        "trials",
        "rank",
        "rtol",
        "first",
        "out",
        "time_limit",
        "norm.p",
        "matrix.cond",
        "…",
    ]
    lines = [
        textwrap.fill(", ".join(names), 79, initial_indent=f"  {group:11}", subsequent_indent=" " * 13)
        for group, names in groups.items()
    ]
    return "\n".join(["keys:", *lines, "", ""])
