"""Whether a view's columns are principal components.

Standardising those would make the view white, and leave nothing to choose its axes by.
"""

import numpy as np
from scipy import sparse

from .._linalg import routines as la
from .._passes.table import Table
from .._signal.spreads import Spreads

_MOST_COLUMNS = 100  # which are enough to tell
_CLEARLY = 3  # standard deviations


def are_components(data: Spreads) -> bool:
    """Whether the columns correlate clearly less than independent ones do by chance.

    Components are uncorrelated in all the rows, and nearly so in a fold of them.
    """
    table = data.rows.source
    assert isinstance(table, Table)
    # If the rows were not centred, the first component holds their mean.
    columns = np.flatnonzero(data.spreads)[1 : _MOST_COLUMNS + 1]
    if len(columns) < 2:
        return False
    values = Table(table.X[:, columns], table.codes).without_skipped().X
    values = values.toarray() if sparse.issparse(values) else values
    values = la.unit_columns(values - data.rows.means[:, columns])
    pairs = np.tril_indices(len(columns), -1)
    # Each pair's squared correlation, and what it would be under random signs.
    squares, chance = la.gram(values)[pairs] ** 2, la.gram(values**2)[pairs]
    # Heavy tails let those squares vary more.
    variance = 2 + np.mean(data.kurtosis[columns] - 3) ** 2 / len(values)
    return bool(
        np.sum(chance - squares) > _CLEARLY * np.sqrt(variance) * la.norm(chance)
    )
