"""Rows in standard units, converted a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg.routines import Array
from .table import Source, T, Table


def standardised(source: Source, origin: Array, factors: Array) -> Source:
    """The columns times these factors. Dense rows in memory are shifted first."""
    if isinstance(source, Table):
        return _converted(source, origin, factors)
    return _ScaledChunks(source, factors)


def _converted(table: Table, origin: Array, factors: Array) -> Table:
    X = table.X
    if not sparse.issparse(X):
        return replace(table, X=_View(X, origin, factors))
    scaled = X.data * factors[X.indices], X.indices, X.indptr
    return replace(table, X=sparse.csr_array(scaled, shape=X.shape))


@dataclass(frozen=True)
class _View:
    """``(X - origin) * factors``, formed only for the part that is asked for."""

    X: Array
    origin: Array
    factors: Array
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.X.shape

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, index: Any) -> Array:
        columns = index[1] if isinstance(index, tuple) else slice(None)
        part = np.subtract(self.X[index], self.origin[columns], dtype=np.float64)
        part *= self.factors[columns]
        return part


@dataclass(frozen=True)
class _ScaledChunks:
    source: Source
    factors: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def reduce(self, visit: Callable[[Table], T], combine: Callable[[T, T], T]) -> T:
        return self.source.reduce(partial(_visit_scaled, visit, self.factors), combine)


def _visit_scaled(visit: Callable[[Table], T], factors: Array, table: Table) -> T:
    return visit(_converted(table, np.zeros_like(factors), factors))
