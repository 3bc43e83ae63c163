"""Dask collections. Dask is imported only once the caller has handed one over."""

from typing import Any

import numpy as np


def is_dask(data: Any) -> bool:
    return callable(getattr(type(data), "__dask_graph__", None))


def as_row_chunks(X: Any) -> Any:
    """A Dask array or frame as an array whose chunks are whole rows."""
    if hasattr(X, "to_dask_array"):
        X = X.to_dask_array()
    if X.ndim != 2:
        raise ValueError(f"X must be 2-D (rows by columns); got {X.ndim} dimensions.")
    if np.isnan(X.shape[1]):
        X = with_known_sizes(X)
    return X.rechunk({1: -1}) if X.numblocks[1] > 1 else X


def with_known_sizes(X: Any) -> Any:
    # compute_chunk_sizes works in place, and X is the caller's.
    return X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X
