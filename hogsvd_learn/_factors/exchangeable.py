"""The signal's coordinates, made fair to shuffle.

Centring each class leaves a trace of the true labels: an outlier shifts the other rows
of its class, and the axes lack the directions between the means. If the shuffles lost
that trace, the true labels would stand out for no reason.
"""

from dataclasses import replace

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .._significance.shuffles import Shuffler
from .scores import Scores
from .signal import ROWS_A_FACTOR, Signal

# A row's leverage is its share of the direction that it points in. It may be this...
_MOST_LEVERAGE = 0.15
# ...or this many times the average, within the bounds that a share has.
_MOST_OVER_AVERAGE, _NEARLY_ALL = 1.3, 0.9
_TAMING_STEPS, _NEAR_ENOUGH = 20, 1.05
# A mean of this many independent blocks is too precise to leave a trace.
_MANY_BLOCKS = 100
_MOST_ERRORS = 2  # how many standard errors chance may put between the means
_NO_GAP = 1e-4  # of the noise: a gap between means that may be only rounding


def exchangeable_scores(
    signal: Signal, rows: Array, codes: Array, shuffler: Shuffler, pi: float
) -> list[Scores]:
    """The rows without their classes' means; and, if it may matter, with them."""
    counts, k = np.bincount(codes), rows.shape[1]
    medians = np.array(
        [np.median(rows[codes == i], axis=0) for i in range(len(counts))]
    )
    tamed = _tamed(rows - medians[codes], signal.noise)
    pooling = np.maximum(1 - counts / (ROWS_A_FACTOR * k), 0)
    centred = Scores(tamed, shuffler.blocks, signal.noise * np.eye(k), pooling, pi)

    n_blocks = np.bincount(shuffler.labels)
    if n_blocks.min() >= _MANY_BLOCKS:
        return [centred]
    means = _chance_means(signal, n_blocks)
    inside = la.matmul(means, signal.axes.T)
    _, sizes, between = la.svd(means - la.matmul(inside, signal.axes))
    between = between[sizes > _NO_GAP * np.sqrt(signal.noise)]
    beside, order = signal.data.rows.project(between * signal.multipliers)
    if not np.array_equal(order, codes):  # Dask has shuffled the rows anew
        return [centred]
    offsets = np.hstack([inside + medians, la.matmul(means, between.T)])
    uncentred = np.hstack([tamed, beside]) + offsets[codes]
    noise = signal.noise * np.eye(uncentred.shape[1])
    return [centred, replace(centred, rows=uncentred, noise=noise)]


def _chance_means(signal: Signal, n_blocks: Array) -> Array:
    """The classes' means in equal units, drawn in to where chance could put them.

    A larger gap is a real one, and a shuffle would turn it into a factor.
    """
    data, multipliers = signal.data, signal.multipliers
    means = data.rows.means - np.average(data.rows.means, axis=0, weights=data.counts)
    means *= multipliers
    variance = np.einsum("ij,j->", data.squares, multipliers**2) / data.freedom
    errors = np.sqrt((la.column_squares(means.T) * n_blocks).max() / variance)
    return means / max(errors / _MOST_ERRORS, 1)


def _tamed(rows: Array, noise: float) -> Array:
    """Shorten any row that has a direction nearly to itself.

    That direction is isolated under any labels, and would hide the real ones.
    """
    average = rows.shape[1] / len(rows)
    most = np.clip(_MOST_OVER_AVERAGE * average, _MOST_LEVERAGE, _NEARLY_ALL)
    for _ in range(_TAMING_STEPS):
        lower = la.cholesky(la.add_to_diagonal(la.gram(rows), len(rows) * noise))
        leverages = np.maximum(la.column_squares(la.solve_lower(lower, rows.T)), most)
        if leverages.max() < _NEAR_ENOUGH * most:
            break
        rows = rows * np.sqrt(most / (1 - most) * (1 / leverages - 1))[:, None]
    return rows
