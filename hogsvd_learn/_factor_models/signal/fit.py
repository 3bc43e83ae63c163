"""One round of the search for the signal: the axes that exceed a given noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._once import once
from .noise import NO_NOISE, Noise, class_levels, fractions_left
from .pooled_axes import Axes, PooledAxes
from .spreads import Spreads

Refill = Callable[[Spreads, Noise, Axes], Spreads]

_EDGE_MARGIN = 1.1  # the largest eigenvalue of noise strays a little past the edge
# With many rows even a slight correlation passes the edge. So an axis must also have
# this many times the variance of the noise along it.
_LEAST_OVER_NOISE = 2
_MOST_OF_ONE_ROW = 1 / 3


@dataclass(frozen=True)
class Fit:
    pooled: PooledAxes
    cap: int
    data: Spreads
    noise: Noise  # which the axes were found and judged by
    found: Axes  # in its equal units
    kept: Axes  # the first of those, which are beyond the edge
    n_filled: int  # how many axes the gaps were filled in from

    @classmethod
    def of(
        cls, pooled: PooledAxes, cap: int, data: Spreads, noise: Noise, n_filled: int
    ) -> "Fit":
        threshold = _EDGE_MARGIN * noise.edge(data.freedom)
        found = pooled.find(data, noise.weights, noise.multipliers, threshold)
        found = found.take(found.values > NO_NOISE * found.values[0])
        kept = found.take(slice(min(np.count_nonzero(found.values > threshold), cap)))
        return cls(pooled, cap, data, noise, found, kept, n_filled)

    def class_weights(self) -> Array:
        scores = self.data.condensed.project(self.kept.vectors * self.noise.multipliers)
        return 1 / class_levels(self.data, self.noise, *scores)

    def repeated(self, weights: Array, refill: Refill | None, chosen: Array) -> "Fit":
        """The next round, with any gaps filled in from the chosen axes."""
        data, noise, n_filled = self.data, self.noise, 0
        fractions = fractions_left(data, noise, self.kept)
        if refill:
            # Imputing from an axis that is only a noisy row would make it grow.
            is_new = chosen & (np.arange(len(chosen)) >= self.n_filled)
            if is_new.any():  # since the margins cost two passes
                chosen = chosen & (self.is_sure | ~is_new)
            data, n_filled = refill(data, noise, self.kept.take(chosen)), chosen.sum()
        noise = Noise.of(data, fractions, weights, noise.has_one_unit)
        return Fit.of(self.pooled, self.cap, data, noise, n_filled)

    @property
    def is_sure(self) -> Array:
        """Which of the kept axes pass all the thresholds of ``margins``."""
        return self.margins[: len(self.kept.values)] > 0

    @once
    def projection(self) -> tuple[Array, Array]:
        return self.data.rows.project(self.found.vectors * self.noise.multipliers)

    @once
    def coverage(self) -> Array:
        """How much of each axis's variance is in values that it did not fill in."""
        coverage = self.data.coverage_of(self.projection[0], self.found.vectors)
        return np.where(np.arange(len(coverage)) < self.n_filled, coverage, 1)

    @once
    def margins(self) -> Array:
        """How far each axis's variance is over the edge, and over its own noise."""
        noise, (variances, axes), freedom = self.noise, self.found, self.data.freedom
        scores, codes = self.projection
        shares = np.square(scores.T, order="C")
        shares *= noise.weights[codes]
        shares *= la.reciprocal(shares.sum(axis=1, keepdims=True))
        edges = noise.edge(freedom) / self.coverage**2
        own = _LEAST_OVER_NOISE * noise.along(axes).diagonal() / self.coverage
        # Rare values may meet in one row by chance, so no axis may owe its size to one.
        largest = shares.max(axis=1)
        largest *= (largest > _MOST_OF_ONE_ROW) * variances
        return variances - np.maximum(
            self._corrected_for_noisy_rows(_EDGE_MARGIN * edges, shares),
            largest + np.maximum(edges, own),
        )

    def _corrected_for_noisy_rows(self, thresholds: Array, shares: Array) -> Array:
        """Each threshold times ((√a + √(γb)) / (1 + √γ))², for the aspect ratio γ.

        The edge is (1 + √γ)² if all rows have the assumed noise. The average row has a
        times that, and the rows that carry this axis b times; neither counts as under
        1. A row's noise is taken as what the stronger real axes leave in it.
        """
        variances, corrected = self.found.values, []
        observed = variances * self.coverage
        left = self.row_variances - la.weighted_sum(shares, variances - observed)
        spare = np.ones(len(left))
        noise, coverage = self.noise, self.data.coverage * (self.data.spreads > 0)
        # A row's noise if every value had the most, and what the average row's is.
        most = np.max(noise.variances * la.reciprocal(coverage)) * coverage.sum()
        expected = np.array([most, noise.variances.sum()]) / len(left)
        root = np.sqrt(noise.aspect(self.data.freedom))
        for axis, share in enumerate(shares):
            in_all = left.sum() / max(spare.sum(), la.EPS)
            in_own = np.sum(share * left / np.maximum(spare, la.EPS))
            of_all, of_own = np.sqrt(np.maximum([in_all, in_own] / expected, 1))
            corrected.append(
                thresholds[axis] * ((of_all + root * of_own) / (1 + root)) ** 2
            )
            if variances[axis] > corrected[-1]:
                left, spare = left - share * observed[axis], spare - share
        return np.array(corrected)

    @once
    def row_variances(self) -> Array:
        """What each weighted row adds to the total variance."""
        noise, codes = self.noise, self.projection[1]
        _, squares, order = self.data.rows.square_sums(
            noise.multipliers, np.asarray, np.asarray
        )
        if not np.array_equal(order, codes):  # Dask has shuffled the rows anew
            return np.zeros(len(codes))
        return squares * noise.weights[codes] / self.data.freedom

    def score_noise(self) -> Array:
        """The noise's covariance in the scores, which gaps and overfitting add to.

        A factor s times the noise is found with the variance (1 + s)(1 + γ / s), of
        which (1 + γ / s)² is noise.
        """
        noise, (variances, axes) = self.noise, self.found
        along = noise.along(axes / self.coverage[:, None])
        gamma = noise.aspect(self.data.freedom)
        excess = np.maximum(
            variances / along.diagonal() - 1 - gamma, 2 * np.sqrt(gamma)
        )
        strengths = (excess + np.sqrt(np.maximum(excess**2 - 4 * gamma, 0))) / 2
        return along * np.outer(1 + gamma / strengths, 1 + gamma / strengths)
