"""What the estimators share: parameter checks, the fit, and pickling."""

from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from .._core.chain import ROUTES
from .._core.extensions.max_rank import AutoRank, MaxRank
from .._core.extensions.selection import ORDERS, Request
from .._core.kinds import solve_with_kinds
from .._core.passes.sources import training_source
from .._core.passes.stack import Setup
from .._core.passes.weighted import TrainingRows, WeightedRows
from .._core.routes.route import Solution
from .._input import parameters
from .._input.classes import (
    class_names,
    require_two_classes,
    warn_of_stray_classes,
)
from .._input.labels import Labels
from .._input.names import row_names
from .._input.rows import Rows
from .._input.weights import check_class_weight, misspelt_keys
from .._linalg.routines import Array
from .._warnings.artefacts import warn_of_artefacts
from .formats import migrated
from .reports import ReportsMixin
from .state import SOLVED_NAMES, solution_state

# Raise this, and migrate in formats.py, whenever the fitted state changes shape.
FORMAT_VERSION = 6


class BaseTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A call builds the whole new state first, so one that fails changes nothing."""

    n_components_: int
    components_: Array
    _columns: list[object] | None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "transform" in vars(cls):
            cls.transform = _with_row_names(cls.transform)

    def _row_names(self, X: Any) -> Any:
        return row_names(X)

    def _require_fitted(self) -> None:
        check_is_fitted(self, "components_")

    def _replace_state(self, state: dict[str, Any]) -> None:
        for name in [name for name in vars(self) if _is_fitted_name(name)]:
            delattr(self, name)
        for name, value in state.items():
            setattr(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was pickled in format version {version}, "
                f"but this release reads up to {FORMAT_VERSION}. Upgrade hogsvd_learn."
            )
        super().__setstate__(migrated(type(self), state, version))


def _with_row_names(transform: Any) -> Any:
    """scikit-learn's pandas output takes its index only from a data frame."""

    @wraps(transform)
    def named(self: BaseTransformer, X: Any, *args: Any, **kwargs: Any) -> Any:
        output = transform(self, X, *args, **kwargs)
        if (
            isinstance(output, pd.DataFrame)
            and (names := self._row_names(X)) is not None
        ):
            output.index = names
        return output

    return named


class FittedComponents(ReportsMixin, BaseTransformer):
    """The estimators that compare classes."""

    n_components: int | None
    max_rank: int | str | None

    def _checked_seed(self, solver: str, random_state: Any) -> int:
        """Check the parameters of size and route, and seed a sketch if one may run."""
        parameters.check_n_components(self.n_components)
        parameters.check_max_rank(self.max_rank)
        parameters.check_choice(solver, "solver", list(ROUTES))
        rank = None if isinstance(self.max_rank, str) else self.max_rank
        if solver == "randomized" and rank is None:
            raise ValueError(
                "solver='randomized' needs max_rank, the number of directions to find; "
                f"got {self.max_rank!r}. Give a number (say 100), or leave solver out."
            )
        if rank and (self.n_components or 0) > rank and not self._takes_turns:
            raise ValueError(
                f"n_components={self.n_components} is more than the rank that "
                f"max_rank={self.max_rank} allows. Lower the one or raise the other."
            )
        generator = checked_generator(random_state)
        may_sketch = rank is not None and solver in ("auto", "randomized")
        return int(generator.randint(2**31)) if may_sketch else 0

    @property
    def _max_rank(self) -> MaxRank:
        if isinstance(self.max_rank, str):
            return AutoRank(self.n_components or 1, self._takes_turns)
        return self.max_rank

    @property
    def _takes_turns(self) -> bool:
        """Whether each class gives its own components, which may exceed the rank."""
        return False

    def _training_labels(self, labels: Labels, lengths: Array | None = None) -> Labels:
        """``lengths`` is how many rows each label covers, if not one."""
        if fault := misspelt_keys(self._class_weight, labels.seen):
            raise ValueError(fault)
        codes = labels.seen_codes
        codes = codes if lengths is None else codes[np.cumsum(lengths) - 1]
        warn_of_stray_classes(labels.seen, np.bincount(codes))
        labels = labels.weighted_by(self._class_weight)
        require_two_classes(labels.classes)
        return labels

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class BaseHOGSVD(FittedComponents):
    """The estimators that decompose the classes as they are given."""

    center: str | None
    class_weight: Any
    component_order: str
    tol: float
    rank_tol: float | None
    isolated_components_: Array
    common_components_: Array

    @property
    def _class_weight(self) -> Any:
        return self.class_weight

    @property
    def _centres_classes(self) -> bool:
        return self.center == "class"

    def _setup(self, solver: str, random_state: Any) -> Setup:
        """Check every parameter but π and the shrinkage."""
        parameters.check_choice(self.center, "center", (None, "global", "class"))
        parameters.check_choice(self.component_order, "component_order", ORDERS)
        parameters.check_tolerances(self.tol, self.rank_tol)
        check_class_weight(self.class_weight)
        seed = self._checked_seed(solver, random_state)
        return Setup(
            self.center, self.class_weight, self._max_rank, self.rank_tol, solver, seed
        )

    def _request(self, pi: float | str, shrinkage: float, classes: Array) -> Request:
        return Request(
            class_names(classes),
            parameters.resolve_pi(pi, len(classes)),
            float(shrinkage),
            float(self.tol),
            self.n_components,
            self.component_order,
        )

    def _decompose(
        self,
        rows: Rows,
        labels: Labels,
        setup: Setup,
        pi: float | str,
        shrinkage: float,
        *,
        may_own_fewer: bool = False,
        are_samples: bool = True,
    ) -> dict[str, Any]:
        """The fitted state for these rows, which may only stand in for samples."""
        request = self._request(pi, shrinkage, labels.classes)
        request = replace(request, may_own_fewer=may_own_fewer)
        columns = rows.column_state()
        source = training_source(rows, labels)
        weighted = WeightedRows.of(source, labels, rows.eps, setup)
        solution = solve_with_kinds(weighted, request, source if are_samples else None)
        warn_of_artefacts(solution, weighted, request)
        self._review(weighted, solution)
        return columns | solution_state(solution, weighted)

    def _review(self, rows: TrainingRows, solution: Solution) -> None:
        """Warn if this solution is unlikely to be what the user is after."""


def checked_generator(random_state: Any) -> Any:
    try:
        return check_random_state(random_state)
    except ValueError as error:
        raise ValueError(f"random_state is not valid: {error}") from None


def check_pi_and_shrinkage(pi: Any, shrinkage: Any) -> None:
    parameters.check_pi(pi)
    parameters.check_fraction(shrinkage, "shrinkage")


def _is_fitted_name(name: str) -> bool:
    return name in SOLVED_NAMES or (name.endswith("_") and not name.startswith("_"))
