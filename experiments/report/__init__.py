"""`rrqr report`: a results folder as one HTML page, with its figures and tables as files."""

import base64
import contextlib
import re
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from hydra.utils import get_method
from matplotlib.figure import Figure

from ..analysis import claims, maxima, overview
from ..analysis.results import Analysis, Claim, Results, Section
from ..errors import UserError, brief, counted
from ..maximization import table as maximization
from ..output import replacing
from ..refutation import findings
from ..search.files import save
from ..store.labels import WITHHELD, label_columns, name_failures
from ..sweep.compose import Composer
from ..sweep.hydra_adapter import session
from . import tables

_MOST_ROWS = 300  # Of a table in the page. Its files have them all.
_ON_A_SAMPLE = {"confirmed": "held in these runs", "not confirmed": "did not hold"}
_PROVENANCE = (
    "rrqr_version code_hash git_commit python_version numpy_version scipy_version numba_version cvxpy_version "
    "clarabel_version blas cpu threads"
)


def report(folder: Path, config_dir: Path | None = None) -> int:
    results = Results.load(folder)
    if results.runs.empty and results.failed.empty:
        raise UserError(f"{folder} holds no runs yet")
    # Type 42 embeds whole fonts, which journals ask for.
    with matplotlib.rc_context({"pdf.fonttype": 42, "font.size": 9.5, "text.usetex": False}):
        with session(config_dir) as hydra:
            sections = _sections(results, Composer(hydra))
        rendered = [_render(section, name, folder) for name, section in (sections | _records(results)).items()]
    template = jinja2.Template((files(__name__) / "page.html").read_text(encoding="utf-8"), autoescape=True)
    page = template.render(
        name=folder.resolve().name,
        sections=rendered,
        ok=len(results.runs),
        failed=len(results.failed),
        under_floor=results.runs.run_id[results.runs.below_floor.eq(True)].tolist(),
        commands=results.sweeps.sort_values("finished_at").command.unique().tolist(),
    )
    with replacing(folder / "report.html") as path:
        path.write_text(page, encoding="utf-8")

    for section in sections.values():
        if section.claims:
            print(f"\n{section.title}")
        for claim in section.claims:
            text = f"{claim.verdict.upper()}: {claim.statement} {claim.measurement}"
            print(textwrap.fill(text, 110, initial_indent="  ", subsequent_indent="      "))
            if claim.matrix:
                print(textwrap.indent(claim.matrix, " " * 10))
    print(f"\nReport: {folder / 'report.html'}")
    return 0


def _sections(results: Results, composer: Composer) -> dict[str, Section]:
    """Each study's own analysis and its claims, and then the claims and the overview of all other runs."""
    sections: dict[str, Section] = {}
    covered = set()
    for name in _paper_first([name for name in results.sweeps.study.unique() if name], composer):
        study = results.study(name)
        undone = len(set(study.sweeps.run_id).difference(study.runs.run_id, study.failed.run_id))
        attacks, others = study.split(findings.FAMILY)
        maximised, others = others.split(maximization.FAMILY)
        # A study that only maximises may still have an analysis of its own.
        only_maximises = others.all_runs().empty and _analysis(name, composer) is not None
        sections |= _study_sections(name, maximised if only_maximises else others, undone, composer)
        if len(attacks.all_runs()):
            section = replace(claims.analyse(attacks), title=f"Claims of the study {name}")
            sections[f"{name}_claims" if name in sections else name] = _withheld(section, _undone(undone))
        if len(maximised.all_runs()):
            section = replace(maxima.analyse(maximised), title=f"Worst cases of the study {name}")
            sections[f"{name}_maxima"] = replace(section, text=f"{section.text} {_undone(undone)}".strip())
        covered |= set(study.sweeps.run_id)
    stored = pd.concat([results.runs.run_id, results.failed.run_id])
    asked = results.sweeps.run_id[results.sweeps.study == ""]
    attacks, others = results.of(stored[~stored.isin(covered) | stored.isin(asked)]).split(findings.FAMILY)
    maximised, others = others.split(maximization.FAMILY)
    if len(maximised.all_runs()):
        sections["maximize"] = maxima.analyse(maximised)
    if len(attacks.all_runs()):
        sections["refute"] = claims.analyse(attacks)
    if len(others.runs):
        sections["sweep"] = _qualified(overview.analyse(others), others, 0)
    return sections


def _paper_first(studies: list[str], composer: Composer) -> list[str]:
    """The source paper's experiments in the paper's order, and then the other studies as they come."""
    included = list((composer.compose(["study=paper"]).get("study") or {}).get("include", []))
    return [name for name in included if name in studies] + [name for name in studies if name not in included]


