"""What ``hogsvd`` and ``hocsd`` return."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ._extensions.sides import owner_sides
from ._input.parameters import component_indices
from ._linalg.routines import Array, adjoint, column_norms, matmul
from ._tables import ComponentTable, check_ranking, column_labels, loadings
from ._warn import warn

# Pickled results may look for their class there.
sys.modules["hogsvd_learn._core.result"] = sys.modules[__name__]


@dataclass(frozen=True, eq=False, repr=False)
class HOGSVDResult:
    """The factors of ``A_i = U[i] * singular_values[i] @ V.conj().T``.

    Columns are in order of falling eigenvalue. Those that ``full_matrices=True``
    appends have σ = 0, owner -1, and NaN for their eigenvalues and isolation.

    Attributes
    ----------
    U : list of N ndarrays of shape (m_i, r)
        Left basis vectors, of unit length.
    singular_values : ndarray of shape (N, r)
        Generalized singular values. The squares of each column sum to 1.
    V : ndarray of shape (n, r)
        The shared right basis vectors.
    eigenvalues : ndarray of shape (r,)
        τ of T_π.
    relative_eigenvalues : ndarray of shape (r,)
        (τ − τ_min) / (τ_max − τ_min), or its limit at π = 0 and π = ∞.
    isolation : ndarray of shape (r,)
        0 for a common direction and 1 for an isolated one, whatever π is.
    isolated, common : ndarray of int
        The columns that span each subspace.
    owners : ndarray of shape (r,)
        The matrix with the largest σ in each column; the first, if several agree
        to within 5e-10.
    rank : int
        r, the rank of the stacked matrices.
    pi : float
        π as used.
    matrix_names : tuple of length N
        The keys of a dict or a groupby, or the positions in a list.
    feature_names : tuple of length n, or None
        The columns' names, if every matrix that has names has the same ones.
    """

    U: list[Array]
    singular_values: Array
    V: Array
    eigenvalues: Array
    relative_eigenvalues: Array
    isolation: Array
    isolated: Array
    common: Array
    owners: Array
    rank: int
    pi: float
    matrix_names: tuple[object, ...] = ()
    feature_names: tuple[object, ...] | None = None

    def reconstruct(self, i: Any, components: str | Sequence[int] | Array) -> Array:
        """The part of matrix ``i`` that some components carry.

        Parameters
        ----------
        i : int or name
            Which matrix. An integer is always a position, as in ``U[i]``.
        components : {"isolated", "common", "other"} or list of int
            The three named parts add up to the matrix.

        Returns
        -------
        ndarray of shape (m_i, n)
        """
        names, count = list(self._names()), len(self.U)
        if not isinstance(i, int | np.integer):
            i = names.index(i) if i in names and not isinstance(i, float) else count
        elif i in names and names.index(i) != i:
            warn(
                f"i={i} is taken as a position, as in U[{i}]. For the matrix named "
                f"{i}, pass its position, {names.index(i)}."
            )
        if not -count <= i < count:
            raise ValueError(
                f"i must be a matrix's position, from 0 to {count - 1}, or a name that "
                f"is no integer. The names are {names}."
            )
        columns = component_indices(
            components, self.V.shape[1], self.isolated, self.common
        )
        left = self.U[i][:, columns] * self.singular_values[i, columns]
        return matmul(left, adjoint(self.V[:, columns]))

    def describe(self) -> pd.DataFrame:
        """One row for each of the r components, as :meth:`HOGSVD.describe` gives."""
        r = self.rank
        measures = {
            "isolation": self.isolation[:r],
            "eigenvalue": self.eigenvalues[:r],
            "relative_eigenvalue": self.relative_eigenvalues[:r],
        }
        return self._table().describe(
            self.isolated,
            self.common,
            measures,
            self._names(),
            self.singular_values[:, :r],
        )

    def top_features(self, k: int = 10, by: str = "loading") -> pd.DataFrame:
        """Each component's leading columns, as :meth:`HOGSVD.top_features` gives."""
        check_ranking(k, by)
        patterns = self._patterns()
        scores = (
            patterns if by == "pattern" else loadings(patterns, self._column_norms())
        )
        if by == "filter":
            scores = linalg.pinv(scores).T
        columns = column_labels(self.feature_names, len(self.V))
        norms, sides = self._column_norms(), self._sides()
        return self._table().top_features(k, scores, patterns, norms, sides, columns)

    def _sides(self) -> Array:
        r, counts = self.rank, np.array([len(U) for U in self.U])
        if self.V.dtype.kind == "c":  # a phase has no sides
            return np.zeros(r, np.int8)
        # Scaled as an estimator's coordinates, to unit mean square.
        sigmas = self.singular_values[:, :r] * np.sqrt(counts.sum())
        means = np.array([U[:, :r].mean(axis=0) for U in self.U]) * sigmas
        variances = (sigmas**2 / counts[:, None] - means**2)[self.owners[:r], range(r)]
        return owner_sides(means, variances, self.owners[:r], counts)

    def _patterns(self) -> Array:
        return self.V[:, : self.rank].T

    def _column_norms(self) -> Array:
        """Those of the stack, which is an orthonormal matrix times Vᴴ."""
        return column_norms(self._patterns())

    def _names(self) -> Sequence[object]:
        return self.matrix_names or range(len(self.U))

    def _table(self) -> ComponentTable:
        owners = pd.Series(list(self._names())).to_numpy()[self.owners[: self.rank]]
        return ComponentTable([f"hogsvd{k}" for k in range(self.rank)], owners)

    def __repr__(self) -> str:
        return (
            f"HOGSVDResult({len(self.U)} matrices, rank={self.rank}, pi={self.pi:g}, "
            f"{len(self.isolated)} isolated, {len(self.common)} common)"
        )
