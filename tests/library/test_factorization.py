import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from oracles import lp_distance

import rrqr
from rrqr import matrices

NORMS = [1, 2, np.inf, 1.5, 3]


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize("p", NORMS)
def test_identity_is_its_own_factorization(p, backend):
    identity = np.eye(30 if backend == "auto" else 6)
    Q, R, perm = rrqr.factorize(identity, p, backend=backend)
    assert (identity == Q).all()
    assert (identity == R).all()
    assert list(perm) == list(range(len(Q)))


def test_a_minimal_column_is_left_as_it_is():
    A = np.array([[4.0, 1], [0, 2]])  # Every (t, 2) with |t| ≤ 2 is a minimum-norm residual.
    Q, R, _ = rrqr.factorize(A, "linf")
    assert Q.tolist() == [[1, 0.5], [0, 1]]
    assert R.tolist() == [[4, 0], [0, 2]]


@pytest.mark.parametrize("p", NORMS)
def test_ties_go_to_the_lowest_column(p):
    assert list(rrqr.factorize(np.diag([1, 1, 1, 2.0]), p).perm) == [3, 0, 1, 2]
    twice = np.tile(matrices.gaussian(30, 5), 2)
    assert sorted(rrqr.factorize(twice, p).perm[:5]) == [0, 1, 2, 3, 4]


def test_ties_that_rounding_would_break():
    rotation = np.linalg.qr(matrices.gaussian(12, 12))[0]
    assert list(rrqr.factorize(rotation, "l2").perm) == list(range(12))


@pytest.mark.parametrize("p", NORMS)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (4, 3)])
def test_zero_and_empty_matrices_have_rank_zero(shape, p):
    Q, R, perm = rrqr.factorize(np.zeros(shape), p)
    assert Q.shape == (shape[0], 0)
    assert R.shape == (0, shape[1])
    assert list(perm) == list(range(shape[1]))


@pytest.mark.parametrize("p", NORMS)
def test_columns_never_chosen_get_minimum_norm_coefficients(p):
    A = matrices.gaussian(12, 7)
    Q, R, perm = rrqr.factorize(A, p, rank=3)
    assert list(perm[3:]) == sorted(perm[3:])
    for i in range(3, 7):
        residual = A[:, perm[i]] - Q @ R[:, i]
        assert np.linalg.norm(residual, p) == pytest.approx(lp_distance(Q, A[:, perm[i]], p), rel=1e-9)


@pytest.mark.parametrize("p", NORMS)
def test_where_it_stops(p):
    A = np.diag([1, 1e-3, 1e-6, 1e-20, 0])
    ranks = [
        rrqr.factorize(A, p, **limit).rank for limit in ({}, {"rtol": 1e-4}, {"rtol": 0}, {"rank": 9}, {"rank": 0})
    ]
    assert ranks == [3, 2, 4, 3, 0]
    assert rrqr.factorize(matrices.low_rank(40, 30, rank=6, noise=0), p).rank == 6


def read_only(A):
    A = A.copy()
    A.flags.writeable = False
    return A


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist, read_only, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix, pd.DataFrame,
        lambda A: A.astype(np.int8), lambda A: A.astype(np.float32), lambda A: A.astype(">f8"),
        lambda A: A.astype(object), lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    ],
)  # fmt: skip
def test_forms_of_input(convert):
    A = np.random.default_rng(0).integers(-128, 128, (6, 5)).astype(float)
    for got, expected in zip(rrqr.factorize(convert(A)), rrqr.factorize(A), strict=True):
        np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("shape", [(5, 4), (5, 1), (1, 5)])
@pytest.mark.parametrize("order", "CF")
def test_input_is_not_modified(shape, order):
    A = np.array(7 * matrices.gaussian(*shape), order=order)
    before = A.copy()
    for norm in ("l1", "l2", rrqr.Weighted("l1", np.arange(1, len(A) + 1))):
        rrqr.factorize(A, norm)
    np.testing.assert_array_equal(A, before)


def test_column_names_follow_the_permutation():
    frame = pd.DataFrame({"small": [1, 0], "large": [0, 5]})
    assert rrqr.factorize(frame).names == ("large", "small")
    assert rrqr.low_rank(frame, 1).names == ("large",)


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        ([[1, 2], [np.nan, 3]], {}, r"A\[1, 0\] is NaN"),
        ([[1, -np.inf]], {}, r"A\[0, 1\] is infinite"),
        ([[1, 2j]], {"backend": "highs"}, "a complex fit is none"),
        ([["1", "2"]], {}, "not a number"),
        ([[1, None]], {}, r"A\[0, 1\] is None"),
        ([[1, 2], [3]], {}, "ragged"),
        ([1, 2], {}, "2-dimensional"),
        (np.ma.masked_equal([[1, 2]], 2), {}, r"A\[0, 1\] is masked"),
        ([[1]], {"norm": 0.5}, "at least 1"),
        ([[1]], {"norm": "fro"}, "unknown norm"),
        ([[1]], {"rank": -1}, "rank must be"),
        ([[1]], {"rank": 1.5}, "rank must be"),
        ([[1]], {"rtol": np.nan}, "rtol must be"),
        ([[1]], {"backend": "nag"}, "backend must be"),
        ([[1]], {"backend": "highs", "norm": 3}, "only l1, linf"),
        ([[1]], {"norm": rrqr.Weighted(1, [1, 2])}, "2 weights for 1 rows"),
    ],
)
def test_bad_input_is_refused_with_its_cause(A, options, message):
    with pytest.raises(ValueError, match=message):
        rrqr.factorize(A, **options)


