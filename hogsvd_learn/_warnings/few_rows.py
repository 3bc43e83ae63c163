"""The warning that isolated components rest on too few rows to be more than chance."""

from functools import partial
from operator import add

import numpy as np
from scipy.special import entr

from .._core.passes.statistics import centred_images, row_weights
from .._core.passes.table import Table
from .._core.passes.weighted import WeightedRows
from .._core.routes.route import Solution
from .._linalg.routines import Array
from .._warn import warn

_CHANCE = 0.05  # that all the rows of some direction have one label


def warn_of_few_rows(rows: WeightedRows, solution: Solution) -> None:
    """An odd row stands out from the noise, and so gets a direction to itself."""
    found, columns = solution.components, solution.columns
    isolated = found.directions.indices(found.directions.is_isolated)
    if not isolated.size:
        return
    by_class = rows.setup.center == "class"
    origins = columns.class_means if by_class else columns.mean[None]
    visit = partial(_sums, found.filters[isolated], origins, rows.scales)
    totals, entropies = rows.source.reduce(visit, add)
    # The effective number of rows is the perplexity of their shares of the component.
    sizes = totals * np.exp(entropies / totals)
    fractions = rows.counts[found.directions.owners[isolated]] / rows.n_rows
    chances = found.rank * len(rows.classes) * fractions**sizes
    if (weak := np.flatnonzero(chances > _CHANCE)).size:
        warn(
            f"{len(weak)} of the {len(isolated)} isolated components each rest on "
            f"about {np.median(sizes[weak]):.0f} row(s), so random labels could "
            f"isolate them too. They include the rows {weak[:10].tolist()} of "
            "isolated_components_. Report only those that permutation_test finds "
            "significant, or set max_rank to a smaller number."
        )


def _sums(filters: Array, origins: Array, scales: Array, table: Table) -> Array:
    sums = np.zeros((2, len(filters)))
    for block, images in centred_images(table, filters, origins):
        squares = row_weights(block, scales)[:, None] * images**2
        sums += squares.sum(axis=0), entr(squares).sum(axis=0)
    return sums
