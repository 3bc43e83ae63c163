"""The correlations between two views' scores, as observed and under random signs.

A poor specimen is noisy in every view. If a shuffle moved the samples, that alone would
pass for a shared factor. So it leaves them in place, and gives them random signs.
"""

from dataclasses import dataclass

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .signal import ViewSignal


@dataclass(frozen=True)
class SignShuffler:
    n_views: int
    n_samples: int

    def shuffled(self, seed: int) -> Array:
        shape = self.n_views, self.n_samples
        return np.random.default_rng(seed).integers(2, size=shape) * 2.0 - 1


@dataclass(frozen=True)
class Pair:
    """Two views on the samples that both have, which may be unlike their others."""

    numbers: tuple[int, int]
    size: int
    scores: list[Array]  # unit columns, about the centre of the signs; zero elsewhere
    weights: Array  # of each correlation

    @classmethod
    def of(cls, i: int, j: int, views: list[ViewSignal], scores: list[Array]) -> "Pair":
        """A score counts by its spread, and a pair by the root of its size."""
        both, sides, spreads = views[i].has_sample & views[j].has_sample, [], []
        for view, own in ((views[i], scores[i]), (views[j], scores[j])):
            # A noisy sample moves the plain mean, and so would be in all the others.
            weights = np.zeros(len(both))
            weights[view.samples] = view.row_weights
            side = (own - np.average(own, 0, weights * both)) * both[:, None]
            sides.append(la.unit_columns(side))
            spreads.append(la.column_norms(own) / np.sqrt(len(view.samples)))
        size = int(both.sum())
        return cls((i, j), size, sides, np.outer(*spreads) * np.sqrt(size / len(both)))

    def block(self, signs: Array) -> Array:
        """The weighted correlations. ``signs`` has a row for each of all the views."""
        (i, j), (first, second) = self.numbers, self.scores
        products = la.matmul(first.T * (signs[i] * signs[j]), second)
        ours = la.weighted_sum(first, signs[i]) / np.sqrt(self.size)
        theirs = la.weighted_sum(second, signs[j]) / np.sqrt(self.size)
        squares = np.maximum(np.outer(1 - ours**2, 1 - theirs**2), la.EPS)
        return (products - np.outer(ours, theirs)) * self.weights / np.sqrt(squares)


def widening(pairs: list[Pair]) -> float:
    """What makes the shuffles vary at least as much as permutations would.

    The signs' spread comes from the sizes of the products, and where those are small
    by chance the test would be too bold.
    """
    of_signs = of_permutations = 0.0
    for pair in pairs:
        first, second = pair.scores
        of_signs += np.sum(pair.weights**2 * la.matmul(first.T**2, second**2))
        of_permutations += np.sum(pair.weights**2) / (pair.size - 1)
    return float(np.sqrt(max(of_permutations / max(of_signs, la.EPS), 1)))
