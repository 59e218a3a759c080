"""method="robust", against the clean data that each table was made from."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import subspace_angles
from sklearn.datasets import load_digits, load_wine

import rrqr
from rrqr import matrices
from rrqr.approximation.robust import blame
from rrqr.approximation.robust.regression import corrections

pytestmark = pytest.mark.filterwarnings("error")


def robust(A, k=None, **options):
    return rrqr.low_rank(A, k, method="robust", **options)


def robust_keeping_cells(A, k=None):
    """Without the warnings about what `cleaned()` does to single columns."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "too many values of|.* the far-off value")
        return robust(A, k)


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
        assert fit.rank == rank
        assert fit.converged
        assert (fit.outliers == hit).all()
        assert np.abs(fit.toarray() - clean).max() < 1e-7


def test_noise_is_averaged_away_and_measured():
    A, clean, hit = table(0, (400, 40), noise=0.1, offset=7, missing=0.05)
    fit = robust(A)
    assert fit.rank == 5
    assert np.sqrt(np.mean((fit.toarray() - clean) ** 2)) < 0.05
    assert fit.outliers[hit].all()
    assert fit.outliers[~hit].mean() < 1e-3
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
    assert fit.rank == 4
    assert fit.outlying_rows[:25].all()
    np.testing.assert_array_equal(fit.cleaned()[:25], A[:25])  # They have no sound cell to be mended from.
    assert np.sqrt(np.mean((fit.toarray() - clean)[25:] ** 2)) < 1e-8 + noise / 2


def test_a_row_that_is_large_but_sound_is_kept():
    A, clean, _ = table(3, share=0)
    A[0], clean[0] = 1e3 * A[0], 1e3 * clean[0]
    fit = robust(A)
    assert not fit.outliers.any()
    assert np.abs(fit.toarray() - clean).max() < 1e-6


def test_constant_and_mostly_zero_columns():
    A, clean, hit = table(4, (150, 40), share=0.03)
    active = np.random.default_rng(0).random(150) < 0.3
    extra = np.column_stack([np.full(150, 7.0), np.zeros(150), np.outer(active * np.linspace(1, 2, 150), range(1, 9))])
    dirty = extra.copy()
    dirty[5, :3] += 30
    fit = robust(np.hstack([A, dirty]))
    assert fit.rank == 6
    assert np.abs(fit.toarray() - np.hstack([clean, extra])).max() < 1e-6
    # A constant column with one other value may be a flag, so its cell is kept, and makes its row outlying.
    assert fit.outliers.sum() == hit.sum() + 1
    assert fit.outliers[5, 42]
    assert fit.outlying_rows[5]


@pytest.mark.parametrize("k", [None, 3, 5])
def test_typos_in_the_wine_data(k):
    wine = load_wine().data
    typos = np.random.default_rng(0).random(wine.shape) < 0.02
    fit = robust(np.where(typos, 10 * wine, wine), k)
    assert fit.outliers[typos].all()
    assert fit.outliers[~typos].mean() < 0.01
    assert (np.abs(fit.toarray() - wine) / wine.std(0))[typos].max() < 4


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("share", "magnitude"), [(0, 0), (0.05, 200), (0.1, 16), (0.2, 16)])
def test_the_digits_against_the_pursuit_cut_to_the_same_rank(share, magnitude, transposed):
    from pyrpca import rpca_pcp_ialm

    clean = load_digits().data[:300].T if transposed else load_digits().data[:300]
    A = clean + matrices.spikes(*clean.shape, share=share, magnitude=magnitude)
    U, s, Vt = np.linalg.svd(rpca_pcp_ialm(A, 300**-0.5, verbose=False)[0], full_matrices=False)
    assert (
        np.abs(robust_keeping_cells(A, 10).toarray() - clean).sum()
        <= np.abs(U[:, :10] * s[:10] @ Vt[:10] - clean).sum()
    )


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
    assert not fit.converged
    assert fit.rounds == 2
    assert "2round" in capsys.readouterr().err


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
    assert refined.converged
    assert np.abs(A - refined.toarray()).sum() < np.abs(A - start.toarray()).sum()


