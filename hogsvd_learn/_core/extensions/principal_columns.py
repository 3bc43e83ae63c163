"""Whether a table's columns are principal components, which may have lost the noise."""

import numpy as np

from ..._linalg import routines as la
from ..passes.stack import Stack
from ..passes.weighted import TrainingRows

_COLUMNS_COMPARED = 10  # the first few are enough to tell
_OF_CHANCE = 0.1  # of the cosines that independent columns have
_EQUAL_NORMS = 1.001  # as whitened components have


def are_components(stack: Stack, rows: TrainingRows) -> bool:
    """Whether they are orthogonal and fall in size, before any centring or weights."""
    columns = np.flatnonzero(stack.columns.norms)[:_COLUMNS_COMPARED]
    if len(columns) < 3:
        return False
    means = stack.steps[:, columns] + stack.origins[:, columns]
    with np.errstate(all="ignore"):  # values too large to square give False
        total = la.gram(np.sqrt(rows.totals)[:, None] * means)
        for scatter, scale in zip(stack.scatters, rows.scales, strict=True):
            scatter.on(columns).add_to(total, 1 / scale)
        norms = np.sqrt(total.diagonal())
        cosines = (total / norms / norms[:, None])[np.tril_indices(len(norms), -1)]
        is_falling = (norms[1:] < _EQUAL_NORMS * norms[:-1]).all()
        return bool(is_falling and rows.n_rows * np.mean(cosines**2) < _OF_CHANCE**2)
