"""The docstrings' examples, each run in an empty folder, and the sections that SciPy's style asks for."""

import doctest
import importlib
import inspect
import re

import pytest
from lab import ROOT

import rrqr

HOMES = {"rrqr": "rrqr", "experiments": "rrqr.experiments"}
MODULES = sorted(
    ".".join([package, *path.relative_to(ROOT / home).with_suffix("").parts]).removesuffix(".__init__")
    for home, package in HOMES.items()
    for path in (ROOT / home).rglob("*.py")
    if ">>>" in path.read_text(encoding="utf-8")
)
EXAMPLES = [test for name in MODULES for test in doctest.DocTestFinder().find(importlib.import_module(name))]
FUNCTIONS = [
    function
    for function in (
        *(getattr(rrqr, name) for name in rrqr.__all__),
        *map(vars(rrqr.matrices).get, rrqr.matrices.__all__),
    )
    if inspect.isfunction(function)
]


@pytest.mark.parametrize("example", [test for test in EXAMPLES if test.examples], ids=lambda test: test.name)
def test_examples(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_public_function_explains_every_parameter(function):
    text = inspect.getdoc(function)
    assert {"Parameters", "Returns", "Examples"} <= set(re.findall(r"^(\w+)\n-+$", text, re.M))
    listed = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", text.split("Parameters")[1].split("Returns")[0], re.M)
    assert sorted(", ".join(listed).split(", ")) == sorted(inspect.signature(function).parameters)
