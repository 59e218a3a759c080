import itertools
import json
import os
import shutil
import threading
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from filelock import FileLock
from lab import ROOT, plan, write
from rrqr.experiments import store
from rrqr.experiments.errors import UserError
from rrqr.experiments.replay import rebuild
from rrqr.experiments.settings import Settings
from rrqr.experiments.store import files
from rrqr.experiments.store.schema import FORMAT, SCHEMAS

FIXTURES = {version: Path(__file__).parent / f"format{version}" for version in range(1, FORMAT + 1)}


def add(folder, run_id, status, day):
    stamp = {"run_id": run_id, "finished_at": datetime(2026, 1, day, tzinfo=UTC)}
    log = [{**stamp, "entry": i} for i in range(5 - day)] if status == "ok" else []
    store.append(folder, {"runs": [{**stamp, "status": status, "seed": day}], "searches": log})


def test_the_newest_success_stands_with_its_other_rows(tmp_path):
    for attempt in (("a", "ok", 1), ("a", "ok", 2), ("a", "failed", 3), ("b", "failed", 1), ("b", "failed", 2)):
        add(tmp_path, *attempt)
    expected = [["a", "ok", 2], ["b", "failed", 2]]
    assert store.load(tmp_path, columns=["run_id", "status", "seed"]).values.tolist() == expected
    store.compact(tmp_path)
    assert pd.read_parquet(tmp_path / "runs")[["run_id", "status", "seed"]].values.tolist() == expected
    assert len(pd.read_parquet(tmp_path / "searches")) == 3
    assert len(list((tmp_path / "runs").iterdir())) == 1


def test_a_compaction_cut_short_is_finished_by_the_next(tmp_path, monkeypatch):
    add(tmp_path, "a", "ok", 1)
    add(tmp_path, "b", "ok", 1)
    unlink = Path.unlink
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", lambda path, **options: path.suffix == ".parquet" or unlink(path, **options))
        store.compact(tmp_path)
    assert sorted(store.load(tmp_path).run_id) == ["a", "b"]
    store.compact(tmp_path)
    assert sorted(pd.read_parquet(tmp_path / "runs").run_id) == ["a", "b"]
    assert len(pd.read_parquet(tmp_path / "searches")) == 8


def from_the_future(path):
    pd.DataFrame({"run_id": ["a"], "finished_at": [pd.Timestamp(0, tz="UTC")], "format": [99]}).to_parquet(path)


@pytest.mark.parametrize("spoil", [lambda path: path.write_text("x"), from_the_future])
def test_an_unreadable_file_is_named_and_left_alone(tmp_path, spoil):
    add(tmp_path, "a", "ok", 1)
    spoil(tmp_path / "runs" / "18f2741ae0add75f-00000000.parquet")
    with pytest.raises(UserError, match=r"00000000\.parquet"):
        store.compact(tmp_path)
    assert len(list((tmp_path / "runs").iterdir())) == 2


def test_a_users_own_files_are_neither_read_nor_merged(tmp_path, capsys):
    add(tmp_path, "a", "ok", 1)
    add(tmp_path, "b", "ok", 1)
    store.load(tmp_path).assign(seed=7, mine=1).to_parquet(tmp_path / "runs/edited.parquet")
    (tmp_path / "runs/.notes.tmp").write_text("x")
    os.utime(tmp_path / "runs/.notes.tmp", (0, 0))
    before = {path: content for path, content in contents(tmp_path).items() if path.stem in ("edited", ".notes")}
    store.compact(tmp_path)
    assert before.items() <= contents(tmp_path).items()
    assert list(store.load(tmp_path).seed) == [1, 1]
    assert "edited.parquet" in capsys.readouterr().err


