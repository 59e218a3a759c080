import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from lab import ROOT


def test_the_wheel_is_complete_and_works_outside_the_checkout_and_in_it(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    homes = {"rrqr": "rrqr", "conf": "rrqr/conf", "experiments": "rrqr/experiments"}
    for name in homes:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    wanted = {
        f"{home}/{file.relative_to(source / name).as_posix()}"
        for name, home in homes.items()
        for file in (source / name).rglob("*")
        if file.is_file()
    }
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == wanted
        wheel.extractall(site)

    # An environment that has the dependencies on its path, but not the hook of the editable install.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}

    def python(*arguments, cwd=tmp_path):
        command = [tmp_path / "env/bin/python", *arguments]
        return subprocess.run(command, cwd=cwd, env=environment, check=True, capture_output=True, text=True).stdout

    (tmp_path / "a.csv").write_text("x,y\n1,2\n2,4\n")
    assert python("-c", "import rrqr.conf; print(rrqr.conf.__file__)").startswith(str(site))
    assert "1 ok" in python("-m", "rrqr.experiments", "run", "norm=l2", "size=2", "out=o")
    assert "report.html" in python("-m", "rrqr.experiments", "report", "o")
    assert "Numerical rank: 1" in python("-m", "rrqr.experiments", "factor", "a.csv", "--norm", "l2")

    # In the checkout, Python finds the folder rrqr/ ahead of the installed package. All parts must come from there.
    program = "from rrqr.experiments import maximize; import rrqr.conf as c, rrqr.experiments as e; print(c, e)"
    modules = python("-c", program, cwd=source)
    assert str(source / "conf") in modules
    assert str(source / "experiments") in modules
    assert "1 ok" in python("-m", "rrqr", "run", "norm=l2", "size=2", "out=o", cwd=source)


@pytest.mark.parametrize(
    "command",
    ["", "factor", "run", "maximize", "refute", "report", "replay", "certify", "check", "benchmark", "stress"],
)
def test_help_has_examples_and_imports_nothing_heavy(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "rrqr.experiments", *command.split(), "--help"]
    in_ascii = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = subprocess.run(arguments, capture_output=True, text=True, check=True, env=in_ascii)
    assert "examples:" in result.stdout
    assert "numpy" not in result.stderr
    assert "hydra" not in result.stderr
