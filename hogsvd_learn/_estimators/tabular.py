"""The methods of the estimators that take one row a sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.utils import Tags

from .._core.extensions.one_vs_rest import CONTRASTS, OneVsRest
from .._core.extensions.selection import Request
from .._core.passes.sources import project_rows
from .._core.passes.stack import Setup
from .._core.passes.weighted import TrainingRows, WeightedRows
from .._core.routes.route import Solution
from .._input.classes import positions_in, target_position, target_positions
from .._input.parameters import check_choice
from .._input.rows import Rows
from .._linalg import routines as la
from .._linalg.routines import Array
from .._warnings.features import (
    warn_if_overfitted,
    warn_of_short_turn,
    warn_of_skipped_classes,
)
from .._warnings.lost_means import warn_if_means_are_lost
from .base import BaseHOGSVD, FittedComponents

_DEPENDENT = 1e-8  # a smaller eigenvalue of the directions' cosines is only rounding


class RowTransformer(FittedComponents):
    """Coordinates of rows, and the parts of rows that components carry."""

    isolated_components_: Array
    common_components_: Array
    _extra_filters: Array

    def transform(self, X: Any) -> Any:
        """Give each row's coordinates, ``(X - mean_) @ filters_.T``.

        A :class:`FactorHOGSVD` first subtracts the effects of any ``covariates``, and
        imputes any missing values, so that formula alone is then wrong.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns that ``fit`` saw, in any container that it takes.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            It is float32 if X is, and a lazy Dask array if X is a Dask collection.
        """
        return project_rows(self._fitted_rows(X), self.filters_, self.mean_)

    def inverse_transform(self, X: Any) -> Any:
        """Turn coordinates back into rows, ``X @ components_ + mean_``.

        Under ``contrast="one_vs_rest"`` the components overlap, so it gives the mixture
        of the patterns whose coordinates are nearest to X, by least squares.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Coordinates, as ``transform`` gives them.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        self._require_fitted()
        coordinates = Rows.read(X)
        coordinates.check_coordinates(list(self.get_feature_names_out()), self._columns)
        rows = _expand(coordinates, self._duals(self.filters_, self.components_))
        rows += self.mean_.astype(rows.dtype)
        return rows

    def reconstruct(self, X: Any, components: str | Sequence[int] | Array) -> Any:
        """Give the part of each row that comes from some of the components.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows, as for ``transform``.
        components : {"isolated", "common", "other"} or list of int
            "isolated" and "common" mean all the components of that kind, whatever
            ``n_components`` is. "other" means the kept components of neither kind.
            Integers are positions in ``components_``. The components' names serve too,
            as does a boolean for each. :class:`FactorHOGSVD` also takes "partial" and
            "unclear".

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The part, without ``mean_``. If an exact, joint fit kept every component,
            the three named parts and ``mean_`` add up to the training rows.
        """
        return self._part(self._fitted_rows(X), components)

    def _part(self, rows: Rows, components: str | Sequence[int] | Array) -> Any:
        indices = self._indices_of(components)
        filters, patterns = self.filters_[indices], self.components_[indices]
        if isinstance(components, str) and components in ("isolated", "common"):
            patterns = getattr(self, f"{components}_components_")
            places, filters = self._subspace(components), self.filters_
            if places.max(initial=0) >= len(filters):
                filters = np.vstack([filters, self._extra_filters])
            filters = filters[places]
        coordinates = Rows.read_any(
            project_rows(rows, filters, self.mean_), "X", keep_lazy=True
        )
        return _expand(coordinates, self._duals(filters, patterns))

    def _duals(self, filters: Array, patterns: Array) -> Array:
        """The mixtures of these patterns that turn coordinates back into rows."""
        if getattr(self, "_is_joint", True) or not len(filters):
            return patterns
        cosines = la.matmul(filters, patterns.T)  # of the whitened directions
        return la.matmul(linalg.pinvh(cosines, rtol=_DEPENDENT), patterns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class TabularHOGSVD(RowTransformer, BaseHOGSVD):
    """The estimators that decompose the rows of a table as they are given."""

    contrast: str
    rank_: int
    target_class: Any

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit, and give the rows' coordinates. The arguments are those of ``fit``.

        It warns if the fit has no shrinkage or ``max_rank``, and under five rows for
        each direction, since a classifier would then do badly on new rows. It also
        warns if "one_vs_rest" has too few components to give every class one.
        """
        coordinates = super().fit_transform(X, y, **fit_params)
        shrinkage = getattr(self, "shrinkage_", getattr(self, "shrinkage", 0))
        if not shrinkage and self.max_rank is None:
            warn_if_overfitted(coordinates.shape[0], self.rank_)
        if self._takes_turns:
            warn_of_short_turn(self.n_components_, self.classes_)
        return coordinates

    def class_energies(self, X: Any) -> Any:
        """Measure how much of each class's components is in each row.

        A row's energy for a class is the sum of its squared coordinates on the
        components that ``component_classes_`` gives to that class. To compare classes
        by them, fit with ``contrast="one_vs_rest"`` and balanced classes. A joint fit
        may give one class many components, and another none.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows, as for ``transform``.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Its columns follow ``classes_``. That of a class with no component is zero.
        """
        coordinates = project_rows(self._fitted_rows(X), self.filters_, self.mean_)
        owners = positions_in(self.classes_, self.component_classes_)
        squares = Rows.read_any(coordinates**2, "X", keep_lazy=True)
        return _expand(squares, np.eye(len(self.classes_))[owners])

    @property
    def _takes_turns(self) -> bool:
        return self.contrast == "one_vs_rest" and self.target_class is None

    def _setup(self, solver: str, random_state: Any) -> Setup:
        check_choice(self.contrast, "contrast", CONTRASTS)
        setup = super()._setup(solver, random_state)
        if self.contrast != "joint" and self.component_order == "common":
            raise ValueError(
                "component_order='common' has no meaning under contrast='one_vs_rest', "
                "which finds what is most specific to each class. Read "
                "common_components_, or set contrast='joint'."
            )
        return setup

    def _request(self, pi: float | str, shrinkage: float, classes: Array) -> Request:
        request = super()._request(pi, shrinkage, classes)
        if self.contrast == "joint":
            return replace(request, target=target_position(self.target_class, classes))
        pool = target_positions(self.target_class, classes)
        return OneVsRest(**vars(replace(request, order="isolated")), pool=pool)

    def _review(self, rows: TrainingRows, solution: Solution) -> None:
        found, has_target = solution.components, self.target_class is not None
        if self.component_order == "per_class" and found.is_joint and not has_target:
            warn_of_skipped_classes(found, rows.classes)
        wants_means = self.center != "class" and self.component_order != "common"
        may_lose = len(rows.classes) == 2 and found.n_kept < found.rank
        if (
            wants_means
            and may_lose
            and not has_target
            and isinstance(rows, WeightedRows)
        ):
            kept = found.filters[: found.n_kept]
            warn_if_means_are_lost(rows.source, rows.counts, kept)


def _expand(coordinates: Rows, patterns: Array) -> Any:
    return project_rows(coordinates, patterns.T, np.zeros(len(patterns)))
