"""What turns a view's rows into its versions of the factors, in fit and transform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._core.passes.table import project, row_slices
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..signal.gaps import filled_rows, has_gaps
from .consensus import Versions


@dataclass(frozen=True)
class ViewScorer:
    """All in the user's units."""

    mean: Array  # of a row whose scores are zero
    patterns: Array  # zero for a factor that the view does not use
    precisions: Array  # which bring each column's noise to unit variance
    filters: Array

    @classmethod
    def of(cls, mean: Array, patterns: Array, precisions: Array) -> "ViewScorer":
        """Its filters give the posterior means of scores of unit variance."""
        design = patterns * precisions
        inner = la.add_to_diagonal(la.gram(design.T), 1)
        filters = linalg.solve(inner, design, lower=True, assume_a="pos")
        return cls(mean, patterns, precisions, filters * precisions)

    def versions(self, X: Array, columns: Sequence[object] | None) -> Versions:
        votes = self._votes(X)
        if has_gaps(X):
            used = self.patterns[self.patterns.any(axis=1)]
            X = filled_rows(X, self.mean, used, self.precisions)
        return Versions(project(X, self.filters, self.mean, columns), votes)

    def _votes(self, X: Array) -> Array:
        """How much each row's version of each factor counts: 1 if the row has no gap.

        Imputing draws a version toward zero by as much as the gaps hide of its factor.
        """
        squares = (self.patterns * self.precisions).T ** 2
        whole = squares.sum(axis=0)
        if not has_gaps(X):
            return np.broadcast_to(np.sign(whole), (X.shape[0], len(whole)))
        parts = row_slices(X, len(whole))
        seen = np.vstack([la.matmul(1.0 - np.isnan(X[p]), squares) for p in parts])
        return seen / (1 + seen) * (1 + whole) * la.reciprocal(whole)
