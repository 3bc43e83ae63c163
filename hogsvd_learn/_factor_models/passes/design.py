"""Covariates, whose effects are fitted together with the classes' means."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.passes.statistics import group_means, indicator, require_finite
from ..._core.passes.table import Source, Table, is_mapped
from ..._input.labels import SKIPPED
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._once import once
from .adjusted import Adjusted
from .within import WithinClasses

# A covariate is redundant if the others leave less of it than float32's rounding does.
_REDUNDANT = 1e-6


@dataclass(frozen=True)
class Design:
    """A table's rows by class, and their covariates, of which there may be none."""

    codes: Array
    covariates: Array  # centred, and of about unit size

    @classmethod
    def of(cls, codes: Array, covariates: Array | None = None) -> "Design":
        return cls(
            codes, np.empty((len(codes), 0)) if covariates is None else covariates
        )

    def without_skipped(self) -> "Design":
        used = self.codes != SKIPPED
        return Design(self.codes[used], self.covariates[used])

    @property
    def basis(self) -> Array:
        """Orthonormal columns that span the covariates within the classes."""
        return self._factored[0]

    @property
    def rank(self) -> int:
        """How many degrees of freedom the covariates cost."""
        return self.basis.shape[1]

    @property
    def leverages(self) -> Array:
        """How much of each row's noise they take with them."""
        return la.column_squares(self.basis.T)

    def fitted(self, coefficients: Array) -> Array:
        """The rows that the classes' means, followed by the effects, would give."""
        n_classes = len(coefficients) - self.covariates.shape[1]
        rows = coefficients[self.codes]
        if self.covariates.size:
            rows += la.matmul(self.covariates, coefficients[n_classes:])
        return rows

    def effects(self, source: Source) -> Array:
        """By least squares. Those of redundant covariates are as small as can be."""
        if not self.covariates.size:
            return np.empty((0, source.shape[1]))
        rows = WithinClasses.of(source, self.codes, np.empty(0))
        with np.errstate(invalid="ignore"):
            crossed = (
                rows.crossed_with(self.basis)
                if self.rank
                else np.empty((0, source.shape[1]))
            )
        if not np.isfinite(crossed).all():
            require_finite(source)
        return la.matmul(self._factored[1], crossed)

    def adjusted(self, source: Source, effects: Array) -> Source:
        if not self.covariates.size:
            return source
        assert isinstance(source, Table)
        return replace(source, X=without_effects(source.X, self.covariates, effects))

    def freedom_among(self, subjects: Array) -> float:
        """That of the subjects' means, once the classes and covariates are fitted."""
        codes, sizes = self.without_skipped().codes, np.bincount(subjects)
        members = indicator(subjects, len(sizes))
        counts = np.bincount(codes)
        classes = members @ indicator(codes, len(counts), counts[codes] ** -0.5).T
        squares = (classes**2).sum(axis=1) + la.column_squares((members @ self.basis).T)
        return float(np.sum(1 - squares / sizes))

    @once
    def _factored(self) -> tuple[Array, Array]:
        """The basis, and the mixtures of the covariates that give it."""
        used = self.without_skipped()
        means = group_means(used.covariates, used.codes)
        left, values, right = la.svd(used.covariates - means[used.codes])
        kept = values > _REDUNDANT * np.sqrt(len(left))
        return left[:, kept], right[kept].T / values[kept]


def without_effects(X: Any, covariates: Array, effects: Array) -> Any:
    """``X - covariates @ effects``, which is formed only if X is dense in memory."""
    if not effects.size:
        return X
    rows = Adjusted(X, covariates, effects)
    return rows if sparse.issparse(X) or is_mapped(X) else rows[:]
