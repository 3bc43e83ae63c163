"""One score for each sample and factor, from the versions that its views give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .._passes.table import row_slices
from .gaps import has_gaps


class Versions(NamedTuple):
    """A view's, with a row for each sample and a column for each factor."""

    values: Array  # each already multiplied by its vote
    votes: Array  # zero if the view lacks the sample or the factor


def votes(X: Array, design: Array) -> Array:
    """How much each row's version of each factor counts: 1 if the row has no gap.

    Filling draws a version toward zero by as much as the gaps hide of its factor.
    ``design`` is the patterns in units of the noise.
    """
    whole = la.column_squares(design.T)
    if not has_gaps(X):
        return np.broadcast_to(np.sign(whole), (X.shape[0], len(whole)))
    parts = row_slices(X, len(design))
    seen = np.vstack(
        [la.matmul(1.0 - np.isnan(X[part]), design.T**2) for part in parts]
    )
    return seen / (1 + seen) * (1 + whole) * la.reciprocal(whole)


def combined(total: Versions, n_users: Array, agreement: Array) -> Array:
    """The expected scores, given the sum of the views' versions."""

    def variance_of_mean(count: Array) -> Array:
        return agreement + (1 - agreement) / count

    counts = np.maximum(total.votes, 1)
    means = total.values / counts
    return means * np.sqrt(variance_of_mean(n_users)) / variance_of_mean(counts)


def consensus(versions: Sequence[Versions], n_users: Array) -> tuple[Array, Array]:
    """The training samples' scores, and the mean correlation of two versions."""

    def products_in_pairs(parts: Sequence[Array]) -> Array:
        return np.sum(np.sum(parts, axis=0) ** 2 - np.square(parts).sum(axis=0), axis=0)

    values, counts = zip(*versions, strict=True)
    agreement = products_in_pairs(values) * la.reciprocal(products_in_pairs(counts))
    agreement = np.clip(agreement, 0, 1)
    total = Versions(np.sum(values, axis=0), np.sum(counts, axis=0))
    return combined(total, n_users, agreement), agreement
