"""The methods of the estimators that take one row a sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._core.passes.sources import project_rows
from .._input.rows import Rows
from .._linalg.routines import Array
from .base import BaseHOGSVD, FittedComponents


class RowTransformer(FittedComponents):
    """Coordinates of rows, and the parts of rows that components carry."""

    isolated_components_: Array
    common_components_: Array
    _extra_filters: Array

    def transform(self, X: Any) -> Any:
        """Give each row's coordinates, ``(X - mean_) @ filters_.T``.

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
        rows = _expand(coordinates, self.components_)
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
            The part, without ``mean_``. If an exact fit kept every component, the three
            named parts and ``mean_`` add up to the training rows.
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
        return _expand(coordinates, patterns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class TabularHOGSVD(RowTransformer, BaseHOGSVD):
    """The estimators that decompose the rows of a table as they are given."""


def _expand(coordinates: Rows, patterns: Array) -> Any:
    return project_rows(coordinates, patterns.T, np.zeros(len(patterns)))
