"""The manual's examples, run page by page in an empty folder.

`sh` blocks hold rrqr commands and `python` blocks share a script. A block with a title is a file. `console` blocks
install things or take minutes, and are not run.
"""

import re
import shlex
import subprocess
import sys

import pytest
from lab import ROOT, RRQR, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text(encoding="utf-8"), re.M | re.S)


RUNNABLE = [page for page in PAGES if any(language in ("sh", "python") for language, _, _ in blocks(page))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples(page, tmp_path):
    script = ""
    for language, title, text in blocks(page):
        if title:
            write(tmp_path, {title: text})
        elif language == "python":
            script += text
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                start = {"rrqr": RRQR, "python": [sys.executable]}[program]
                result = subprocess.run([*start, *arguments], cwd=tmp_path, capture_output=True, text=True)
                assert result.returncode == 0 and "failed, so" not in result.stderr, result.stderr
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
