"""Complex matrices in files, in `rrqr factor` and in runs."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from rrqr.experiments.cli import main
from rrqr.experiments.measures import curves, errors, recovery, theorems
from rrqr.experiments.readers import Options, ReadError, read
from rrqr.experiments.runner.measurements import dense, measurements_of
from rrqr.experiments.settings import Sample

import rrqr

pytestmark = pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
A = rrqr.matrices.complex_gaussian(5, 5)
A = A + A.conj().T


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["A"] = A


WRITERS = {
    "a.npy": lambda path: np.save(path, A),
    "a.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(A)),
    "a.mat": lambda path: scipy.io.savemat(path, {"A": A}),
    "a.h5": hdf5,
    "general.mtx": lambda path: scipy.io.mmwrite(path, A, symmetry="general"),
    "hermitian.mtx": lambda path: scipy.io.mmwrite(path, A, symmetry="hermitian"),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(A), symmetry="hermitian"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_complex_file_is_read_but_not_for_a_certificate(name, tmp_path):
    WRITERS[name](tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / name).as_stored(), A)
    with pytest.raises(ReadError, match="real matrices only"):
        read(tmp_path / name, Options(exact=True))


def test_single_precision_is_kept(tmp_path):
    np.save(tmp_path / "a.npy", A.astype(np.complex64))
    assert read(tmp_path / "a.npy").as_stored().dtype == np.complex64


def test_factor_writes_complex_factors_and_refuses_what_is_real(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", A)
    assert main(["factor", "a.npy", "--json", "--save", "f.mat", "--approximation", "b.npy"]) == 0
    saved = scipy.io.loadmat("f.mat")
    np.testing.assert_allclose(saved["Q"] @ saved["R"], A[:, saved["perm"][0].astype(int) - 1], atol=1e-13)
    np.testing.assert_allclose(np.load("b.npy"), A, atol=1e-13)
    for options in (["--method", "robust"], ["--method", "refine", "--rank", "1"], ["--approximation", "b.csv"]):
        assert main(["factor", "a.npy", *options]) != 0
        assert "the matrix is complex" in capsys.readouterr().err


@pytest.mark.parametrize("p", [1, 2])
def test_a_runs_measurements_ignore_phases(p):
    real = rrqr.matrices.gaussian(7, 4)
    found = []
    for X in (real, np.exp(1j * np.arange(7))[:, None] * real * np.exp(2j * np.arange(4))):
        f, sample = rrqr.factorize(X, p), Sample(X.tolist())
        measured = measurements_of(dense(sample.A), f)
        rows = [*errors(sample, f, 3), *theorems(sample, f), *recovery(sample, f.norm, 2, "svd")]
        worst = [row["worst_column"] for row in curves(sample, f, {"algorithm": "atcheson"})]
        found.append([measured.cond_a, measured.gains.max_gain_upper, *(row["error"] for row in rows), *worst])
    np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-13)
