"""method="robust", against the clean data that each table was made from."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits, load_wine

import rrqr
from rrqr import matrices
from rrqr.robust.regression import corrections

pytestmark = pytest.mark.filterwarnings("error")


def robust(A, k=None, **options):
    return rrqr.low_rank(A, k, method="robust", **options)


def table(seed, shape=(90, 70), rank=4, share=0.1, size=40, decay=1, offset=0, missing=0, noise=0, signs=(-1, 1)):
    """The data, its clean part, and the cells that were hit."""
    rng, (m, n) = np.random.default_rng(seed), shape
    clean = (rng.standard_normal((m, rank)) * np.geomspace(1, 1 / decay, rank)) @ rng.standard_normal(
        (rank, n)
    ) + offset
    hit = rng.random(shape) < share
    A = clean + noise * rng.standard_normal(shape) + hit * size * rng.uniform(0.3, 1, shape) * rng.choice(signs, shape)
    A[rng.random(shape) < missing] = np.nan
    return A, clean, hit & ~np.isnan(A)


@pytest.mark.parametrize("k", [None, 0, 3])
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"size": 1e9},
        {"share": 0.25},
        {"share": 0.18, "signs": [1]},
        {"share": 0},
        {"rank": 12},
        {"decay": 1e4},
        {"offset": 1e5},
        {"missing": 0.35, "share": 0.04},
        {"shape": (300, 18), "rank": 2, "share": 0.03},
        {"shape": (25, 300), "rank": 2, "share": 0.04},
    ],
    ids=str,
)
def test_exact_recovery(kind, k):
    """k is None, or that many over the true rank."""
    for seed in range(2):
        A, clean, hit = table(seed, **kind)
        rank = kind.get("rank", 4) + ("offset" in kind)
        fit = robust(A, None if k is None else rank + k)
        assert fit.rank == rank and fit.converged and (fit.outliers == hit).all()
        assert np.abs(fit.toarray() - clean).max() < 1e-7


def test_noise_is_averaged_away_and_measured():
    A, clean, hit = table(0, (400, 40), noise=0.1, offset=7, missing=0.05)
    fit = robust(A)
    assert fit.rank == 5 and np.sqrt(np.mean((fit.toarray() - clean) ** 2)) < 0.05
    assert fit.outliers[hit].all() and fit.outliers[~hit].mean() < 1e-3
    assert np.median(fit.noise) == pytest.approx(0.1, rel=0.25)


def test_the_answer_follows_units_offsets_and_order():
    A, _, _ = table(1, noise=0.1, offset=3)
    rng = np.random.default_rng(0)
    units, offsets, order = (
        rng.choice([-1, 1], 70) * 10 ** rng.uniform(-9, 9, 70),
        rng.normal(0, 1e3, 70),
        rng.permutation(90),
    )
    moved = robust(((A + offsets) * units)[order])
    np.testing.assert_allclose(moved.toarray() / units - offsets, robust(A).toarray()[order], atol=1e-5)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_junk_rows_are_flagged_and_harm_no_other(noise):
    A, clean, _ = table(2, (150, 40), share=0.02, noise=noise)
    A[:25] = 50 * matrices.gaussian(25, 40)
    fit = robust(A)
    assert fit.rank == 4 and fit.outliers[:25].all()
    assert np.sqrt(np.mean((fit.toarray() - clean)[25:] ** 2)) < 1e-8 + noise / 2


def test_a_row_that_is_large_but_sound_is_kept():
    A, clean, _ = table(3, share=0)
    A[0], clean[0] = 1e3 * A[0], 1e3 * clean[0]
    fit = robust(A)
    assert not fit.outliers.any() and np.abs(fit.toarray() - clean).max() < 1e-6


def test_constant_and_mostly_zero_columns():
    A, clean, hit = table(4, (150, 40), share=0.03)
    active = np.random.default_rng(0).random(150) < 0.3
    extra = np.column_stack([np.full(150, 7.0), np.zeros(150), np.outer(active * np.linspace(1, 2, 150), range(1, 9))])
    dirty = extra.copy()
    dirty[5, :3] += 30
    fit = robust(np.hstack([A, dirty]))
    assert fit.rank == 6 and np.abs(fit.toarray() - np.hstack([clean, extra])).max() < 1e-6
    assert fit.outliers.sum() == hit.sum() + 3


@pytest.mark.parametrize("k", [None, 3, 5])
def test_typos_in_the_wine_data(k):
    wine = load_wine().data
    typos = np.random.default_rng(0).random(wine.shape) < 0.02
    fit = robust(np.where(typos, 10 * wine, wine), k)
    assert fit.outliers[typos].all() and fit.outliers[~typos].mean() < 0.01
    assert (np.abs(fit.toarray() - wine) / wine.std(0))[typos].max() < 4


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("share", "magnitude"), [(0, 0), (0.05, 200), (0.1, 16), (0.2, 16)])
def test_the_digits_against_the_pursuit_cut_to_the_same_rank(share, magnitude, transposed):
    from pyrpca import rpca_pcp_ialm

    clean = load_digits().data[:300].T if transposed else load_digits().data[:300]
    A = clean + matrices.spikes(*clean.shape, share=share, magnitude=magnitude)
    U, s, Vt = np.linalg.svd(rpca_pcp_ialm(A, 300**-0.5, verbose=False)[0], full_matrices=False)
    assert np.abs(robust(A, 10).toarray() - clean).sum() <= np.abs(U[:, :10] * s[:10] @ Vt[:10] - clean).sum()


@pytest.mark.parametrize("k", [0, 1, 2])
def test_k_is_a_ceiling(k):
    assert robust(table(0, offset=10)[0], k).rank == k


@pytest.mark.parametrize("draw", ["standard_normal", "random", "standard_cauchy", "standard_exponential"])
def test_it_warns_of_data_without_structure(draw):
    with pytest.warns(rrqr.FitWarning, match="no low-rank structure"):
        assert robust(getattr(np.random.default_rng(0), draw)((120, 30))).rank <= 1


def test_the_cap_on_rounds_and_the_progress_bar(capsys):
    with pytest.warns(rrqr.FitWarning, match="did not converge in 2 rounds"):
        fit = robust(table(0)[0], max_rounds=2, progress=True)
    assert not fit.converged and fit.rounds == 2 and "2round" in capsys.readouterr().err


@pytest.mark.parametrize(
    "A",
    [np.zeros((3, 4)), np.zeros((0, 2)), np.ones((3, 4)), np.diag([1e200, 5e200]), np.array([[1.0, 2, 3]]),
     np.array([[1.0], [2], [4]]), matrices.low_rank(9, 4, rank=2, noise=0)],
)  # fmt: skip
def test_tiny_tables_of_low_rank_come_back(A):
    np.testing.assert_allclose(robust(A, 7).toarray(), A, atol=1e-14 * np.abs(A).max(initial=0))


def test_a_data_frame_comes_back_with_its_labels():
    A, clean, _ = table(0, (30, 12), rank=1, share=0.02)
    frame = pd.DataFrame(A, index=pd.date_range("2020-01-01", periods=30), columns=list("abcdefghijkl")).astype(
        "Float64"
    )
    frame.iloc[3, 4] = pd.NA
    pd.testing.assert_frame_equal(robust(frame).to_frame(), pd.DataFrame(clean, frame.index, frame.columns), atol=1e-8)


def test_what_cannot_be_filled_or_honoured():
    A = table(0)[0]
    A[3] = np.nan
    with pytest.warns(rrqr.FitWarning, match="1 rows or columns have too few entries"):
        assert np.isfinite(robust(A).toarray()).all()
    with pytest.raises(ValueError, match="use method='robust'"):
        rrqr.low_rank(A, 2)
    with pytest.raises(ValueError, match="column 3 has no entry"):
        robust(A.T)
    with pytest.raises(ValueError, match="infinite"):
        robust([[1, np.inf]])
    with pytest.raises(ValueError, match="leave out norm"):
        robust(A, norm="linf")
    with pytest.raises(ValueError, match="needs the rank"):
        rrqr.low_rank(np.eye(2))


def test_the_batched_regressions_against_one_at_a_time():
    rng = np.random.default_rng(0)
    X, W, R, pull = (
        rng.standard_normal((700, 30)),
        rng.random((400, 700)),
        rng.random((400, 700)),
        rng.random((400, 30)),
    )
    D = corrections(X, W, R, np.full(30, 4.0), pull)
    for i in (0, 399):
        root = np.sqrt(W[i])
        expected = np.linalg.lstsq(np.vstack([root[:, None] * X, 2 * np.eye(30)]), np.r_[root * R[i], 2 * pull[i]])[0]
        np.testing.assert_allclose(D[i], expected, atol=1e-12)


@pytest.mark.parametrize("kind", [{"offset": 100, "size": 1000}, {"decay": 1e3}, {"rank": 14}], ids=str)
def test_refine_starts_from_the_robust_fit(kind):
    A, clean, _ = table(0, (100, 100), **kind)
    fit = rrqr.low_rank(A, kind.get("rank", 4) + ("offset" in kind), "l1", "refine")
    assert np.abs(fit.toarray() - clean).max() < 1e-6


def test_refine_then_lowers_the_entrywise_error():
    A = table(0, noise=0.1)[0]
    start, refined = robust(A, 4), rrqr.low_rank(A, 4, "l1", "refine")
    assert refined.converged and np.abs(A - refined.toarray()).sum() < np.abs(A - start.toarray()).sum()