def _study_sections(name: str, study: Results, undone: int, composer: Composer) -> dict[str, Section]:
    """The study's analysis, and an overview of the runs of the algorithms that it does not speak of."""
    analysis = _analysis(name, composer) if len(study.runs) else None
    parts = {name: (f"Study {name}", study, analysis)}
    if getattr(analysis, "is_of_the_papers_algorithm", False):
        papers, others = study.split_by_algorithm()
        parts = {
            name: (f"Study {name}", papers, analysis),
            f"{name}_others": (f"Study {name}, with other algorithms than the paper's", others, None),
        }
    return {
        key: _qualified(_analysed(name, title, runs, analysis), runs, undone)
        for key, (title, runs, analysis) in parts.items()
        if len(runs.all_runs())
    }


def _analysis(name: str, composer: Composer) -> Analysis | None:
    """It is looked up in the study's config, never in the results, so opening a folder runs no code of its."""
    known = name in composer.hydra.options_of("study")
    config = composer.compose([f"study={name}"]).get("study") if known else None
    target = (config or {}).get("analysis")
    with _falling_back(name):
        return get_method(target) if target else None
    return None


def _analysed(name: str, title: str, results: Results, analysis: Analysis | None) -> Section:
    if results.runs.empty:
        return Section(title, "")
    section = None
    if analysis is not None:
        with _falling_back(name):
            section = analysis(results)
    return section or replace(overview.analyse(results), title=title)


@contextlib.contextmanager
def _falling_back(name: str) -> Iterator[None]:
    """A study that is half run, or run with other settings, still gets a page."""
    try:
        yield
    except Exception as error:
        print(f"The analysis of '{name}' failed, so it gets the overview: {brief(error)}", file=sys.stderr)


def _qualified(section: Section, results: Results, undone: int) -> Section:
    """The section, with verdicts that claim no more than its runs show."""
    total = len(results.runs) + len(results.failed)
    missing = f"{name_failures(results.failed, total)} {_undone(undone)}".strip()
    if not section.claims:
        return replace(section, text=f"{section.text} {missing}".strip())
    worded = [replace(claim, verdict=_ON_A_SAMPLE.get(claim.verdict, claim.verdict)) for claim in section.claims]
    return _withheld(replace(section, claims=worded), missing)


def _undone(count: int) -> str:
    return f"{counted(count, 'run')} of the study never finished." if count else ""


def _withheld(section: Section, reason: str) -> Section:
    """Without the verdicts that the missing runs could overturn. A counterexample stands whatever they would show."""

    def qualified(claim: Claim) -> Claim:
        verdict = claim.verdict if claim.matrix else WITHHELD
        return replace(claim, verdict=verdict, measurement=f"{claim.measurement} {reason}")

    return replace(section, claims=list(map(qualified, section.claims))) if reason else section


def _records(results: Results) -> dict[str, Section]:
    failed = results.failed[["run_id", *label_columns(results.failed), "m", "n", "seed", "error"]]
    listed = {"failed": (failed, "The same command tries them again.")} if len(failed) else {}
    origins = results.runs.groupby(_PROVENANCE.split(), dropna=False).size().reset_index(name="runs")
    origins = origins.astype(str).T.rename(columns=lambda i: f"origin {i + 1}").reset_index(names="setting")
    return {
        "failed": Section("Failed runs", "" if listed else "None.", tables=listed),
        "provenance": Section("Provenance", "", tables={"provenance": (origins, "What computed the successful runs.")}),
    }


def _render(section: Section, study: str, folder: Path) -> dict[str, Any]:
    def stem(kind: str, name: str) -> Path:
        (folder / kind).mkdir(exist_ok=True)
        return folder / kind / re.sub(r"[^\w-]", "_", name if name.startswith(study) else f"{study}_{name}")

    save(folder, section.files)
    return {
        "section": section,
        "figures": [
            _figure(figure, stem("figures", name), caption) for name, (figure, caption) in section.figures.items()
        ],
        "tables": [_table(table, stem("tables", name), caption) for name, (table, caption) in section.tables.items()],
    }


def _figure(figure: Figure, stem: Path, caption: str) -> dict[str, Any]:
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    figure.set_layout_engine("none")  # The PNG keeps the layout that was found for the PDF.
    figure.savefig(stem.with_suffix(".png"), dpi=160)
    png = base64.b64encode(stem.with_suffix(".png").read_bytes()).decode()
    return {"name": stem.name, "caption": caption, "png": png, "width": round(100 * figure.get_figwidth())}


def _table(table: pd.DataFrame, stem: Path, caption: str) -> dict[str, Any]:
    tables.save(table, stem)
    header, rows, numeric = tables.shown(table.head(_MOST_ROWS))
    shown = {"header": header, "rows": rows, "numeric": numeric, "total": len(table)}
    return {"name": stem.name, "caption": caption, **shown}
