"""Dask collections. Dask is imported only once the caller has handed one over.

A graph may give its rows in another order each time it runs, and Dask's optimiser
would give X and y a shuffle each. So parts are taken unoptimised: those of one frame
then share their tasks, and one evaluation of them agrees row for row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._linalg.rank import Precision
from .._linalg.routines import Array
from .._once import once
from .._warn import warn
from .frames import is_dask, read_chunk, read_values, read_vector, require_real, unwrap

# Dask's names for its shuffles through disk and between workers.
_UNORDERED = ("diskshuffle-", "shuffle-barrier-")


def _parts(collection: Any) -> list[Any]:
    if hasattr(collection, "numblocks") and np.prod(collection.numblocks[1:]) > 1:
        collection = collection.rechunk(dict.fromkeys(range(1, collection.ndim), -1))
    parts = collection.to_delayed(optimize_graph=False)
    return parts if isinstance(parts, list) else parts.ravel().tolist()


def _count_rows(chunk: Any) -> int:
    return chunk.shape[0]


@dataclass(frozen=True)
class LazyRows:
    """A Dask frame or array, whose chunks are read where they live."""

    collection: Any
    columns: Sequence[object] | None
    dtype: np.dtype

    @classmethod
    def of(
        cls, X: Any, columns: Sequence[object] | None
    ) -> tuple["LazyRows", Precision]:
        if hasattr(X, "dtypes"):
            empty = pd.DataFrame(columns=range(len(X.columns)))
            sample = empty.astype(dict(enumerate(X.dtypes))).set_axis(X.columns, axis=1)
        else:
            if np.isnan(X.shape[1]):
                X = X.copy().compute_chunk_sizes()  # which works in place
            X = X.rechunk({1: -1}) if X.numblocks[1] > 1 else X
            sample = np.empty((0, X.shape[1]), X.dtype)
        sample, precision = read_values(sample, columns)
        return cls(X, columns, require_real(sample).dtype), precision

    @property
    def is_frame(self) -> bool:
        return hasattr(self.collection, "dtypes")

    @property
    def width(self) -> int:
        return len(self.columns) if self.columns else self.collection.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.lengths), self.width

    @once
    def parts(self) -> list[Any]:
        return _parts(self.collection)

    @once
    def lengths(self) -> tuple[int, ...]:
        """The rows in each part, which may take a pass to count."""
        import dask

        if not (self.is_frame or np.isnan(self.collection.shape[0])):
            return self.collection.chunks[0]
        return dask.compute(*map(dask.delayed(_count_rows), self.parts))

    def head(self, count: int) -> list[Any]:
        """The first parts, enough to hold this many rows."""
        needed = np.searchsorted(np.cumsum(self.lengths), count) + 1
        return [read_chunk(p.compute(), self.columns) for p in self.parts[:needed]]


@dataclass(frozen=True)
class LazyVector:
    """Dask labels or weights, to be evaluated again with the rows in every pass."""

    parts: list[Any]
    lengths: list[int]

    def between(self, start: int, stop: int) -> list[tuple[Any, int, int, int]]:
        """The parts that hold these rows, each with its length and the span to take."""
        ends = np.cumsum(self.lengths)
        first, last = np.searchsorted(ends, [start, stop - 1], side="right")
        return [
            (
                self.parts[i],
                n,
                max(start - int(ends[i]) + n, 0),
                stop - int(ends[i]) + n,
            )
            for i, n in enumerate(self.lengths[first : last + 1], first)
        ]


def gather(*vectors: Any) -> list[tuple[Any, LazyVector | None]]:
    """Each vector in memory, the lazy ones from one evaluation and with their parts."""
    given = [unwrap(vector)[0] for vector in vectors]
    parts = [_parts(v) if is_dask(v) and v.ndim else [] for v in given]
    if not any(parts):
        return [(vector, None) for vector in given]
    import dask

    found: list[tuple[Any, LazyVector | None]] = []
    for vector, lazy, pieces in zip(given, parts, dask.compute(*parts), strict=True):
        if lazy:
            lengths = [_count_rows(piece) for piece in pieces]
            found.append((join(pieces), LazyVector(lazy, lengths)))
        else:
            found.append((vector, None))
    return found


def join(pieces: Sequence[Any]) -> Array:
    arrays = [read_vector(piece) for piece in pieces]
    return np.concatenate([array for array in arrays if len(array)] or arrays)


def require_same_length(chunk: Any, expected: int) -> None:
    if _count_rows(chunk) != expected:
        raise ValueError(
            f"A Dask chunk that had {expected} rows now has {_count_rows(chunk)}, so "
            "its graph gives other rows each time it runs. Call .persist() on the data "
            "before you take X and y from it."
        )


def warn_if_shuffled_apart(X: Any, vector: LazyVector | None, name: str) -> None:
    """Rows can be paired with a vector only if both come out of the same shuffles."""
    ours = _shuffles(X.parts) if isinstance(X, LazyRows) else set()
    if ours != _shuffles(vector.parts if vector else []):
        warn(
            f"X and {name} do not come from one lazy frame, and a Dask shuffle (merge, "
            "shuffle, sort_values or set_index) may order rows anew each time it runs. "
            "Unless the order is fixed by a unique sort key, rows will be paired "
            "wrongly. Pass frame[columns] and frame[label] themselves, not their "
            ".values, or call frame = frame.persist() first."
        )


def warn_if_order_may_vary(X: LazyRows) -> None:
    """An array made from a frame is optimised apart from it, shuffles and all."""
    if X.is_frame and _shuffles(X.parts):
        warn(
            "X comes out of a Dask shuffle (merge, shuffle, sort_values or set_index), "
            "so the result's rows may not be in the order of the frame's other "
            "columns. Call frame = frame.persist() first."
        )


def _shuffles(parts: Sequence[Any]) -> set[str]:
    # The parts of a collection share one graph, whose tasks are named for their work.
    keys = parts[0].__dask_graph__() if parts else ()
    names = {key[0] if isinstance(key, tuple) else key for key in keys}
    return {str(name) for name in names if str(name).startswith(_UNORDERED)}
