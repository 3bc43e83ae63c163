"""Which directions among the samples the views share, against shuffles of each view.

Two statistics share the test. The leading eigenvalues of the views' weighted
correlations find any mixture of axes. With few samples mixtures agree by chance, and
the correlations between the views' sparse factors see further.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .._once import once
from .._significance.null import Null
from .._significance.step_down import step_down
from .pairs import Pair, SignShuffler, widening
from .signal import ViewSignal

# A score is new if no more than this much of it lies in those that were found before.
_MOST_KNOWN = 0.5
_LEAST_POLISHING = 2  # steps


class _Leading(NamedTuple):
    statistic: float
    score: Array  # one column


@dataclass(frozen=True)
class _Rest:
    """What is left of the views, once the directions that were found are set aside."""

    scores: list[Array]  # of each view: uncorrelated, and weighted
    sparse: Array  # which turns all those, side by side, into the sparse factors
    places: list[slice]  # of each view's among all
    pairs: list[Pair]

    @classmethod
    def of(cls, views: list[ViewSignal], found: Array, sparse: list[Array]) -> "_Rest":
        scores, turns = [], []
        for view, factors in zip(views, sparse, strict=True):
            basis = linalg.null_space(shared_part(view, found).T)
            left, weights, _ = la.svd(basis.T * view.weights)
            basis = la.matmul(basis, left)
            factors = la.matmul(basis.T, factors)
            factors = factors[:, la.column_squares(factors) > 1 - _MOST_KNOWN]
            scores.append(la.matmul(view.tested, basis * weights))
            turns.append(factors / la.column_norms(factors) / weights[:, None])
        ends = np.cumsum([0, *(each.shape[1] for each in scores)])
        pairs = [
            Pair.of(i, j, views, scores)
            for j, i in combinations(np.flatnonzero(np.diff(ends)).tolist(), 2)
            if np.sum(views[i].has_sample & views[j].has_sample) > 2
        ]
        places = [slice(*bounds) for bounds in pairwise(ends)]
        return cls(scores, linalg.block_diag(*turns), places, pairs)

    @once
    def widening(self) -> float:
        return widening(self.pairs)

    def cross(self, signs: Array) -> tuple[Array, Array]:
        """Of the scores, and of the sparse factors: blocks below the diagonal."""
        weighted = np.zeros((len(self.sparse),) * 2)
        for pair in self.pairs:
            weighted[self._place(pair)] = pair.block(signs)
        return weighted, la.matmul(la.matmul(self.sparse.T, weighted), self.sparse)

    def largest(self, shuffles: Array) -> list[Array]:
        largest = [
            (la.largest_eigenvalue(weighted), np.abs(sparse).max(initial=0))
            for weighted, sparse in map(self.cross, shuffles)
        ]
        return list(self.widening * np.array(largest))

    def leading(self) -> tuple[_Leading, _Leading, _Leading]:
        """The best mixture of all the views, of two, and two best sparse factors."""
        scores = np.hstack(self.scores)
        weighted, sparse = self.cross(np.ones((len(self.scores), len(scores))))
        values, vectors = la.eigh(weighted)
        of_all = _Leading(values[0], la.matmul(scores, vectors[:, :1]))

        places = map(self._place, self.pairs)
        rows, columns = max(places, key=lambda place: linalg.norm(weighted[place], 2))
        left, values, right = la.svd(weighted[rows, columns])
        mixture = np.zeros((len(weighted), 1))
        mixture[rows, 0], mixture[columns, 0] = left[:, 0], right[0]
        of_two = _Leading(values[0], la.matmul(scores, mixture))

        if not sparse.any():
            return of_all, of_two, _Leading(0, of_all.score)
        i, j = np.unravel_index(np.abs(sparse).argmax(), sparse.shape)
        both = self.sparse[:, [i]] + np.sign(sparse[i, j]) * self.sparse[:, [j]]
        return of_all, of_two, _Leading(abs(sparse[i, j]), la.matmul(scores, both))

    def _place(self, pair: Pair) -> tuple[slice, slice]:
        return self.places[pair.numbers[0]], self.places[pair.numbers[1]]


def shared_part(view: ViewSignal, found: Array) -> Array:
    """The view's correlations with these orthonormal scores, less what chance gives."""
    if not found.shape[1]:
        return np.zeros((view.n_tested, 1))
    correlations = view.fitted_to(found)
    part = np.zeros(correlations.shape)
    for k in view.sizes_tested:
        left, values, right = la.svd((correlations - part)[:k])
        chance = (np.sqrt(k) + np.sqrt(found.shape[1])) ** 2 / len(view.samples)
        values *= values**2 > min(2 * chance, _MOST_KNOWN)
        part[:k] += la.matmul(left * values, right)
    return part


def shared_directions(
    views: list[ViewSignal], null_of: Callable[..., Null], alpha: float
) -> tuple[Array, Array]:
    """Orthonormal scores, as columns, that span what is shared; and their p-values."""
    n_samples, sparse = len(views[0].scores), [view.sparse_factors() for view in views]
    shuffler = SignShuffler(len(views), n_samples)
    freedom = min(len(view.samples) for view in views) - 1
    found = np.empty((n_samples, 0))

    def test_without(_: int) -> tuple[Array, Null]:
        """One direction at a time, since the two statistics may see the same one."""
        nonlocal found
        rest, observed = _Rest.of(views, found, sparse), []
        if not rest.pairs:
            return np.empty(0), Null(np.zeros(1))
        null, to_one_scale = null_of(
            rest.largest, len(rest.sparse), shuffler
        ).combined()
        while rest.pairs and found.shape[1] < freedom:
            of_all, of_two, of_sparse = rest.leading()
            # What is left is confined to fewer dimensions than its shuffles are.
            confinement = np.sqrt(1 - found.shape[1] / freedom)
            statistics = np.array([of_all.statistic, of_sparse.statistic])
            values = to_one_scale(statistics * confinement)
            score = (of_all, of_sparse)[values.argmax()].score
            # A mixture of several pairs' factors would pass for one that all share.
            if to_one_scale(of_two.statistic * confinement)[0] > null.threshold(alpha):
                score = of_two.score
            new = score - la.matmul(found, la.matmul(found.T, score))
            is_known = la.norm(new) ** 2 < (1 - _MOST_KNOWN) * la.norm(score) ** 2
            if is_known or values.max() <= null.threshold(alpha):
                break
            found = _polished(views, np.hstack([found, new / la.norm(new)]))
            rest = _Rest.of(views, found, sparse)
            observed.append(values.max())
        return np.minimum.accumulate(observed), null

    pvalues = step_down(test_without, freedom, alpha).found_pvalues
    return found, pvalues


def _polished(views: list[ViewSignal], found: Array) -> Array:
    """The nearest orthonormal scores to the mean of the views' versions of these.

    Each step carries a direction one view further along a chain of overlaps.
    """
    has_sample = np.column_stack([view.has_sample for view in views]) * 1.0
    tested = np.hstack([view.tested for view in views])
    for _ in range(max(len(views) - 1, _LEAST_POLISHING)):
        parts = [shared_part(view, found) for view in views]
        total = la.matmul(tested, np.vstack(parts))
        strengths = np.array([la.column_norms(part) for part in parts])
        # A sample whose views have only a trace of the direction stays near zero.
        votes = np.maximum(la.matmul(has_sample, strengths), strengths.max(axis=0) / 2)
        left, _, right = la.svd(total * votes.max(axis=0) * la.reciprocal(votes))
        found = la.matmul(left, right)
    return found
