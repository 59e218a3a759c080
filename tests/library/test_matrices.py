import numpy as np
import pytest
import scipy.linalg

import rrqr
from rrqr import matrices


@pytest.mark.parametrize(
    ("spectrum", "expected"),
    [
        ("geometric", np.geomspace(1, 1e-3, 8)),
        ("linear", np.linspace(1, 1e-3, 8)),
        ("stepped", np.repeat([1, 0.1, 0.01, 0.001], 2)),
    ],
)
def test_singular_values(spectrum, expected):
    np.testing.assert_allclose(scipy.linalg.svdvals(matrices.svd(11, 8, cond=1e3, spectrum=spectrum)), expected)


@pytest.mark.parametrize("name", ["svd", "gaussian", "near_identity", "low_rank", "outliers", "kernel_block"])
def test_the_seed_decides(name):
    family = getattr(matrices, name)
    A = family(7, 5, seed=3)
    assert A.shape == (7, 5)
    assert (family(7, 5, seed=3) == A).all()
    assert (family(7, 5, seed=4) != A).any()


def test_classical_matrices():
    np.testing.assert_array_equal(matrices.hilbert(5, 5), scipy.linalg.hilbert(5))
    np.testing.assert_array_equal(matrices.hadamard(8, 5), scipy.linalg.hadamard(8)[:, :5])
    assert matrices.vandermonde(3, 3).tolist() == [[1, -1, 1], [1, 0, 0], [1, 1, 1]]
    np.testing.assert_allclose(np.linalg.norm(matrices.kahan(6, 6), axis=0), 1)
    with pytest.raises(rrqr.SizeError, match="power of two"):
        matrices.hadamard(12, 12)


def test_outliers_sit_on_the_clean_matrix():
    spikes = matrices.outliers(20, 10, seed=1, share=0.05, magnitude=9) - matrices.low_rank(20, 10, seed=1, noise=0)
    np.testing.assert_allclose(np.abs(spikes[spikes != 0]), [9] * 10)


@pytest.mark.parametrize("family", [matrices.hilbert, matrices.hadamard])
@pytest.mark.parametrize("shape", [(2.5, 2), (4, 1.5), (4, -1)])
def test_a_shape_that_is_no_pair_of_counts_is_refused(family, shape):
    with pytest.raises(rrqr.SizeError, match="whole numbers"):
        family(*shape)
