"""The signal's coordinates, made exchangeable between the classes for a shuffle.

Centring each class leaves a trace of the true labels: an outlier shifts the other rows
of its class, and the axes lack the directions between the means. If the shuffles lost
that trace, the true labels would stand out for no reason.
"""

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._significance.shuffles import Shuffler
from ..signal.signal import ROWS_A_FACTOR, Signal
from .scores import Scores

# A row's leverage is its share of the direction that it points in. It may be this...
_MOST_LEVERAGE = 0.15
# ...or this many times the average, within the bounds that a share has.
_MOST_OVER_AVERAGE, _NEARLY_ALL = 1.3, 0.9
_CAPPING_STEPS, _NEAR_ENOUGH = 20, 1.05
_LEAST_LEFT = 0.1  # the least fraction of its variance that covariates leave a row
_MOST_ERRORS = 2  # how many standard errors chance may put between the means


def exchangeable_scores(signal: Signal, shuffler: Shuffler, pi: float) -> Scores:
    """The signal's coordinates with their means, and then those between the means."""
    codes, counts, k = signal.codes, signal.data.counts, len(signal.axes)
    # A row that the covariates fit closely would make its class seem to vary less.
    kept = np.maximum(1 - signal.data.design.leverages, _LEAST_LEFT)[:, None]
    scores = signal.scores / np.sqrt(kept) if signal.data.design.rank else signal.scores
    medians = np.array(
        [np.median(scores[codes == i].T.copy(), axis=1) for i in range(len(counts))]
    )
    noise = signal.noise.along(signal.axes)
    rows = _with_capped_leverage(scores - medians[codes], noise)
    means = _chance_means(signal, np.bincount(shuffler.labels))
    inside = la.matmul(means, signal.axes.T)
    rows += (inside + medians)[codes]

    between = _axes_between(signal, means - la.matmul(inside, signal.axes))
    if len(between):
        beside, order = signal.data.rows.project(between * signal.noise.multipliers)
        if np.array_equal(order, codes):  # unless Dask has shuffled the rows anew
            rows = np.hstack([rows, beside + la.matmul(means, between.T)[codes]])
            noise = linalg.block_diag(
                noise, signal.noise.ceiling * np.eye(len(between))
            )
    pooling = np.maximum(1 - counts / (ROWS_A_FACTOR * k), 0)
    return Scores(rows, shuffler.parts, noise, pooling, pi)


def _chance_means(signal: Signal, n_blocks: Array) -> Array:
    """The classes' means in equal units, shrunk to the spread that chance gives them.

    A larger gap is a real one, and a shuffle would turn it into a factor.
    """
    data, multipliers = signal.data, signal.noise.multipliers
    means = data.rows.means - np.average(data.rows.means, axis=0, weights=data.counts)
    means *= multipliers
    variance = np.einsum("ij,j->", data.squares, multipliers**2) / data.freedom
    errors = np.sqrt((la.column_squares(means.T) * n_blocks).max() / variance)
    return means / max(errors / _MOST_ERRORS, 1)


def _axes_between(signal: Signal, means: Array) -> Array:
    """Where these vary more than any column's noise; at most as many as the axes."""
    shares = signal.data.counts / signal.data.counts.sum()
    _, spreads, between = la.svd(means * np.sqrt(shares)[:, None])
    return between[spreads**2 > signal.noise.ceiling][: len(signal.axes)]


def _with_capped_leverage(rows: Array, noise: Array) -> Array:
    """Shorten any row that has a direction nearly to itself, in place.

    That direction is isolated under any labels, and would hide the real ones.
    """
    average = rows.shape[1] / len(rows)
    most = np.clip(_MOST_OVER_AVERAGE * average, _MOST_LEVERAGE, _NEARLY_ALL)
    for _ in range(_CAPPING_STEPS):
        lower = la.cholesky(la.gram(rows) + len(rows) * noise)
        leverages = np.maximum(la.column_squares(la.solve_lower(lower, rows.T)), most)
        if leverages.max() < _NEAR_ENOUGH * most:
            break
        rows *= np.sqrt(most / (1 - most) * (1 / leverages - 1))[:, None]
    return rows
