"""``X - covariates @ effects``, for an X that is too large to copy as a dense one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.passes.table import SparseOperator
from ..._linalg import routines as la
from ..._linalg.routines import Array

_FLOAT64 = np.dtype(np.float64)


@dataclass(frozen=True)
class _Difference:
    X: Any
    covariates: Array
    effects: Array
    dtype: np.dtype = _FLOAT64

    def astype(self, dtype: type, copy: bool = False) -> "_Difference":
        return replace(self, dtype=np.dtype(dtype))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.X.shape

    def __len__(self) -> int:
        return self.X.shape[0]


class Adjusted(_Difference):
    """The difference is formed only for the rows and columns that are asked for."""

    def __getitem__(self, index: Any) -> Array:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        part = la.matmul(-self.covariates[rows], self.effects[:, columns])
        own = self.X[index]
        if sparse.issparse(own):
            own = own.tocoo()
            part[own.row, own.col] += own.data
        else:
            part += own
        return part.astype(self.dtype, copy=False)

    def for_products(self) -> _Difference:
        return (
            SparseAdjusted(self.X, self.covariates, self.effects)
            if sparse.issparse(self.X)
            else self
        )


class SparseAdjusted(_Difference, SparseOperator):
    """The difference is never formed: each of its terms is multiplied by itself."""

    def __getitem__(self, rows: Array | slice) -> "SparseAdjusted":
        return replace(self, X=self.X[rows], covariates=self.covariates[rows])

    def __matmul__(self, matrix: Array) -> Array:
        product = self.X @ matrix
        product -= la.matmul(self.covariates, la.matmul(self.effects, matrix))
        return product

    @property
    def T(self) -> "SparseAdjusted":
        return SparseAdjusted(self.X.T, self.effects.T, self.covariates.T)
