"""The warning that a few rows are so large that they set the columns' units."""

from functools import partial
from operator import add
from typing import Any

import numpy as np

from .._core.passes.stack import Columns
from .._core.passes.statistics import row_weights
from .._core.passes.table import Table, project, row_slices
from .._core.passes.weighted import WeightedRows
from .._input.names import name_rows, row_names
from .._linalg import routines as la
from .._linalg.routines import Array
from .._warn import warn

_PROBES = 8  # random directions, which give a row's length to within about a quarter
_SEED = 0x5EED  # under a common seed, the probes could be a simulation's own rows
# A row is suspect if it is this many times further from the centre than most...
_FAR = 15
# ...and such rows, if they are few, hold this much of all the variance.
_FEW, _MOST_OF_IT = 0.05, 0.5


def warn_of_outliers(rows: WeightedRows, columns: Columns, X: Any) -> None:
    probes = np.random.default_rng(_SEED).standard_normal((_PROBES, rows.width))
    probes *= la.reciprocal(columns.norms)
    parts = rows.source.reduce(partial(_images, probes, columns.mean, rows.scales), add)
    images, weights = map(np.concatenate, zip(*parts, strict=True))
    del parts
    # An outlier pulls the mean away from all the other rows.
    images -= np.median(images[weights > 0], axis=0)
    squares = np.where(weights > 0, la.column_squares(images.T), 0)
    moved = squares[squares > 0]
    if not moved.size:
        return
    far = np.flatnonzero(squares > _FAR**2 * np.median(moved))
    energies = weights * squares
    is_few = len(far) <= max(1, _FEW * rows.n_rows)
    if is_few and energies[far].sum() > _MOST_OF_IT * energies.sum():
        named = name_rows(row_names(X), far[np.argsort(-energies[far])])
        warn(
            f"{named} of X lies far beyond all the others, so it sets the columns' "
            "scales and weakens the features. Check whether it is in other units, or "
            "is a total; then correct it or drop it."
        )


def _images(
    probes: Array, mean: Array, scales: Array, table: Table
) -> list[tuple[Array, Array]]:
    weights = np.where(table.codes >= 0, row_weights(table, scales), 0)
    return [
        (project(table.X[part], probes, mean).astype(np.float32), weights[part])
        for part in row_slices(table.X, len(probes))
    ]
