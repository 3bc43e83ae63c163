"""A solution as fitted attributes, which are plain arrays and numbers."""

from typing import Any

import numpy as np

from .._linalg.routines import Array
from .._routes.solution import Solution
from .._warn import warn

# The keys of solution_state.
SOLVED_NAMES = frozenset(
    """classes_ mean_ rank_ pi_ solver_ n_components_ components_ filters_
    singular_values_ eigenvalues_ relative_eigenvalues_ isolation_ component_classes_
    isolated_components_ isolated_classes_ common_components_
    _isolated _common _extra_filters _column_norms _n_features_out""".split()  # noqa: SIM905
)
COMMON_NAMES = ("common_components_", "_common", "_extra_filters")


class AllIsolatedWarning(UserWarning):
    """An unshrunk fit isolates every direction that it can, so it may overfit."""


def _warn_if_all_isolated(n_isolated: int, rank: int, n_rows: int) -> None:
    # Centring leaves one dependence among the rows, which spares N − 1 directions.
    if n_isolated == rank or (n_isolated and rank == n_rows - 1):
        which = "All" if n_isolated == rank else f"All but {rank - n_isolated} of the"
        warn(
            f"{which} {rank} directions are isolated. That happens whenever the "
            "classes' rows are linearly independent, as with no more rows than "
            "columns, even under random labels. So it says nothing about the classes, "
            "pi has no effect, and the features may overfit. Set shrinkage (0.5 is a "
            "good start), or set max_rank well below the number of rows. For a "
            "classifier, use DiscriminantHOGSVD.",
            AllIsolatedWarning,
        )


def component_state(
    solution: Solution, classes: Array, column_norms: Array
) -> dict[str, Any]:
    """The fitted attributes of the kept components, as plain arrays."""
    found, k = solution.components, solution.components.n_kept

    def kept(rows: Array) -> Array:
        return rows if len(rows) == k else rows[:k].copy()

    return {
        "classes_": classes,
        "_column_norms": column_norms,
        "mean_": solution.mean,
        "rank_": found.rank,
        "pi_": found.pi,
        "solver_": solution.solver,
        "n_components_": k,
        "_n_features_out": k,  # read by get_feature_names_out
        "components_": kept(found.patterns),
        "filters_": kept(solution.filters),
        "singular_values_": np.ascontiguousarray(found.singular_values[:, :k]),
        "eigenvalues_": kept(found.eigenvalues),
        "relative_eigenvalues_": kept(found.relative_eigenvalues),
        "isolation_": kept(found.isolation),
        "component_classes_": classes[found.owners[:k]],
        # Indices into the rows of filters_ followed by those of _extra_filters.
        "_isolated": found.isolated,
        "_common": found.common,
    }


def solution_state(
    solution: Solution, classes: Array, column_norms: Array, n_rows: int
) -> dict[str, Any]:
    """The same, and both whole subspaces."""
    found = solution.components
    if solution.shrinkage == 0:
        _warn_if_all_isolated(len(found.isolated), found.rank, n_rows)
    state = component_state(solution, classes, column_norms) | {
        "isolated_components_": found.patterns[found.isolated],
        "isolated_classes_": classes[found.owners[found.isolated]],
    }
    if solution.completed is None:
        return state | common_state(solution)
    del state["_common"]
    return state | {"_completed": solution.completed}


def common_state(solution: Solution) -> dict[str, Any]:
    found = solution.components
    extra_filters = solution.filters[found.n_kept :].copy()
    values = found.patterns[found.common], found.common, extra_filters
    return dict(zip(COMMON_NAMES, values, strict=True))
