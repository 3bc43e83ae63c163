"""Whether a view's columns are principal components.

Standardising those would make the view white, and leave nothing to choose its axes by.
"""

import numpy as np
from scipy import sparse

from .._linalg import routines as la
from .._linalg.routines import Array
from .._passes.table import Table
from .._signal.training import Training

_MOST_COLUMNS = 100  # which are enough to tell
_CLEARLY = 3  # standard deviations


def are_components(training: Training) -> bool:
    """Whether the columns correlate clearly less than independent ones do by chance.

    Components are uncorrelated in all the rows, and nearly so in a fold of them.
    """
    data, codes = training.data, training.labels.codes
    columns = np.flatnonzero(data.spreads)[:_MOST_COLUMNS]
    if len(columns) < 2:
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
    # Heavy tails let those squares vary more.
    spread = np.sqrt(2 + (kurtosis - 3) ** 2 / len(values)) * la.norm(chance)
    return bool(np.sum(chance - squares) > _CLEARLY * spread)
