"""Which directions among the samples the views share, against shuffles of each view.

Two statistics share the test. The leading eigenvalues of the views' weighted
cross-covariances find any mixture of axes. With few samples mixtures agree by chance,
and the correlations between the views' sparse factors see further.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .._significance.null import Null
from .._significance.step_down import step_down
from .view_signal import ViewSignal

# A score is new if no more than this much of it lies in those that were found before.
_MOST_KNOWN = 0.5
_POLISHING_STEPS = 2


@dataclass(frozen=True)
class SampleShuffler:
    """Each view's samples change places among themselves, so its gaps stay the same."""

    samples: list[Array]
    n_samples: int

    def shuffled(self, seed: int) -> Array:
        rng = np.random.default_rng(seed)
        orders = np.tile(np.arange(self.n_samples), (len(self.samples), 1))
        for order, own in zip(orders, self.samples, strict=True):
            order[own] = rng.permutation(own)
        return orders


@dataclass(frozen=True)
class _Rest:
    """What is left of the views, once the directions that were found are set aside."""

    scores: list[Array]  # of each view: uncorrelated, and weighted
    sparse: list[Array]  # which turn those into its sparse factors
    scales: Array  # of each pair's products, which give them like errors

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
        has = np.zeros((len(views), len(found)))
        for row, view in zip(has, views, strict=True):
            row[view.samples] = 1
        scales = la.reciprocal(np.sqrt(la.matmul(has, has.T) * len(found)))
        return cls(scores, turns, np.tril(scales, -1))

    @property
    def has_pair(self) -> bool:
        is_left = np.array([scores.shape[1] > 0 for scores in self.scores])
        return bool(self.scales[np.ix_(is_left, is_left)].any())

    def cross(self, scores: list[Array]) -> tuple[Array, Array]:
        """Of these scores, and of the sparse factors: blocks below the diagonal."""
        ends, sparse_ends = (
            np.cumsum([0, *(each.shape[1] for each in part)])
            for part in (scores, self.sparse)
        )
        weighted, sparse = np.zeros((ends[-1],) * 2), np.zeros((sparse_ends[-1],) * 2)
        for i, j in np.argwhere(self.scales):
            block = self.scales[i, j] * la.matmul(scores[i].T, scores[j])
            weighted[ends[i] : ends[i + 1], ends[j] : ends[j + 1]] = block
            place = slice(*sparse_ends[i : i + 2]), slice(*sparse_ends[j : j + 2])
            sparse[place] = la.matmul(
                la.matmul(self.sparse[i].T, block), self.sparse[j]
            )
        return weighted, sparse

    def largest(self, shuffles: Array) -> list[tuple[float, float]]:
        largest = []
        for orders in shuffles:
            weighted, sparse = self.cross(
                [z[o] for z, o in zip(self.scores, orders, strict=True)]
            )
            largest.append(
                (la.largest_eigenvalue(weighted), np.abs(sparse).max(initial=0))
            )
        return largest

    def leading(self) -> tuple[Array, Array]:
        """The two statistics, and as columns the scores that have them."""
        weighted, sparse = self.cross(self.scores)
        values, vectors = la.eigh(weighted)
        mixture = la.matmul(np.hstack(self.scores), vectors[:, :1])
        if not sparse.any():
            return np.array([values[0], 0]), mixture.repeat(2, axis=1)
        factors = np.hstack(list(map(la.matmul, self.scores, self.sparse)))
        i, j = np.unravel_index(np.abs(sparse).argmax(), sparse.shape)
        pair = factors[:, i] + np.sign(sparse[i, j]) * factors[:, j]
        return np.array([values[0], abs(sparse[i, j])]), np.column_stack(
            [mixture, pair]
        )

    def leading_in_a_pair(self) -> tuple[float, Array]:
        """The first statistic and its score, for the two views that agree best."""
        pairs = [(i, j) for i, j in np.argwhere(self.scales) if self._block(i, j).size]
        i, j = max(pairs, key=lambda pair: linalg.norm(self._block(*pair), 2))
        left, values, right = la.svd(self._block(i, j))
        both = np.hstack([self.scores[i], self.scores[j]])
        return values[0], la.matmul(both, np.vstack([left[:, :1], right[:1].T]))

    def _block(self, i: int, j: int) -> Array:
        return self.scales[i, j] * la.matmul(self.scores[i].T, self.scores[j])


def shared_part(view: ViewSignal, found: Array) -> Array:
    """The view's correlations with these orthonormal scores, less what chance gives."""
    if not found.shape[1]:
        return np.zeros((view.n_tested, 1))
    left, values, right = la.svd(view.fitted_to(found))
    chance = (np.sqrt(view.n_tested) + np.sqrt(found.shape[1])) ** 2 / len(view.samples)
    return la.matmul(left * values * (values**2 > min(2 * chance, _MOST_KNOWN)), right)


def shared_directions(
    views: list[ViewSignal], null_of: Callable[..., Null], alpha: float
) -> tuple[Array, Array]:
    """Orthonormal scores, as columns, that span what is shared; and their p-values."""
    n_samples, sparse = len(views[0].scores), [view.sparse_factors() for view in views]
    shuffler = SampleShuffler([view.samples for view in views], n_samples)
    freedom = min(len(view.samples) for view in views) - 1
    found = np.empty((n_samples, 0))

    def test_without(_: int) -> tuple[Array, Null]:
        """One direction at a time, since the two statistics may see the same one."""
        nonlocal found
        rest, observed = _Rest.of(views, found, sparse), []
        if not rest.has_pair:
            return np.empty(0), Null(np.zeros(1))
        size = sum(scores.shape[1] for scores in rest.scores)
        null, to_one_scale = null_of(rest.largest, size, shuffler).combined()
        while rest.has_pair and found.shape[1] < freedom:
            values, scores = rest.leading()
            # What is left is confined to fewer dimensions than its shuffles are.
            confinement = np.sqrt(1 - found.shape[1] / freedom)
            values = to_one_scale(values * confinement)
            score = scores[:, [values.argmax()]]
            # A mixture of several pairs' factors would pass for one that all share.
            of_pair, pair = rest.leading_in_a_pair()
            if to_one_scale(of_pair * confinement)[0] > null.threshold(alpha):
                score = pair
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
    """The nearest orthonormal scores to the sum of the views' versions of these."""
    for _ in range(_POLISHING_STEPS):
        total = np.sum(
            [la.matmul(v.tested, shared_part(v, found)) for v in views], axis=0
        )
        left, _, right = la.svd(total)
        found = la.matmul(left, right)
    return found