def test_no_flipped_bit_goes_unnoticed(tmp_path):
    add(tmp_path, "a", "ok", 1)
    (path,) = files.listing(tmp_path / "runs")
    content = path.read_bytes()
    for place in range(0, len(content), 37):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1 << place % 8]) + content[place + 1 :])
        with pytest.raises(UserError, match="damaged"):
            store.load(tmp_path)
    path.write_bytes(content)
    page = pq.ParquetFile(path).metadata.row_group(0).column(0)
    end = page.dictionary_page_offset + page.total_compressed_size - 1
    path.write_bytes(content[:end] + bytes([content[end] ^ 1]) + content[end + 1 :])
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(path, page_checksum_verification=True)


def test_a_sweep_of_slow_runs_keeps_few_files(cli, tmp_path):
    family = """
import os, time
def count(m, n, seed):
    time.sleep(0.11)
    return [[1 + len(os.listdir("o/runs")) if os.path.isdir("o/runs") else 1]]
"""
    write(tmp_path, {"ours.py": family})
    assert cli("run", "matrix=gaussian", "matrix._target_=ours.count", "size=1", "trials=45", "out=o").status == 0
    runs = store.load("o")
    assert len(runs) == 45
    assert 8 < max(diagonal[0] for diagonal in runs.diagonal) <= 30


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def assert_holds_the_fixture(folder, fixture):
    tables = [table.name for table in fixture.iterdir()]
    added_later = {name for name, since in {"findings": "format3", "maxima": "format4"}.items() if fixture.name < since}
    assert set(SCHEMAS).difference(tables) == added_later
    for name in tables:
        written = pq.read_table(fixture / name).drop_columns("format")
        found = store.read(Path(folder), name, written.column_names).to_pylist()
        assert len(written)
        assert found[: len(written)] == written.to_pylist()


@pytest.mark.parametrize("version", FIXTURES)
def test_every_format_opens_whole_and_reading_changes_nothing(cli, version):
    shutil.copytree(FIXTURES[version], "o")
    before = contents("o")
    assert_holds_the_fixture("o", FIXTURES[version])
    runs = store.load("o")
    assert set(runs.status) == {"failed", "ok"}
    assert set(runs.format) == {version}
    assert runs.basis.notna().all()
    assert set(runs.algorithm) == ({"atcheson"} if version < 5 else {"atcheson", "elimination", "classical"})
    assert [Settings.from_json(config).run_id() for config in runs.config] == list(runs.run_id)
    assert cli("replay", runs.run_id[runs.matrix == "hilbert"].iloc[0], "o").status == 0
    assert "0 runs to do" in cli("run", "matrix=hilbert", "size=3", "out=o", "--dry-run").out
    assert contents("o") == before
    assert cli("report", "o").status == 0


@pytest.mark.parametrize("version", FIXTURES)
def test_a_search_of_any_format_is_rebuilt_from_its_stored_matrix(cli, version, monkeypatch):
    monkeypatch.delattr(Settings, "build_sample")
    folder = FIXTURES[version]
    runs = store.load(folder).query("status == 'ok' and matrix in ('search', 'refute', 'maximize')")
    tables = [store.load(folder, name)[["run_id", "matrix"]] for name in ("searches", "findings", "maxima")]
    stored = {row.run_id: row.matrix for table in tables for row in table.dropna().itertuples()}
    assert len(runs)
    for run in runs.itertuples():
        A, f = rebuild(folder, run.run_id)
        assert A.ravel().tolist() == list(stored[run.run_id])
        assert f.diagonal == pytest.approx(run.diagonal)
        assert cli("replay", run.run_id, folder).status == 0


def test_a_search_without_its_matrix_is_not_searched_again(cli):
    shutil.copytree(FIXTURES[3], "o", ignore=shutil.ignore_patterns("findings"))
    run_id = store.load("o").query("matrix == 'refute' and status == 'ok'").run_id.iloc[0]
    assert "its rows of findings/ are missing" in cli("replay", run_id, "o").err


