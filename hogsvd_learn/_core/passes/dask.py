"""Dask rows: chunks are visited on the workers, and the answers merged in a tree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from tqdm import tqdm

from ..._input.frames import read_chunk, read_vector
from ..._input.labels import SKIPPED, Labels, chunk_codes
from ..._input.lazy import LazyRows, LazyVector, join, require_same_length
from ..._input.weights import read_weights
from ..._linalg.routines import Array
from ..._progress import is_shown, showing
from .table import T, Table, output_dtype, project


@dataclass(frozen=True)
class DaskTable:
    """Lazy rows. Labels and weights that are lazy too are evaluated with them."""

    X: LazyRows
    labels: Labels

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape

    @property
    def dtype(self) -> np.dtype:
        return self.X.dtype

    def reduce(self, visit: Callable[[Table], T], combine: Callable[[T, T], T]) -> T:
        from dask import delayed

        labels = self.labels
        visitor = _Visitor(
            visit, self.X.columns, labels.classes, labels.lazy_y is not None
        )
        # One node holds the visitor's arrays, so they go to each worker once.
        shared = delayed(visitor, traverse=False)
        codes = labels.codes_at_any_weight() if labels.lazy_weights else labels.codes
        spans = pairwise(np.cumsum([0, *self.X.lengths]).tolist())
        level = [
            delayed(_visit_chunk)(
                shared,
                chunk,
                _span(labels.lazy_y, codes, start, stop),
                _span(labels.lazy_weights, labels.weights, start, stop),
            )
            for chunk, (start, stop) in zip(self.X.parts, spans, strict=True)
            if stop > start
        ]
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            odd = level[-1:] if len(level) % 2 else []
            level = [delayed(_combine)(combine, a, b) for a, b in pairs] + odd
        if not is_shown():
            return level[0].compute()
        from tqdm.dask import TqdmCallback

        # A cluster does not call back, but has its own dashboard.
        with showing(False), TqdmCallback(desc="reading chunks", tqdm_class=tqdm):
            return level[0].compute()


def _span(lazy: LazyVector | None, held: Array | None, start: int, stop: int) -> Any:
    """These rows of a vector: a task if it is lazy, and the client's own if not."""
    from dask import delayed

    if lazy is not None:
        return delayed(_cut)(lazy.between(start, stop))
    return None if held is None else held[start:stop]


def _cut(pieces: Sequence[tuple[Any, int, int, int]]) -> Array:
    for piece, length, _, _ in pieces:
        require_same_length(piece, length)
    return join([read_vector(piece)[start:stop] for piece, _, start, stop in pieces])


@dataclass(frozen=True)
class _Visitor:
    visit: Callable[[Table], Any]
    columns: Sequence[object] | None
    classes: Array
    encodes: bool  # whether a chunk comes with its labels, not yet with their codes


def _visit_chunk(visitor: _Visitor, chunk: Any, y: Array, weights: Any) -> Any:
    require_same_length(chunk, len(y))
    codes = chunk_codes(y, visitor.classes) if visitor.encodes else y
    if (weights := read_weights(weights, len(y))) is not None:
        codes = np.where(weights > 0, codes, SKIPPED)
    rows = read_chunk(chunk, visitor.columns)
    return visitor.visit(Table(rows, codes, weights, visitor.columns))


def _combine(combine: Callable[[T, T], T], first: T, second: T) -> T:
    return combine(first, second)


def project_lazily(
    X: LazyRows, filters: Array, mean: Array, intercepts: Array | None
) -> Any:
    """A Dask array, for which no row is read or counted."""
    projector = _Projector(filters, mean, intercepts, X.columns, output_dtype(X.dtype))
    meta: Array = np.empty((0, len(filters)), projector.dtype)
    if X.is_frame:
        return X.collection.map_partitions(projector, meta=meta, enforce_metadata=False)
    chunks = X.collection.chunks[0], (len(filters),)
    return X.collection.map_blocks(projector, chunks=chunks, meta=meta)


@dataclass(frozen=True)
class _Projector:
    filters: Array
    mean: Array
    intercepts: Array | None
    columns: Sequence[object] | None
    dtype: type

    def __call__(self, chunk: Any) -> Array:
        rows = read_chunk(chunk, self.columns)
        result = project(rows, self.filters, self.mean, self.columns, self.intercepts)
        return result.astype(self.dtype, copy=False)
