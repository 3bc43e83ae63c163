"""Dask arrays: chunks are visited on the workers, and the answers merged in a tree.

Dask is imported only once the caller has handed over one of its collections.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.linalg import Array
from .._input.frames import numeric_array
from .table import T, Table, output_dtype, project


@dataclass(frozen=True)
class DaskTable:
    """A Dask array of whole rows, with labels and weights held by the client."""

    X: Any
    codes: Array
    weights: Array | None
    columns: Sequence[object] | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape

    @property
    def dtype(self) -> np.dtype:
        return self.X.dtype

    def reduce(self, visit: Callable[[Table], T], combine: Callable[[T, T], T]) -> T:
        from dask import delayed

        # One node holds the visitor's arrays, so they go to each worker once.
        shared = delayed(_Visitor(visit, self.columns), traverse=False)
        spans = pairwise(np.cumsum([0, *self.X.chunks[0]]))
        level = [
            delayed(_visit_chunk)(
                shared,
                chunk,
                self.codes[start:stop],
                None if self.weights is None else self.weights[start:stop],
            )
            for chunk, (start, stop) in zip(
                self.X.to_delayed()[:, 0], spans, strict=True
            )
            if stop > start
        ]
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            odd = level[-1:] if len(level) % 2 else []
            level = [delayed(_combine)(combine, a, b) for a, b in pairs] + odd
        return level[0].compute()


@dataclass(frozen=True)
class _Visitor:
    visit: Callable[[Table], Any]
    columns: Sequence[object] | None


def _visit_chunk(
    visitor: _Visitor, chunk: Any, codes: Array, weights: Array | None
) -> Any:
    rows = numeric_array(chunk, visitor.columns)
    return visitor.visit(Table(rows, codes, weights, visitor.columns))


def _combine(combine: Callable[[T, T], T], first: T, second: T) -> T:
    return combine(first, second)


def project_lazily(
    X: Any, filters: Array, mean: Array, columns: Sequence[object] | None
) -> Any:
    dtype = output_dtype(X.dtype)
    return X.map_blocks(
        _project_chunk,
        filters=filters,
        mean=mean,
        columns=columns,
        chunks=(X.chunks[0], (len(filters),)),
        meta=np.empty((0, 0), dtype),
        result_type=dtype,
    )


def _project_chunk(
    chunk: Any,
    filters: Array,
    mean: Array,
    columns: Sequence[object] | None,
    result_type: type,
) -> Array:
    result = project(numeric_array(chunk, columns), filters, mean, columns)
    return result.astype(result_type, copy=False)