def factor_table(seed, shape, rank=2, noise=0.1):
    rng = np.random.default_rng(seed)
    V = rng.standard_normal((rank, shape[1]))
    return rng.standard_normal((shape[0], rank)) @ V + noise * rng.standard_normal(shape), V, rng


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("share", [0.02, 0.33])
@pytest.mark.parametrize("shape", [(300, 12), (90, 60), (60, 200)])
def test_a_group_of_outlying_rows_is_found_and_buys_no_component(shape, share, noise):
    A, V, rng = factor_table(0, shape, noise=noise)
    group = np.arange(len(A)) < share * len(A)
    A[group] += np.outer(6 + rng.standard_normal(group.sum()), rng.standard_normal(shape[1]))
    fit = robust_keeping_cells(A)
    assert not fit.outliers.any()
    assert fit.outlying_rows[group].all()
    assert fit.outlying_rows[~group].mean() < 0.03
    assert (fit.outlying_rows == (fit.row_distances > 1)).all()
    assert fit.rank == 2
    assert np.degrees(subspace_angles(fit.right.T, V.T))[0] < 3


def cost_of(model, x, wrong):
    """Of an ordinary row, by the dense covariance of its sound cells."""
    S = (model.V @ model.V.T + np.diag(model.sigma**2))[np.ix_(~wrong, ~wrong)]
    return x[~wrong] @ np.linalg.solve(S, x[~wrong]) + np.linalg.slogdet(S)[1] + blame.WRONG_CELL * wrong.sum()


def test_the_blame_is_the_likeliest_of_all_subsets_of_cells():
    A, V, rng = factor_table(1, (150, 7), noise=0.2)
    A += (rng.random(A.shape).argsort(1) < rng.integers(0, 3, (150, 1))) * rng.uniform(-40, 40, A.shape)
    model = blame.FactorModel(np.zeros(7), V.T, np.full(7, 0.2))
    found = blame.explain(model, A, np.ones(A.shape, bool))
    subsets = np.array(list(itertools.product([False, True], repeat=7)))
    costs = np.array([[cost_of(model, x, wrong) for wrong in subsets] for x in A])
    assert (found.cost <= costs.min(1) + 1e-8).all()
    ordinary = np.isclose(found.cost, costs.min(1))
    assert ordinary.mean() > 0.95
    assert (found.suspect == subsets[costs.argmin(1)])[ordinary].all()


def test_two_typos_in_a_row_of_wine_leave_its_other_cells():
    wine = load_wine().data
    typos = (np.random.default_rng(0).random(wine.shape).argsort(1) < 2) & (np.arange(178) % 6 == 0)[:, None]
    fit = robust(np.where(typos, 10 * wine, wine))
    # Malic acid, in column 1, is skewed and hardly follows from the others, so ten times its value may still be true.
    assert np.delete(fit.outliers == typos, 1, axis=1).all()
    assert fit.cleaned().min() >= 0
    assert not (fit.outliers & ~typos).any()
    assert (np.abs(fit.cleaned() - wine) / wine.std(0))[fit.outliers].mean() < 0.7


@pytest.mark.parametrize("shape", [(500, 8), (200, 60)])
@pytest.mark.parametrize("kind", ["counts", "ratings", "rounded"])
def test_whole_numbers_neither_collapse_nor_inflate_the_noise(kind, shape):
    L, _, rng = factor_table(2, shape, noise=0)
    mean, A = {
        "counts": (np.exp(0.4 * L), rng.poisson(np.exp(0.4 * L))),
        "ratings": (3 + 0.5 * L, np.clip(np.rint(3 + 0.5 * L + 0.6 * rng.standard_normal(shape)), 1, 5)),
        "rounded": (L, np.rint(L)),
    }[kind]
    fit = robust(A)
    assert fit.outliers.mean() < 0.02
    assert 0.6 < np.median(fit.noise / (A - mean).std(0)) < 2


