"""A solution as fitted attributes, which are plain arrays and numbers."""

from typing import Any

import numpy as np

from .._core.extensions.sides import owner_sides
from .._core.passes.weighted import TrainingRows
from .._core.routes.route import Solution
from .._linalg.routines import Array, matmul

# The keys of solution_state.
SOLVED_NAMES = frozenset(
    """classes_ mean_ rank_ pi_ solver_ n_components_ components_ filters_
    singular_values_ eigenvalues_ relative_eigenvalues_ isolation_ component_classes_
    isolated_components_ isolated_classes_ common_components_
    _isolated _common _extra_filters _owner_sides _column_norms
    _discounted_shares _is_joint _n_features_out""".split()  # noqa: SIM905
)


def component_state(
    solution: Solution, rows: TrainingRows, variances: Array | None = None
) -> dict[str, Any]:
    """The fitted attributes of the kept components, as plain arrays.

    ``variances`` are within each owner, and by default follow from the shares.
    """
    found, k = solution.components, solution.components.n_kept
    directions, classes = found.directions, rows.classes

    def kept(rows: Array) -> Array:
        return rows if len(rows) == k else rows[:k].copy()

    return {
        "classes_": classes,
        "_column_norms": solution.columns.norms,
        "mean_": solution.columns.mean,
        "rank_": found.rank,
        "pi_": found.pi,
        "solver_": solution.solver,
        "n_components_": k,
        "_n_features_out": k,  # read by get_feature_names_out
        "components_": kept(found.patterns),
        "filters_": kept(found.filters),
        "singular_values_": np.ascontiguousarray(directions.singular_values[:, :k]),
        "eigenvalues_": kept(directions.eigenvalues),
        "relative_eigenvalues_": kept(directions.relative_eigenvalues),
        "isolation_": kept(directions.isolation),
        "component_classes_": classes[directions.owners[:k]],
        # These run over the rows of filters_, followed by those of _extra_filters.
        "_owner_sides": _sides(solution, rows, variances),
        "_isolated": directions.indices(directions.is_isolated),
        "_common": directions.indices(directions.is_common),
    }


def _sides(solution: Solution, rows: TrainingRows, variances: Array | None) -> Array:
    found, columns = solution.components, solution.columns
    owners, each = found.directions.owners, np.arange(len(found.filters))
    means = matmul(columns.class_means - columns.mean, found.filters.T)
    if variances is None:
        shares = rows.scales * rows.totals
        variances = found.directions.singular_values[owners, each] ** 2 / shares[owners]
        if rows.setup.center != "class":
            variances -= (1 - found.shrinkage) * means[owners, each] ** 2
    return owner_sides(means, variances, owners, rows.counts)


def solution_state(solution: Solution, rows: TrainingRows) -> dict[str, Any]:
    """The same, and both whole subspaces."""
    found, state = solution.components, component_state(solution, rows)
    directions, k = found.directions, found.n_kept
    isolated = directions.indices(directions.is_isolated & found.in_subspace)
    common = directions.indices(directions.is_common & found.in_subspace)
    # The discounted shares are kept only if they are what explains some kind.
    discounted = None if found.discounted is None else found.discounted[:k]
    if (
        discounted is not None
        and not (discounted >= 0)[~directions.is_isolated[:k]].any()
    ):
        discounted = None
    return state | {
        "isolated_components_": found.patterns[isolated],
        "isolated_classes_": rows.classes[directions.owners[isolated]],
        "common_components_": found.patterns[common],
        "_extra_filters": found.filters[k:].copy(),
        "_discounted_shares": discounted,
        "_is_joint": found.is_joint,
    }
