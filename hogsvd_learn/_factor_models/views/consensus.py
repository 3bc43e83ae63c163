"""One score for each sample and factor, from the versions that its views give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array


class Versions(NamedTuple):
    """A view's, with a row for each sample and a column for each of its factors."""

    values: Array  # each already multiplied by its vote
    votes: Array  # each value's weight: 1 for a complete row, and 0 for an absent one


def aligned(versions: Sequence[Versions]) -> list[Versions]:
    """Standardised versions, shifted and scaled to agree where their samples overlap.

    A view that has only the high scorers would otherwise call the lowest of those low.
    The votes must be 0 or 1.
    """
    values, has = (np.array(part, float) for part in zip(*versions, strict=True))

    def sums_in_pairs(terms: Array) -> Array:
        """By factor: each view's terms, over the samples that each other one has."""
        return np.einsum("uik,vik->kuv", terms, has)

    counts = sums_in_pairs(has)
    sizes = np.maximum(counts, 1)
    means = sums_in_pairs(values) / sizes
    # One more sample of unit variance keeps a small overlap from a variance of zero.
    variances = (sums_in_pairs(values**2) + 1) / sizes - means**2
    scales = np.exp(-_view_effects(np.log(variances) / 2, counts))
    offsets = _view_effects(means * scales[..., None], counts)
    values = values * scales.T[:, None] - offsets.T[:, None]

    shares = has * la.reciprocal(has.sum(axis=0))  # so that every sample counts once
    n_samples = shares.sum(axis=(0, 1))
    values -= np.sum(shares * values, axis=(0, 1)) / n_samples
    values *= np.sqrt((n_samples - 1) / np.sum(shares * values**2, axis=(0, 1)))
    return list(map(Versions, values * has, has))


def _view_effects(measures: Array, counts: Array) -> Array:
    """The least-squares t in measures[u, v] − measures[v, u] = t[u] − t[v], by factor.

    A slight ridge keeps t at zero where the counts tell nothing.
    """
    differences = np.sum(counts * (measures - measures.mT), axis=2, keepdims=True)
    degrees = np.eye(counts.shape[1]) * (counts.sum(axis=2, keepdims=True) + 1)
    return np.linalg.solve(degrees - counts, differences)[..., 0]


def combined(total: Versions, n_users: Array, agreement: Array) -> Array:
    """The expected scores, given the sum of the views' versions."""

    def variance_of_mean(count: Array) -> Array:
        return agreement + (1 - agreement) / count

    counts = np.maximum(total.votes, 1)
    means = total.values / counts
    return means * np.sqrt(variance_of_mean(n_users)) / variance_of_mean(counts)


def consensus(versions: Sequence[Versions], membership: Array) -> tuple[Array, Array]:
    """The training samples' scores, and the mean correlation of two versions.

    That is found from how far they differ, since the samples that both have may span
    only part of the factor.
    """
    total = Versions(*np.zeros((2, len(versions[0].values), membership.shape[1])))
    for (values, votes), uses in zip(versions, membership, strict=True):
        total.values[:, uses] += values
        total.votes[:, uses] += votes
    noise, pairs = np.zeros((2, membership.shape[1]))
    for (values, votes), uses in zip(versions, membership, strict=True):
        their_values = total.values[:, uses] - values
        their_votes = total.votes[:, uses] - votes
        noise[uses] += np.sum(values * (values * their_votes - their_values), axis=0)
        pairs[uses] += np.sum(votes * their_votes, axis=0)
    agreement = np.clip((pairs - noise) * la.reciprocal(pairs), 0, 1)
    return combined(total, membership.sum(axis=0), agreement), agreement