@pytest.mark.parametrize("code", [-9999, 0, 1e30])
@pytest.mark.parametrize("share", [0.1, 0.25, 0.45])
def test_a_code_for_missing_is_announced_and_has_no_say(code, share):
    clean, _, rng = factor_table(3, (120, 10), noise=0)
    A, coded = 50 + clean + 0.1 * rng.standard_normal(clean.shape), np.arange(120) < 120 * share
    A[coded, 4] = code
    # A zero often means "none", so it is kept. The fit passes over it all the same.
    with pytest.warns(
        rrqr.FitWarning, match=f"column 4 .* {coded.sum()} cells, which were {'replaced' if code else 'kept'}"
    ):
        fit = robust(A)
    assert (fit.outliers[:, 4] == (coded & (code != 0))).all()
    assert np.abs((fit.cleaned() if code else fit.toarray()) - 50 - clean)[:, 4].max() < 0.5


@pytest.mark.parametrize("shape", [(100, 100), (300, 12)])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_it_warns_where_it_cannot_cope(shape, noise):
    with pytest.warns(rrqr.FitWarning):
        robust(table(0, shape, rank=3, share=0.45, noise=noise)[0])
    A = 50 + factor_table(0, shape, noise=noise)[0]
    A[: int(0.6 * len(A)), 4] = -9999
    with pytest.warns(rrqr.FitWarning, match="column 4 .* code"):
        robust(A)


def test_cleaning_changes_only_the_outliers_and_the_gaps_and_keeps_the_labels():
    frame = load_wine(as_frame=True).data.set_axis([f"w{i}" for i in range(178)]).astype({"proline": int})
    frame.loc["w3", "alcohol"], frame.loc["w5", "hue"] = 140.0, np.nan
    before, fit = frame.copy(), robust(frame)
    changed = fit.cleaned() != frame
    pd.testing.assert_frame_equal(changed, fit.outlier_frame() | frame.isna())
    pd.testing.assert_frame_equal(frame, before)
    assert changed.loc["w3", "alcohol"]
    assert fit.cleaned().proline.dtype == frame.proline.dtype
    assert fit.outlying_rows.index.equals(frame.index)
    assert fit.noise_series().index.equals(frame.columns)
    assert type(fit.outliers) is type(fit.noise) is np.ndarray
    with pytest.raises(ValueError, match="only method='robust'"):
        rrqr.low_rank(np.eye(2), 1).cleaned()


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_factors_recover_a_row_of_which_half_the_cells_are_wrong(seed):
    clean = matrices.low_rank(200, 20, rank=5, noise=0, seed=seed)
    A = matrices.outliers(200, 20, rank=5, share=0.2, seed=seed)
    assert (clean != A).sum(1).max() >= 10
    fit = robust_keeping_cells(A, 5)
    assert np.abs(fit.toarray() - clean)[~fit.outlying_rows].max() < 1e-6


@pytest.mark.parametrize("shape", [(45, 60), (200, 30)])
def test_a_small_table_of_whole_numbers_is_not_mistaken_for_an_exact_one_of_lower_rank(shape):
    clean = matrices.low_rank(*shape, rank=6, noise=0) * np.r_[0.2, np.ones(shape[1] - 1)]  # One column is coarse.
    A = np.round(clean + 0.5 * matrices.gaussian(*shape, seed=9))
    fit = robust_keeping_cells(A, 6)
    assert fit.rank == 6
    assert np.sqrt(np.mean(np.square(fit.toarray() - clean))) < 0.5  # The noise.


def test_nor_is_what_is_left_of_a_table_without_the_rows_that_bend_its_fit():
    clean = np.random.default_rng(4).permutation(load_digits().data)[:300].T
    fit = robust_keeping_cells(clean + matrices.spikes(64, 300, seed=4, share=0.05, magnitude=16), 10)
    U, s, Vt = np.linalg.svd(clean, full_matrices=False)
    assert np.abs(fit.toarray() - clean).sum() < 1.1 * np.abs(U[:, :10] * s[:10] @ Vt[:10] - clean).sum()
