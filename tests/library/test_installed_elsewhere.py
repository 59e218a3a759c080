"""Packages that are on the path, but outside Python's own folders, are not the user's code."""

import pytest
from rrqr.experiments.runner.source import Source, is_users_own


@pytest.mark.parametrize("beside_own", [False, True])
def test_an_installed_package_is_not_followed(tmp_path, monkeypatch, beside_own):
    project = tmp_path / "project"
    library = project if beside_own else project / "packages"
    files = {
        project / "my_family.py": "import my_helper, their_package.part, their_module",
        project / "my_helper.py": "",
        project / "mine.egg-info" / "PKG-INFO": "",
        library / "their_package" / "__init__.py": "",
        library / "their_package" / "part.py": "",
        library / "their_module.py": "",
        library / "theirs-1.0.dist-info" / "RECORD": "their_package/__init__.py,,\ntheir_module.py,,\n",
    }
    for file, text in files.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    monkeypatch.chdir(project)
    monkeypatch.syspath_prepend(project)
    monkeypatch.syspath_prepend(library)
    assert is_users_own("my_family")
    assert not is_users_own("their_package.part")
    assert [file.name for file in Source()._closure("my_family.matrix")] == ["my_family.py", "my_helper.py"]
