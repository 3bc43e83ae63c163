"""Which directions among the samples the views share, against shuffles of each view.

Two statistics share the test. The leading eigenvalues of the views' weighted
correlations find any mixture of axes. With few samples mixtures agree by chance, and
the largest correlation between two views' varimax factors has more power.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.lanczos import largest_eigenvalue
from ..._linalg.memory import require_room
from ..._linalg.routines import Array
from ..._significance.null import Null
from ..._significance.step_down import step_down
from .correlations import Correlations, SignShuffler
from .signal import ViewSignal

# A score is new if no more than this much of it lies in those that were found before.
_MOST_KNOWN = 0.5
_LEAST_AVERAGING = 2  # steps
# More significant mixtures than this are taken at once, since each pass is slow.
_MOST_IN_TURN = 5


class _Leading(NamedTuple):
    statistics: Array  # falling
    scores: Array  # a column for each


@dataclass(frozen=True)
class _Rest:
    """What is left of the views, once the directions that were found are set aside."""

    correlations: Correlations  # of each view's uncorrelated, weighted scores
    rotations: list[Array]  # which turn each view's scores into its sparse factors
    confinement: Array  # a correction for the degrees of freedom of each pair of views

    @classmethod
    def of(cls, views: list[ViewSignal], found: Array) -> "_Rest":
        scores, rotations = [], []
        for view in views:
            basis = linalg.null_space(shared_part(view, found).T)
            left, weights, _ = la.svd(basis.T * view.weights)
            basis = la.matmul(basis, left)
            factors = la.matmul(basis.T, view.sparse_factors)
            factors = factors[:, la.column_squares(factors) > 1 - _MOST_KNOWN]
            scores.append(la.matmul(view.tested, basis * weights))
            rotations.append(factors / la.column_norms(factors) / weights[:, None])
        pairs = Correlations.of(views, scores)
        return cls(pairs, rotations, _confinement(views, pairs))

    @property
    def has_pairs(self) -> bool:
        return bool(self.correlations.weights.any())

    def largest(self, shuffles: Array) -> list[tuple[float, float]]:
        return [
            (
                largest_eigenvalue(weighted),
                np.abs(self._of_sparse(weighted)).max(initial=0),
            )
            for weighted in map(self.correlations.under, shuffles)
        ]

    def leading(self) -> tuple[_Leading, _Leading, _Leading]:
        """The mixtures of all the views, the best of two, and two sparse factors."""
        weighted, places = self._observed(), self.correlations.places
        scores = self.correlations.scores.T
        values, vectors = la.eigh(weighted)
        of_all = _Leading(values, la.matmul(scores, vectors))

        blocks = [(a, b) for b, a in combinations(places, 2) if weighted[a, b].size]
        rows, columns = max(blocks, key=lambda block: linalg.norm(weighted[block], 2))
        left, values, right = la.svd(weighted[rows, columns])
        both = la.matmul(scores[:, rows], left[:, :1])
        of_two = _Leading(values[:1], both + la.matmul(scores[:, columns], right[:1].T))

        if not (sparse := self._of_sparse(weighted)).any():
            return of_all, of_two, _Leading(np.zeros(1), of_all.scores)
        i, j = np.unravel_index(np.abs(sparse).argmax(), sparse.shape)
        rotations = linalg.block_diag(*self.rotations)
        both = la.matmul(
            scores, rotations[:, [i]] + np.sign(sparse[i, j]) * rotations[:, [j]]
        )
        return of_all, of_two, _Leading(abs(sparse[i, [j]]), both)

    def _observed(self) -> Array:
        """On the shuffles' scale."""
        pairs = self.correlations
        weighted = pairs.under(np.ones(pairs.has_sample.shape))
        return weighted * self.confinement[np.ix_(pairs.owners, pairs.owners)]

    def _of_sparse(self, weighted: Array) -> Array:
        """The correlations of the sparse factors, from those of the scores."""
        ends = np.cumsum([0, *(each.shape[1] for each in self.rotations)])
        sparse = np.zeros((ends[-1],) * 2)
        half = np.empty((ends[-1], len(weighted)))
        for own, each, (start, stop) in zip(
            self.correlations.places, self.rotations, pairwise(ends), strict=True
        ):
            # NumPy's product takes these slices without copying them.
            half[start:stop, own.stop :] = each.T @ weighted[own.stop :, own].T
            sparse[start:stop, :start] = each.T @ half[:start, own].T
        return sparse


def _confinement(views: list[ViewSignal], pairs: Correlations) -> Array:
    """For each pair of views, what brings their chance correlations to the shuffles'.

    The mean, the covariates and the directions set aside confine them to fewer
    dimensions than their shuffles have, and in those they correlate more.
    """
    n_left = np.bincount(pairs.owners, minlength=len(views))
    n_aside = [view.n_tested for view in views] - n_left
    free, whole = np.transpose([view.dimensions for view in views])[:, :, None]
    overlaps = np.maximum(pairs.sizes, 1) / pairs.sizes.diagonal()[:, None]
    n_lost = 1 + (whole - 1 - free) * overlaps + np.minimum.outer(n_aside, n_aside)
    kept = np.clip(1 - n_lost / (whole * overlaps), 0, 1)
    return np.sqrt(np.minimum(kept, kept.T))


