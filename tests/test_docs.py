"""The manual's examples, run page by page in a folder that has only the manual's own data.

`sh` blocks hold commands, and `python` blocks share their variables. A block with a title is a file. A `text` block is
what the block before it prints, with `...` for lines left out. `console` blocks install things or take minutes, so
their commands are only checked.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from fractions import Fraction
from types import SimpleNamespace

import pytest
from lab import ROOT, write
from rrqr.experiments.cli.parser import make_parser
from rrqr.experiments.exact import check
from rrqr.experiments.exact.factor import ExactNorm, certificate_of

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)"


def blocks(page):
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text(encoding="utf-8"), re.M | re.S)


def run_commands(lines, cli):
    printed = ""
    for line in lines:
        program, *arguments = shlex.split(line, comments=True)
        result = {"rrqr": cli, "python": python}[program](*arguments)
        assert result.status == 0, result.err
        assert "failed, so" not in result.err, result.err
        printed += result.out
    return printed


def python(*arguments):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    return SimpleNamespace(status=result.returncode, out=result.stdout, err=result.stderr)


def assert_shown(shown, printed):
    """The words must be the same, and the numbers within 1%."""
    rest = " ".join(printed.split())
    for part in shown.split("...\n"):
        pieces = re.split(NUMBER, " ".join(part.split()))
        found = re.search(NUMBER.join(map(re.escape, pieces[::2])), rest)
        assert found, printed
        assert list(map(float, found.groups())) == pytest.approx(list(map(float, pieces[1::2])), rel=0.01), printed
        rest = rest[found.end() :]


RUNNABLE = [page for page in PAGES if any(language in ("sh", "python") for language, _, _ in blocks(page))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples(page, tmp_path, cli):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    variables, printed = {}, ""
    for language, title, text in blocks(page):
        if title:
            write(tmp_path, {title: text})
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(text, variables)
            printed = output.getvalue()
        elif language == "sh":
            printed = run_commands(text.replace("\\\n", "").splitlines(), cli)
        elif language == "text":
            assert_shown(text, printed)


def recipe(target):
    """The rrqr commands that make would run."""
    steps = subprocess.run(["make", "-n", target], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    return re.findall(r"^\.venv[\w-]*/bin/(rrqr .*)", steps, re.M)


CONSOLE = {
    line.removeprefix("$ ").split("  #")[0].strip()
    for page in PAGES
    for language, _, text in blocks(page)
    for line in text.splitlines()
    if language == "console" and line.startswith("$ ")
}


@pytest.mark.parametrize("command", sorted(CONSOLE))
def test_console_commands(command, cli):
    program, *arguments = shlex.split(command)
    if program == "pip":
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert arguments[1] in {".", *(f".[{extra}]" for extra in extras)}
    elif command == "make demo":
        assert "160 ok, 0 failed" in run_commands(recipe("demo"), cli)
    else:
        for line in recipe(*arguments) if program == "make" else [command]:
            if line.startswith("rrqr run"):
                run_commands([f"{line} --dry-run"], cli)
            else:
                make_parser().parse_args(shlex.split(line)[1:])


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


REFUTATIONS = [text for page in PAGES for language, _, text in blocks(page) if language == "refutation"]


@pytest.mark.parametrize("shown", REFUTATIONS, ids=lambda text: text.splitlines()[0])
def test_a_refutation_that_is_shown_is_true(shown):
    """Which counterexample a search ends at depends on the processor's rounding, so only its truth is tested."""
    claim, norm = re.match(r"REFUTED EXACTLY: (.*), in (\w+)", shown).groups()
    rows = [list(map(Fraction, line.split())) for line in re.findall(r"^    (.*)", shown, re.M)]
    proof = check.verify(certificate_of(check.transpose(rows), ExactNorm(norm == "l1")))
    lesser, greater, strict = check.sides(proof, claim)
    assert check.fails(lesser, greater, strict)
    assert f"a ratio of {float(lesser.low / greater.high):.4g}" in shown
