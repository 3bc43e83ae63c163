"""The correlations between the views' scores, as observed and under random signs.

A poor specimen is noisy in every view. If a shuffle moved the samples, that alone would
pass for a shared factor. So it leaves them in place, and gives them random signs.

Two views are compared on the samples that both have, which may be unlike their others.
So each score has a centre and a length for each other view. They are applied after the
product, and so one product serves all the pairs.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array
from .signal import ViewSignal

_LEAST_OVERLAP = 3  # samples


@dataclass(frozen=True)
class SignShuffler:
    n_views: int
    subjects: Array  # all the samples of one get the same sign

    def shuffled(self, seed: int) -> Array:
        shape = self.n_views, self.subjects.max() + 1
        signs = np.random.default_rng(seed).integers(2, size=shape) * 2.0 - 1
        return signs[:, self.subjects]


@dataclass(frozen=True)
class Correlations:
    """Of all the scores. Only the blocks below the diagonal are kept."""

    scores: Array  # a row for each, which is zero where its view lacks the sample
    owners: Array  # the view of each
    places: list[slice]  # of each view's scores
    has_sample: Array  # a row for each view
    sample_factors: Array  # likewise: what each sample's scores are multiplied by
    centres: Array  # of each score, on the samples that each view has too
    weights: Array  # which turn the sums of products into weighted correlations

    @classmethod
    def of(cls, views: list[ViewSignal], scores: list[Array]) -> "Correlations":
        """A score counts by its spread, and a pair of views by the root of its size."""
        has_sample = np.array([view.has_sample for view in views], float)
        sizes = la.matmul(has_sample, has_sample.T)
        roots = (sizes >= _LEAST_OVERLAP) * (sizes / has_sample.shape[1]) ** 0.25
        rows, centres, scales = zip(
            *(
                _on_overlaps(*each, has_sample)
                for each in zip(views, scores, strict=True)
            ),
            strict=True,
        )
        counts = [len(each) for each in rows]
        owners = np.arange(len(views)).repeat(counts)
        weights = (np.vstack(scales) * roots[owners])[:, owners]
        weights = np.asfortranarray(weights * weights.T * (owners[:, None] > owners))
        places = [slice(*ends) for ends in pairwise(np.cumsum([0, *counts]))]
        factors = np.sqrt([view.subject_weights for view in views])
        return cls(
            np.vstack(rows),
            owners,
            places,
            has_sample,
            factors,
            np.vstack(centres),
            weights,
        )

    @property
    def sizes(self) -> Array:
        """How many samples each pair of views has."""
        return la.matmul(self.has_sample, self.has_sample.T)

    def under(self, signs: Array) -> Array:
        """The weighted correlations. ``signs`` has a row for each view."""
        signs = signs * self.sample_factors
        signed = self.scores * signs[self.owners]
        products = la.gram(signed.T)
        if self.centres.any():
            sums = la.matmul(signed, signs.T)
            sums -= self.centres * la.matmul(signs, signs.T)[self.owners] / 2
            excess = sums[:, self.owners] * self.centres[:, self.owners].T
            products -= excess + excess.T
        products *= self.weights
        return products


def _on_overlaps(
    view: ViewSignal, scores: Array, has_sample: Array
) -> tuple[Array, Array, Array]:
    """The scores as rows; and by view, their centres and their spread over length."""
    overlaps, own = has_sample[:, view.samples], scores[view.samples]
    spreads = la.column_norms(own) / np.sqrt(len(own))
    # A noisy sample or a large subject moves the plain mean. Centring would put that
    # shift into all the others, where no shuffle keeps it.
    weights = view.row_weights * view.subject_weights[view.samples]
    own -= np.average(own, 0, weights)
    shares = overlaps * weights
    shares *= la.reciprocal(shares.sum(axis=1, keepdims=True))
    centres = la.matmul(shares, own) * ~overlaps.all(axis=1, keepdims=True)
    squares = la.matmul(overlaps, own**2)
    left = squares - centres * (
        2 * la.matmul(overlaps, own) - centres * overlaps.sum(axis=1, keepdims=True)
    )
    lengths = np.sqrt(left * (left > la.EPS32 * squares))
    rows = np.zeros(scores.shape[::-1])
    rows[:, view.samples] = own.T
    return rows, centres.T, (spreads * la.reciprocal(lengths)).T