def require_room_to_compare(n_axes: list[int]) -> None:
    """The test correlates each of the views' axes with every other."""
    total = sum(n_axes)
    work = f"Comparing the {total:,} axes of {len(n_axes):,} views"
    require_room(8.0 * total**2, (total, total), work, "Fit fewer views at a time.")


def shared_part(view: ViewSignal, found: Array) -> Array:
    """The view's correlations with these orthonormal scores, less what chance gives."""
    if not found.shape[1]:
        return np.zeros((view.n_tested, 1))
    correlations = view.fitted_to(found)
    part = np.zeros(correlations.shape)
    for k in view.sizes_tested:
        left, values, right = la.svd((correlations - part)[:k])
        chance = (np.sqrt(k) + np.sqrt(found.shape[1])) ** 2 / (view.dimensions[0] + 1)
        values *= values**2 > min(2 * chance, _MOST_KNOWN)
        part[:k] += la.matmul(left * values, right)
    return part


def shared_directions(
    views: list[ViewSignal], subjects: Array, null_of: Callable[..., Null], alpha: float
) -> tuple[Array, Array]:
    """Orthonormal scores, as columns, that span what is shared; and their p-values.

    This is a step-down test on the larger of the two standardised statistics. Each
    significant direction is projected out of the views before the next is sought. When
    none is left, the null is drawn again from what remains, for another round.
    """
    n_samples = len(views[0].scores)
    require_room_to_compare([view.n_tested for view in views])
    shuffler, found = SignShuffler(len(views), subjects), np.empty((n_samples, 0))

    def test_without(_: int) -> tuple[Array, Null]:
        nonlocal found
        rest, observed = _Rest.of(views, found), np.empty(0)
        if not rest.has_pairs:
            return np.empty(0), Null(np.zeros(1))
        size = len(rest.correlations.scores)
        null, to_one_scale = null_of(rest.largest, size, shuffler).combined()
        # A few at a time, since both statistics may find the same direction.
        while rest.has_pairs:
            values, scores = _significant(rest, to_one_scale, null.threshold(alpha))
            if not (new := _new_directions(found, scores)).size:
                break
            found = _averaged_over_views(views, np.hstack([found, new]))
            rest = _Rest.of(views, found)
            observed = np.append(observed, values[: new.shape[1]])
        return np.minimum.accumulate(observed), null

    pvalues = step_down(test_without, n_samples - 1, alpha).found_pvalues
    return found, pvalues


def _significant(
    rest: _Rest, to_one_scale: Callable[[Array], Array], threshold: float
) -> _Leading:
    """The next directions to take, and their statistics on the null's scale."""
    of_all, of_two, of_sparse = rest.leading()
    mixed = to_one_scale(of_all.statistics[:, None])[:, 0]
    of_one_pair = to_one_scale(np.append(of_two.statistics, of_sparse.statistics))
    if (count := np.count_nonzero(mixed > threshold)) > _MOST_IN_TURN:
        return _Leading(mixed[:count], of_all.scores[:, :count])
    best = np.maximum(mixed[:1], of_one_pair[1])
    # A mixture of several pairs' factors would pass for one that all share.
    for value, each in zip(
        (*of_one_pair, mixed[0]), (of_two, of_sparse, of_all), strict=True
    ):
        if value > threshold:
            return _Leading(best, each.scores[:, :1])
    return _Leading(best[:0], of_all.scores[:, :0])


def _new_directions(found: Array, scores: Array) -> Array:
    """Orthonormal columns for these scores, up to the first that is mostly known."""
    Q, R = np.linalg.qr(np.hstack([found, la.unit_columns(scores)]))
    is_new = R.diagonal()[found.shape[1] :] ** 2 >= 1 - _MOST_KNOWN
    return Q[:, found.shape[1] :][:, np.logical_and.accumulate(is_new)]


def _averaged_over_views(views: list[ViewSignal], found: Array) -> Array:
    """The nearest orthonormal scores to the mean of the views' versions of these.

    It is repeated, since views with no sample in common are linked only through others.
    """
    has_sample = np.column_stack([view.has_sample for view in views]) * 1.0
    n_cohorts = len({view.has_sample.tobytes() for view in views})
    tested = np.hstack([view.tested for view in views])
    for _ in range(max(n_cohorts - 1, _LEAST_AVERAGING)):
        parts = [shared_part(view, found) for view in views]
        total = la.matmul(tested, np.vstack(parts))
        strengths = np.array([la.column_norms(part) for part in parts])
        # A sample whose views have only a trace of the direction stays near zero.
        votes = np.maximum(la.matmul(has_sample, strengths), strengths.max(axis=0) / 2)
        left, _, right = la.svd(total * votes.max(axis=0) * la.reciprocal(votes))
        found = la.matmul(left, right)
    return found