def test_an_r_that_overflows_is_an_error():
    with pytest.raises(OverflowError):
        rrqr.factorize(np.full((4, 1), 1e308))


def test_growth_warns_past_six_digits(recwarn):
    rrqr.factorize(rrqr.worst_case(15))
    assert not recwarn
    with pytest.warns(rrqr.GrowthWarning, match="loses 8 digits"):
        assert rrqr.factorize(rrqr.worst_case(30)).growth > 1e8


@pytest.mark.parametrize("p", NORMS)
def test_tall_data_allocates_nothing_square(p):
    A = matrices.gaussian(3000, 6)
    rrqr.factorize(A[:30], p)
    tracemalloc.start()
    rrqr.factorize(A, p)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 10


def test_progress_bar(capsys):
    rrqr.factorize(np.eye(5), progress=True)
    assert "5/5" in capsys.readouterr().err


def test_the_library_imports_nothing_heavy():
    code = (
        "import sys, rrqr; rrqr.min_gain(rrqr.factorize([[1, 2], [3, 4]]).Q); rrqr.low_rank([[1, 2]], 1);"
        "print([name for name in ('cvxpy', 'pandas', 'hydra', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_only_the_first_compilation_is_announced(tmp_path):
    def stderr():
        command = [sys.executable, "-c", ONE_KERNEL]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(command, capture_output=True, text=True, env=environment, check=True).stderr

    assert "compiling" in stderr()
    assert stderr() == ""


ONE_KERNEL = "import numpy as np; from rrqr.kernels.vectors import largest; assert largest(np.array([1.0, -2])) == 2"


def test_kernels_run_with_nowhere_to_cache_them():
    code = f"from numba.core import caching; caching.CacheImpl._locator_classes = []\n{ONE_KERNEL}"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("damage", ["cut", "zeroed", "folder"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_passed_over_and_mended(tmp_path, suffix, damage):
    def stderr():
        command = [sys.executable, "-c", ONE_KERNEL]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(command, capture_output=True, text=True, env=environment, check=True).stderr

    stderr()
    for file in list(tmp_path.rglob(f"*.{suffix}")):
        data, third = file.read_bytes(), file.stat().st_size // 3
        if damage == "folder":  # It can be neither read nor replaced, even by root.
            file.unlink()
            file.mkdir()
        else:
            file.write_bytes(data[:third] if damage == "cut" else data[:third] + bytes(third) + data[2 * third :])
    assert "compiling" in stderr()
    assert damage == "folder" or stderr() == ""


def test_an_index_without_its_code_never_loads_the_old_kernel(tmp_path):
    def value(number):
        (tmp_path / "own.py").write_text(
            f"from rrqr.runtime.jit import kernel\n@kernel\ndef f():\n    return {number}\n"
        )
        return value_again()

    def value_again():
        command = [sys.executable, "-B", "-c", "import own; print(own.f())"]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.run(command, cwd=tmp_path, capture_output=True, env=environment, check=True).stdout)

    assert value(1) == 1
    (code,) = tmp_path.rglob("*.nbc")
    old = code.read_bytes()
    assert value(22) == 22
    code.write_bytes(old)
    assert value_again() == 22


@pytest.mark.parametrize(
    "change",
    [
        "del caching.IndexDataCacheFile",
        "caching.FunctionCache.__init__ = lambda self, function: None",
        "caching.IndexDataCacheFile.load = caching.IndexDataCacheFile.flush = None",
    ],
)
def test_a_change_in_numbas_private_classes_costs_only_the_cache(tmp_path, change):
    code = f"from numba.core import caching; {change}\n{ONE_KERNEL}"
    subprocess.run([sys.executable, "-c", code], check=True, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)})


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
@pytest.mark.parametrize("power", [170, 300])
def test_weights_that_undo_the_rows_scales_give_the_plain_factorization(p, power):
    scales, B = np.array([10.0**power, 10.0**-power, 1]), rrqr.matrices.gaussian(3, 3)
    A, norm = scales[:, None] * B, rrqr.Weighted(p, 1 / scales)
    np.testing.assert_allclose(rrqr.factorize(A, norm).R, rrqr.factorize(B, p).R, atol=1e-9)
    assert rrqr.min_norm(A[:, :2], A[:, 2], norm).coef == pytest.approx(rrqr.min_norm(B[:, :2], B[:, 2], p).coef)
    assert rrqr.factorize(np.diag(scales), norm).rank == 3
    with pytest.raises(ValueError, match="weights span"):
        rrqr.min_gain(A, norm)


@pytest.mark.parametrize(("p", "tie"), [(1, 1e-11), (1.5, 1e-11), (2, 1e-13), (np.inf, 1e-11)])
def test_distances_tie_within_the_tolerance_that_the_manual_gives(p, tie):
    assert rrqr.factorize(np.diag([1, 1 + tie / 2]), p).perm.tolist() == [0, 1]
    assert rrqr.factorize(np.diag([1, 1 + 2 * tie]), p).perm.tolist() == [1, 0]