@pytest.mark.parametrize("version", FIXTURES)
def test_every_format_resumes_and_takes_new_rows(cli, version):
    shutil.copytree(FIXTURES[version], "o")
    assert "1 ok, 0 failed, 1 skipped" in cli("run", "matrix=hilbert", "size=3", "pivoting=greedy,strong", "out=o").out
    assert_holds_the_fixture("o", FIXTURES[version])
    runs = pd.read_parquet("o/runs")
    assert list(runs.columns) == SCHEMAS["runs"].names
    assert set(runs.format) == {FORMAT}
    assert set(runs.pivoting) == {"greedy", "strong"}
    assert runs.run_id.is_unique


def test_settings_added_since_format_1_keep_the_ids_that_it_gave(cli):
    attack = json.loads(store.load(FIXTURES[3]).query("matrix == 'refute'").config.iloc[0])
    family = attack["matrix"]
    words = [f"{key}={family[key]}" for key in ("claim", "evaluations")]
    assert list(plan("matrix=refute", f"size={attack['m']}", *words)) == [
        Settings.from_json(json.dumps(attack)).run_id()
    ]
    assert list(plan("matrix=kahan")) == ["9e9f79c644f83a7c"]
    assert list(plan("matrix=search", "norm=linf")) == ["e7c98084026c3f1b"]


def test_a_migration_killed_at_any_step_loses_nothing(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    rename, unlink = Path.rename, Path.unlink
    for fatal in range(8):  # Each of the four tables is written, and then its old file removed.
        folder, steps = shutil.copytree(FIXTURES[1], tmp_path / str(fatal)), itertools.count()

        def mortal(step, steps=steps, fatal=fatal):
            def wrapped(path, *arguments, **options):
                if (step is rename or path.suffix == ".parquet") and next(steps) == fatal:
                    raise Killed
                return step(path, *arguments, **options)

            return wrapped

        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(Path, "rename", mortal(rename))
            patch.setattr(Path, "unlink", mortal(unlink))
            store.compact(folder)
        assert_holds_the_fixture(folder, FIXTURES[1])
        store.compact(folder)
        assert_holds_the_fixture(folder, FIXTURES[1])
        assert list(pd.read_parquet(folder / "runs").format) == [FORMAT] * 4


def test_pandas_sees_new_columns_before_any_merge(tmp_path):
    folder = shutil.copytree(FIXTURES[1], tmp_path / "o")
    add(folder, "a", "ok", 1)
    assert {"basis", "pivoting"} <= set(pd.read_parquet(folder / "runs").columns)


def test_a_reader_beside_a_merge(tmp_path, monkeypatch):
    add(tmp_path, "a", "ok", 1)
    add(tmp_path, "b", "ok", 1)
    opened = store.StoredFile

    def merged_meanwhile(path):
        monkeypatch.setattr(store, "StoredFile", opened)
        store.compact(tmp_path)
        return opened(path)

    monkeypatch.setattr(store, "StoredFile", merged_meanwhile)
    assert sorted(store.load(tmp_path).run_id) == ["a", "b"]


def test_a_held_lock_is_announced(tmp_path, capsys):
    add(tmp_path, "a", "ok", 1)
    lock = FileLock(tmp_path / ".lock", thread_local=False)
    holder = threading.Thread(target=lock.acquire)
    holder.start()
    holder.join()
    assert len(store.load(tmp_path)) == 1
    threading.Timer(2, lock.release).start()
    store.compact(tmp_path)
    assert "waiting for" in capsys.readouterr().err


def test_a_column_with_over_2_gib_of_text_is_merged(tmp_path):
    for part in range(3):
        ids = [f"{part}-{i}" for i in range(24_000)]
        config = pa.repeat("x" * 2**15, len(ids))
        rows = pa.table({"run_id": ids, "config": config, "status": ["ok"] * len(ids)})
        store.append_tables(tmp_path, "runs", SCHEMAS["runs"], [rows])
    store.compact(tmp_path)
    assert len(files.listing(tmp_path / "runs")) == 1
    assert len(store.load(tmp_path, columns=["run_id"])) == 72_000


def test_every_column_is_in_the_manual():
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert [name for schema in SCHEMAS.values() for name in schema.names if f"`{name}`" not in page] == []
