"""The benchmark's measure of the harm that cleaning does."""

import itertools
from dataclasses import replace

import numpy as np
from rrqr.experiments.benchmark.harm import harm_to, public_tables, summary_of

import rrqr

A = 50 + rrqr.matrices.low_rank(300, 8, rank=2, noise=0.1)


def missed(table):
    return [line.case for line in summary_of([table]) if line.missed]


def test_a_sound_cleaner_meets_the_targets():
    found = harm_to(A, np.random.default_rng(0))
    assert found.overwritten == 0
    assert found.gross_mended == found.gross_typos > 10
    assert not missed(found)


def test_a_cleaner_that_changes_a_column_and_mends_nothing_misses_them(monkeypatch):
    fit = rrqr.low_rank(A, method="robust")
    monkeypatch.setattr(rrqr, "low_rank", lambda B, method: replace(fit, _cleaned=B + np.eye(8)[0]))
    found = harm_to(A, np.random.default_rng(0))
    assert (found.overwritten, found.worst_column, found.mended) == (1 / 8, 1, 0)
    assert len(missed(found)) == 3


def test_the_public_tables_are_of_the_stated_size():
    shapes = [table.shape for table in itertools.islice(public_tables(np.random.default_rng(0)), 5)]
    assert len(shapes) == 5
    assert all(50 <= rows <= 2000 and 4 <= columns <= 30 for rows, columns in shapes)
