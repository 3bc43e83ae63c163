"""The methods of the estimators that take one row a sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._input.rows import Rows
from .._linalg.routines import Array
from .._passes.sources import project_rows
from .base import BaseHOGSVD, FittedComponents


class RowTransformer(FittedComponents):
    """Coordinates of rows, and the parts of rows that components carry."""

    isolated_components_: Array
    common_components_: Array
    _extra_filters: Array

    def transform(self, X: Any) -> Any:
        """The coordinates ``(X - mean_) @ filters_.T``.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (m, n)

        Returns
        -------
        ndarray of shape (m, n_components)
            float32 for float32 input, and lazy for Dask input.
        """
        return project_rows(self._fitted_rows(X), self.filters_, self.mean_)

    def inverse_transform(self, X: Any) -> Any:
        """The rows ``X @ components_ + mean_`` that have these coordinates.

        Parameters
        ----------
        X : array-like of shape (m, n_components)

        Returns
        -------
        ndarray of shape (m, n)
        """
        self._require_fitted()
        coordinates = Rows.read(X)
        coordinates.check_coordinates(list(self.get_feature_names_out()), self._columns)
        rows = _expand(coordinates, self.components_)
        rows += self.mean_.astype(rows.dtype)
        return rows

    def reconstruct(self, X: Any, components: str | Sequence[int] | Array) -> Any:
        """The part of ``X - mean_`` that some components carry.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (m, n)
        components : {"isolated", "common", "other"} or list of int
            "isolated" and "common" are those whole subspaces, whatever
            ``n_components`` is. "other" is the kept components that are in neither,
            and integers index the kept components.

        Returns
        -------
        ndarray of shape (m, n)
            With every component kept, the three named parts and ``mean_`` add up to
            the training rows.
        """
        return self._part(self._fitted_rows(X), components)

    def _part(self, rows: Rows, components: str | Sequence[int] | Array) -> Any:
        indices = self._indices_of(components)
        filters, patterns = self.filters_[indices], self.components_[indices]
        if isinstance(components, str) and components in ("isolated", "common"):
            patterns = getattr(self, f"{components}_components_")
            if len(patterns) > len(indices):
                filters = np.vstack([self.filters_, self._extra_filters])
            else:
                filters = self.filters_
            filters = filters[getattr(self, f"_{components}")]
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
