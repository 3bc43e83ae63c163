"""What a fit under ``max_rank`` checks before it reports a component's kind.

The rules themselves, which need only the shares, are in method/directions.py.
"""

from dataclasses import replace
from functools import partial
from operator import add

import numpy as np

from .._input.labels import SKIPPED
from .._linalg import routines as la
from .._linalg.routines import Array
from .chain import solve
from .extensions.max_rank import AutoRank
from .extensions.selection import Components, Request
from .extensions.subspaces import with_subspace_of
from .passes.statistics import centred_images, row_weights
from .passes.table import Source, Table
from .passes.weighted import TrainingRows
from .routes.route import Solution


def solve_with_kinds(
    rows: TrainingRows, request: Request, source: Source | None
) -> Solution:
    """``solve``, with kinds that can be reported. ``source`` is any rows at hand."""
    solution = solve(rows, request)
    found, kept = solution.components, solution.components.kept
    if kept and kept.n_signal < kept.rank:
        found = _without_noise(found, rows, request, source)
    elif kept and kept.drops_any and source and found.directions.is_isolated.any():
        found = _discounted(solution, rows, source, request.tol)
    return replace(solution, components=found)


def _discounted(
    solution: Solution, rows: TrainingRows, source: Source, tol: float
) -> Components:
    """Judge the owners' shares with each of their squares multiplied by (1 − h)².

    h is the row's leverage, so that is about what it would score had it been left out.
    An odd row stands out from the noise and gets a direction to itself, but has h ≈ 1.
    """
    found, columns = solution.components, solution.columns
    chosen = np.flatnonzero(found.directions.is_isolated)
    owners = found.directions.owners[chosen]
    by_class = rows.setup.center == "class"
    origins = columns.class_means if by_class else columns.mean[None]
    assert found.whitener
    filters = np.vstack([found.filters[chosen], found.whitener()])
    visit = partial(_owners_squares, filters, owners, origins, rows.scales)
    whole, left = source.reduce(visit, add)

    shares = found.directions.singular_values[:, chosen] ** 2
    is_owner = np.arange(len(shares))[:, None] == owners
    own, others = shares.max(axis=0) * left / whole, (shares * ~is_owner).sum(axis=0)
    discounted = np.full(len(found.filters), np.nan)
    # What no other class has at all is isolated exactly, and stays so.
    discounted[chosen] = 1 - others * la.reciprocal(own + others)
    directions = replace(found.directions, is_isolated=discounted >= 1 - tol)
    return replace(found, directions=directions, discounted=discounted)


def _owners_squares(
    filters: Array, owners: Array, origins: Array, scales: Array, table: Table
) -> Array:
    """Plain and discounted. The filters beyond one for each owner give the leverage."""
    sums = np.zeros((2, len(owners)))
    codes = np.where(np.isin(table.codes, owners), table.codes, SKIPPED)
    for block, images in centred_images(replace(table, codes=codes), filters, origins):
        weights = row_weights(block, scales)
        leverages = weights * la.column_squares(images[:, len(owners) :].T)
        squares = images[:, : len(owners)] ** 2 * (block.codes[:, None] == owners)
        sums += la.matmul(
            weights * [np.ones(len(weights)), (1 - leverages) ** 2], squares
        )
    return sums


def _without_noise(
    found: Components, rows: TrainingRows, request: Request, source: Source | None
) -> Components:
    """Directions that "auto" kept only to reach n_components add to neither subspace.

    They mix with the others, so the subspaces come from a fit without them.
    """
    assert found.kept
    if not found.kept.n_signal:
        none = np.zeros(len(found.filters), bool)
        directions = replace(found.directions, is_isolated=none, is_common=none)
        return replace(found, directions=directions)
    rows = replace(rows, setup=replace(rows.setup, max_rank=AutoRank(least=1)))
    request = replace(request, n_components=1, order="isolated", target=None)
    signal = solve_with_kinds(rows, request, source).components
    for kind in ("is_isolated", "is_common"):
        found = with_subspace_of(found, signal, kind, request.tol)
    return found
