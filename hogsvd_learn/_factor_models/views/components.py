"""Whether a view's columns are principal components.

Standardising those would make the view white, and leave nothing to choose its axes by.
"""

import numpy as np
from scipy import sparse
from scipy.special import gammainc

from ..._core.passes.table import Table
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..signal.training import Training

_MOST_COLUMNS = 100  # which are enough to tell
_CHANCE = 1e-3  # that independent columns seem to be components


def are_components(training: Training) -> bool:
    """Whether the columns correlate clearly less than independent ones do by chance.

    Components are uncorrelated in all the rows, and nearly so in a fold of them.
    """
    data, codes = training.data, training.labels.codes
    columns = np.flatnonzero(data.spreads)[:_MOST_COLUMNS]
    if len(columns) < 4:  # so few may be orthogonal by design, as dose and time are
        return False
    values = Table(training.rows.X[:, columns], codes).without_skipped().X
    values = values.toarray() if sparse.issparse(values) else values
    kurtosis = data.kurtosis[columns].mean()
    # Those of a truncated SVD are orthogonal about zero, and not about their means.
    origins = np.nanmean(values, axis=0, dtype=float), np.zeros(1)
    return any(
        _are_orthogonal(np.nan_to_num(values - each), kurtosis) for each in origins
    )


def _are_orthogonal(values: Array, kurtosis: float) -> bool:
    values, pairs = la.unit_columns(values), np.tril_indices(values.shape[1], -1)
    # Each pair's squared cosine, and what it would be under random signs.
    squares, chance = la.gram(values)[pairs] ** 2, la.gram(values**2)[pairs]
    # Their sum is about gamma distributed, and heavy tails let it vary more.
    variance = (2 + (kurtosis - 3) ** 2 / len(values)) * np.sum(chance**2)
    if not variance:  # no two columns are ever both nonzero
        return False
    rate = chance.sum() / variance
    return bool(gammainc(rate * chance.sum(), rate * squares.sum()) < _CHANCE)
