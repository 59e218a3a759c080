import os
import sys
from types import SimpleNamespace

import pytest

# The tests run in several processes, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in this process, in an empty folder. Returns the exit status and the output."""
    from rrqr.experiments.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Tests edit modules faster than their time stamps change.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return SimpleNamespace(status=status, out=captured.out, err=captured.err)

    yield run
    for name, module in list(sys.modules.items()):  # The next test may have a module of the same name.
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def load(tmp_path):
    """Read a file that has this text or these bytes, or that this function writes."""
    from rrqr.experiments.readers import Options, read

    def load(content, name="data.csv", **options):
        path = tmp_path / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, Options(**options))

    return load
