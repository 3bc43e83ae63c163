"""What ``hogsvd`` and ``hocsd`` return."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ._core.extensions.sides import owner_sides
from ._input.parameters import component_indices
from ._linalg.routines import Array, adjoint, column_norms, matmul
from ._tables import ComponentTable, check_ranking, column_labels, loadings
from ._warn import warn

# Pickled results may look for their class there.
sys.modules["hogsvd_learn._core.result"] = sys.modules[__name__]


@dataclass(frozen=True, eq=False, repr=False)
class HOGSVDResult:
    """The factors that :func:`hogsvd` and :func:`hocsd` return.

    Matrix i equals ``U[i] * singular_values[i] @ V.conj().T``. Component k is column k
    of each factor. The isolated components come first, and the common ones last.

    Attributes
    ----------
    U : list of ndarrays of shape (n_rows, rank)
        One for each matrix. Their columns have length 1, but need not be orthogonal.
    singular_values : ndarray of shape (n_matrices, rank)
        Row i is the diagonal of Σᵢ. The squares are the matrices' shares of each
        component, which sum to 1.
    V : ndarray of shape (n_columns, rank)
        The patterns that the matrices share, one in each column. They need not be
        orthogonal, and their lengths carry the scale of the data.
    isolated : ndarray of int
        The positions of the components that only one matrix uses.
    common : ndarray of int
        The positions of the components that all the matrices use equally.
    owners : ndarray of shape (rank,)
        The position of the matrix with the largest share of each component. Of several
        with equal shares, it is the first.
    isolation : ndarray of shape (rank,)
        How much the matrices differ along a component: 0 if it is common, and 1 if it
        is isolated or is a mixture of isolated ones.
    eigenvalues : ndarray of shape (rank,)
        The paper's τ, in falling order. Its range depends on π.
    relative_eigenvalues : ndarray of shape (rank,)
        τ rescaled, so that it is 0 for a common component and 1 for an isolated one. At
        π = 0 the range has no upper end, and these are all 0.
    rank : int
        The rank of the stacked matrices.
    pi : float
        The value of π that was used.
    matrix_names : tuple
        The keys of a dict or a groupby, or the positions in a list.
    feature_names : tuple or None
        The columns' names, if every matrix that has names has the same ones.

    Notes
    -----
    The components that ``full_matrices=True`` adds have singular values of 0, an owner
    of −1, and NaN for their eigenvalues and isolation.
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
        """Give the part of one matrix that comes from some of the components.

        Parameters
        ----------
        i : int or name
            Which matrix. An integer is always a position, as in ``U[i]``.
        components : {"isolated", "common", "other"} or list of int
            A kind of component, or their positions. The three named parts add up to the
            matrix.

        Returns
        -------
        ndarray, shaped as that matrix
        """
        names, count, asked = list(self._names()), len(self.U), i
        if not isinstance(i, int | np.integer):
            i = names.index(i) if i in names and not isinstance(i, float) else count
        elif i in names and names.index(i) != i:
            warn(
                f"i={i} is taken as a position, as in U[{i}]. For the matrix named "
                f"{i}, pass its position, {names.index(i)}."
            )
        if not -count <= i < count:
            raise ValueError(
                f"There is no matrix {asked!r}. i must be a position from 0 to "
                f"{count - 1}, or one of the names {names}."
            )
        columns = component_indices(
            components, self.V.shape[1], self.isolated, self.common
        )
        left = self.U[i][:, columns] * self.singular_values[i, columns]
        return matmul(left, adjoint(self.V[:, columns]))

    def describe(self) -> pd.DataFrame:
        """Tabulate the components, as :meth:`HOGSVD.describe` does."""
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
        """List each component's main columns, as :meth:`HOGSVD.top_features` does."""
        check_ranking(k, by)
        patterns, norms = self._patterns(), self._column_norms()
        scores = patterns if by == "pattern" else loadings(patterns, norms)
        if by == "filter":
            scores = linalg.pinv(scores).T
        columns, sides = column_labels(self.feature_names, len(self.V)), self._sides()
        return self._table().top_features(k, scores, patterns, norms, columns, sides)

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
