"""How many independent observations each class's rows amount to.

A row that is repeated, or given a large weight, tells no more than it did once. But in
a table of a few discrete columns, equal rows are separate observations.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._linalg import routines as la
from ..._linalg.routines import Array
from .table import BLOCK_VALUES, CACHED_VALUES, Source, Table

_SAMPLE_ROWS = 200
# Rows repeat by chance if each is this likely to have a twin among the others.
_LIKELY_TWIN = 0.01
# One row, such as an empty one, may outweigh nine in ten of the others by this much.
_MOST_OUTWEIGHED = 10


class _Seen(NamedTuple):
    hashes: Array
    codes: Array
    weights: Array


class _Sample(NamedTuple):
    """The distinct rows of least hash: a fair sample, however the rows are chunked."""

    hashes: Array
    rows: Array


def effective_sizes(source: Source, n_classes: int) -> Array:
    """Kish's effective number of each class's observations.

    Equal rows are merged into one first, unless they repeat by chance.
    """
    keys = np.random.default_rng(0).integers(
        2**64, size=source.shape[1], dtype=np.uint64
    )
    parts, sample = source.reduce(partial(_see, keys | np.uint64(1)), _joined)
    hashes, codes, weights = map(np.concatenate, zip(*parts, strict=True))
    kinds = np.unique(hashes, return_inverse=True)[1]
    if (kinds.max() + 1) * _chance_of_twins(sample.rows) >= _LIKELY_TWIN:
        kinds = np.arange(len(kinds))
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes[order], np.arange(n_classes + 1))
    sizes = np.empty(n_classes)
    for i in range(n_classes):
        rows = order[edges[i] : edges[i + 1]]
        totals = np.bincount(
            np.unique(kinds[rows], return_inverse=True)[1], weights[rows]
        )
        totals = np.minimum(totals / np.quantile(totals, 0.9), _MOST_OUTWEIGHED)
        sizes[i] = totals.sum() ** 2 / (totals**2).sum()
    return sizes


def _see(keys: Array, table: Table) -> tuple[list[_Seen], _Sample]:
    used = np.flatnonzero(table.codes >= 0)
    hashes = _hashes(table.X, keys)[used]
    weights = np.ones(len(used)) if table.weights is None else table.weights[used]
    firsts = _least_distinct(hashes, len(keys))
    rows = table.X[used[firsts]]
    sample = _Sample(hashes[firsts], rows.toarray() if sparse.issparse(rows) else rows)
    return [_Seen(hashes, table.codes[used], weights)], sample


def _joined(
    a: tuple[list[_Seen], _Sample], b: tuple[list[_Seen], _Sample]
) -> tuple[list[_Seen], _Sample]:
    hashes, rows = map(np.concatenate, zip(a[1], b[1], strict=True))
    firsts = _least_distinct(hashes, rows.shape[1])
    return a[0] + b[0], _Sample(hashes[firsts], rows[firsts])


def _least_distinct(hashes: Array, width: int) -> Array:
    count = np.clip(BLOCK_VALUES // width, 2, _SAMPLE_ROWS)
    return np.unique(hashes, return_index=True)[1][:count]


def _hashes(X: Any, keys: Array) -> Array:
    """Equal for equal rows, however they are stored."""
    if sparse.issparse(X):
        mixed = sparse.csr_array((_mixed_bits(X.data), X.indices, X.indptr), X.shape)
        return mixed @ keys
    hashes = np.empty(len(X), np.uint64)
    for part in la.slices(len(X), CACHED_VALUES // X.shape[1]):
        hashes[part] = np.einsum("ij,j->i", _mixed_bits(X[part]), keys)
    return hashes


def _mixed_bits(values: Array) -> Array:
    """Round numbers end in zeros, which a product would leave as they are."""
    with np.errstate(invalid="ignore"):
        bits = np.add(values, 0.0, dtype=np.float64).view(np.uint64)  # −0 becomes 0
    bits ^= bits >> np.uint64(32)
    return bits


def _chance_of_twins(sample: Array) -> float:
    """That two rows agree in every column, if the columns were independent."""
    count = sample.shape[0]
    if count < 2:
        return 0.0
    values = np.sort(sample, axis=0)
    equals_before, pairs = np.zeros((2, values.shape[1]))
    for previous, row in pairwise(values):
        equals_before = (equals_before + 1) * (row == previous)
        pairs += equals_before
    with np.errstate(under="ignore"):
        return float(np.prod(pairs / (count * (count - 1) / 2)))
