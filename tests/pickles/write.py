"""Pickle one of each public object with the release that is imported: `python write.py FOLDER`.

The file holds each object's own pickle, and the answers that the fitted estimators gave. Never write one again.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

import rrqr

METHODS = "transform", "cleaned", "outliers", "row_distances", "outlying_rows", "score_samples"


def table(rows, columns, seed):
    """Of rank 2, with noise, wrong cells, gaps and two outlying rows."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 2)) @ np.random.default_rng(0).standard_normal((2, columns))
    X[:2] *= 6
    X += 10 + 0.02 * rng.standard_normal(X.shape)
    X[np.arange(0, rows, 7), rng.integers(columns, size=len(X[::7]))] += 200
    X[1::9, 3] = np.nan
    return X


def library():
    A = rrqr.matrices.gaussian(5, 4)
    f = rrqr.factorize(A, "l1")
    return {
        "Factorization": f,
        "Factorization, weighted": rrqr.factorize(A, rrqr.Weighted("linf", np.arange(1.0, 6)), rank=2),
        "Factorization, by elimination": rrqr.factorize(A, "linf", algorithm="elimination"),
        "Factorization, complex": rrqr.factorize(A + 1j * A[::-1], "l1"),
        "MinNorm": rrqr.min_norm(A[:, :2], A[:, 3], "l1"),
        "Gain": rrqr.min_gain(f.Q, "l1"),
        "LowRank": rrqr.low_rank(A, 2, "l1"),
        "LowRank, robust": rrqr.low_rank(table(30, 6, 1), 3, method="robust"),
        "ErrorBounds": rrqr.error_bounds(A, 2, "l1"),
        "Lp": rrqr.Lp(1.5),
        "Weighted": rrqr.Weighted("l1", np.arange(1.0, 6)),
        "Weighted, by a matrix": rrqr.Weighted("l2", np.triu(np.ones((5, 5)))),
        "Convex": rrqr.Convex(cp.norm1),
        "SizeError": rrqr.SizeError("text"),
        "SolverError": rrqr.SolverError("text"),
    }


def estimators():
    from rrqr.sklearn import ColumnSelector, RobustPCA

    objects = {
        "RobustPCA, unfitted": RobustPCA(2),
        "RobustPCA, narrow": RobustPCA().fit(table(60, 5, 1)),
        "RobustPCA, wide": RobustPCA(2).fit(table(40, 30, 1)),
        "ColumnSelector, unfitted": ColumnSelector(2),
        "ColumnSelector": ColumnSelector(2).fit(rrqr.matrices.gaussian(5, 4)),
    }
    answers = {}
    for name in ("RobustPCA, narrow", "RobustPCA, wide"):
        X = table(10, objects[name].n_features_in_, 2)
        answers[name] = X, {method: getattr(objects[name], method)(X) for method in METHODS}
    return objects, answers


def laboratory(out):
    from rrqr.experiments.analysis.growth import fit_growth
    from rrqr.experiments.analysis.results import Claim, Results, Section

    from rrqr import experiments

    keys = {"norm": "l1", "evaluations": 200, "out": out}
    claim = Claim("R stays small.", "It does.", "confirmed")
    experiments.run("size=3", "measure=errors", out=out)
    return {
        "Finding, refuted": experiments.refute("min_gain >= 0.9", size=[1, 2], **keys)[0],
        "Finding, not refuted": experiments.refute("max_gain <= 3", size=2, **keys)[0],
        "Results": Results.load(out),
        "Sample": experiments.Sample(np.eye(2)),
        "Claim": claim,
        "Section": Section("Growth", "", [claim]),
        "Growth": fit_growth([2, 4, 8, 16], [4, 16, 64, 256]),
        "UserError": experiments.UserError("text"),
    }


if __name__ == "__main__":
    fitted, answers = estimators()
    with tempfile.TemporaryDirectory() as out:
        objects = library() | fitted | laboratory(out)
    pickles = {name: pickle.dumps(each) for name, each in objects.items()}
    content = {"pickles": pickles, "answers": answers, "pandas": pd.__version__}
    (Path(sys.argv[1]) / f"{rrqr.__version__}.pickle").write_bytes(pickle.dumps(content))
