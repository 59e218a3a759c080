"""Low-rank fits that wrong cells, outlying rows and gaps do not wreck. docs/algorithms.md gives the model.

The miss of a cell is its distance from what the rest of its row predicts, in standard deviations. The stages are:

1. Standard units. Codes for a missing value are hidden. Each column is centred at its median, and divided by its median
   absolute deviation. A value that fills a quarter of the column is left out of that deviation. Rows and columns are
   sorted by their values.
2. Start. Sixteen steps of principal component pursuit estimate the rank. Rows and columns are then fitted in turn with
   Cauchy weights, until a round moves the fit by under 1% of the noise, or the loss stops falling. Components are added
   while the clipped residuals have a singular value too large for noise. A component that serves only one row or column
   is dropped.
3. Suspects. Calling a cell wrong adds a penalty of 14 to twice the negative log-likelihood, much as in Raymaekers and
   Rousseeuw's cellMCD. Giving a whole row a wider spread adds 10. From several starts, a local search changes the
   verdict on one cell at a time, and the cheapest explanation wins. The cells that it calls wrong are the suspects.
4. Errors. A forward search finds where the tail of each column's misses ends. Its limit starts at 4 standard
   deviations, and moves to three times the 99th percentile of the misses under it, until it stops moving. The
   percentile is lowered by the share of gross misses in the median column. With few rows, the limit is raised to the
   matching quantile of Student's distribution. The same search on the values gives the column's fences. An error is a
   suspect beyond the limit, or a value beyond the fences that misses by 3 standard deviations.
5. Factor analysis. With up to 40 columns and at least 2.5 times as many rows, factor analysis by maximum likelihood
   replaces the model of stage 2, and chooses the rank. It leaves out the errors but not the other suspects, so that no
   column's noise collapses to zero.
6. Scales. If some columns are clearly skewed, stages 2 to 5 are repeated with each of those on an arcsinh scale that
   puts its median midway between its outer deciles. The likelier of the two models judges the cells. The factors `left`
   and `right` always come from the linear scale.
7. Rows. The 60% of the rows that are least outlying over many projections (Stahel and Donoho) form a core. Every row at
   an ordinary distance joins it, and it gets a factor model of its own. In a wider or a noise-free table, the scores
   are projected instead, and stage 2 is repeated without the rows that distorted a component.
8. Replacements. Errors and gaps get their conditional median, moved to the nearest value that their column can take.

These values are kept, even if they count as errors:

- A value that occurs at least three times and fills at least 1% of its column, and both values of a two-valued column.
  It is a count, a rating or a flag.
- A value within 2.5 steps of its estimate, where a step is the least difference in its column, since rounding explains
  it. With noise, so is one within a tenth of the column's spread, since it hardly matters.
- The cells of a row in which many are in doubt. The row is a case of another kind, and is reported as outlying.
- The far values of a column that has over 5% of them, and many more than the other columns have. They are more likely a
  second population than errors. A warning names the column.
- Far values that fill most of the rows with one value of another column, such as a rare flag. They are a small
  population. A warning names the column, unless the fit comes to explain them.
- A new row's value in a column that was constant in the fit. Nothing is known of how the column varies, so the row is
  outlying instead.
- Every value, if the fit did not converge, found no structure, or doubts too many cells (a third, or a fifth in short
  rows). A warning says so, and names the columns with suspect cells.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Indices, Mask
from ...runtime.progress import progress_bar
from .alternation import NEGLIGIBLE, Budget
from .candidates import Candidate, find_candidates
from .cleaner import Cleaner, LinearModel, RowJudge, Verdict
from .doubts import doubts_about, failure_of, not_converged
from .factors import alternated_factors, model_factors
from .narrow import fit_factors, model_of_ordinary_rows
from .ordering import canonical_order
from .standard import Standard, counted_columns, standardize
from .tails import Evidence, find_fences
from .values import Repeats, cells_among, domain_of, repeats_of
from .wide import row_slack

ROUNDS = 1000
"""The default cap on the rounds of a fit."""


@dataclass(frozen=True)
class RobustFit:
    """`left @ right` is the fit in A's own units. An `exact` one leaves no noise in the sound cells.

    One that has `failed` overwrites nothing. `doubts` are the texts of its warnings.
    """

    left: Array
    right: Array
    cleaner: Cleaner
    verdict: Verdict
    exact: bool
    settled: bool
    failed: bool
    rounds: int
    doubts: list[str]


def fit_robustly(A: Array, k: int | None, rounds: int, progress: bool, exempt: Mask | None = None) -> RobustFit:
    """Fit a matrix that is not empty, with a rank of at most k. NaN is missing. `exempt` columns keep their values."""
    empty = np.flatnonzero(np.isnan(A).all(0))
    if len(empty):
        raise ValueError(f"column {empty[0]} has no entry that is not missing, so nothing can fill it; drop it")
    ceiling = min(A.shape) if k is None else min(k, *A.shape)
    exempt = np.zeros(A.shape[1], dtype=bool) if exempt is None else exempt

    # Codes for a missing value are hidden from the fit.
    repeats = [repeats_of(column) for column in np.ascontiguousarray(A.T)]
    data = standardize(np.where(cells_among(A, [each.codes for each in repeats]), np.nan, A))

    rows, columns = canonical_order(data)
    A, data, repeats = A[np.ix_(rows, columns)], data.reordered(rows, columns), [repeats[j] for j in columns]
    with progress_bar(progress, None, "round", "robust fit") as tick:
        fit = _fit_in_order(A, data, repeats, columns, exempt[columns], ceiling, Budget(rounds, tick))
    rows, columns = np.argsort(rows), np.argsort(columns)
    return replace(fit, left=fit.left[rows], right=fit.right[:, columns], verdict=fit.verdict.reordered(rows, columns))


def _fit_in_order(
    A: Array, data: Standard, repeats: list[Repeats], order: Indices, exempt: Mask, ceiling: int, budget: Budget
) -> RobustFit:
    """The fit of a table whose columns are those of the caller's in this `order`. `data` is its standard form."""
    # 1. What the columns' own values show: where they end, and which are too frequent to be errors.
    fixed = cells_among(A, [each.levels for each in repeats])
    fences = find_fences(data)
    evidence = Evidence(fences.beyond(A) & data.seen, fixed)

    # 2. The cells, on whichever scales explain the table better. A fit that has failed finds no errors.
    linear, best = find_candidates(A, data, evidence, ceiling, budget)
    failure = failure_of(best, budget.spent)
    if failure is not None:
        exempt, evidence = np.ones_like(exempt), replace(evidence, fixed=np.ones_like(fixed))
    sound = best.sound(evidence)

    # 3. The rows, by the cells that they keep.
    row_judge, linear_model = _models_of_rows(A, linear, best, sound, budget)

    # 4. The rule for the table's rows and for new ones.
    exact_columns = (best.judge.model.sigma < NEGLIGIBLE) & best.exact
    domains = list(map(domain_of, counted_columns(A, sound), data.spread, exact_columns))
    cleaner = Cleaner(order, best.judge, row_judge, linear_model, repeats, fences, domains, exempt)

    # 5. The factors and the verdict. The alternation needs most memory, so it goes before the verdict is held.
    if linear.start is not None and linear.start.model.rank <= ceiling:
        left, right, settled = alternated_factors(linear.start, linear, ceiling, budget)
        verdict = cleaner.verdict(A, data.seen, best.explanation)
    else:
        verdict = cleaner.verdict(A, data.seen, best.explanation)
        left, right = model_factors(data, cleaner, verdict, ceiling)
        settled = linear.settled and budget.left > 0

    doubts = list(doubts_about(A, cleaner, verdict, len(right), failure))
    if best.settled and not settled:
        doubts.append(not_converged(budget.spent))
    settled, failed = settled and best.settled, failure is not None
    return RobustFit(left, right, cleaner, verdict, best.exact, settled, failed, budget.spent, doubts)


def _models_of_rows(
    A: Array, linear: Candidate, best: Candidate, sound: Mask, budget: Budget
) -> tuple[RowJudge, LinearModel]:
    """The model of the ordinary rows on the best scales, and one on the linear scale."""
    if best.start is not None:
        # The alternation has given outlying rows no say already.
        rows, model = best.start.rows, best.judge.model
        squared = best.judge.given(model, A, sound, best.explanation, best.data.seen)[1]
        slack = row_slack(squared[rows], sound.sum(1)[rows])
        return RowJudge(model, slack), LinearModel(linear.data.units, linear.judge.model)
    judge, ordinary = model_of_ordinary_rows(best.data, sound, best.judge.model, budget)
    data, model = linear.data, judge.model
    if best is not linear:
        model = fit_factors(data.Z, sound & ordinary[:, None], data.rounding_noise, linear.judge.model)
    return judge, LinearModel(data.units, model)
