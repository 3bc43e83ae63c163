"""Missing values: filled in from the signal, so that the table looks complete."""

from dataclasses import dataclass

import numpy as np

from .._input.labels import Labels
from .._linalg import routines as la
from .._linalg.rank import Precision
from .._linalg.routines import Array
from .._passes.statistics import indicator
from .._passes.table import BLOCK_VALUES, Table, row_slices
from .noise import Noise
from .pooled_axes import Axes
from .signal import Signal
from .spreads import Spreads


def has_gaps(X: object) -> bool:
    """Whether this is a dense array with NaN in it. NaN elsewhere is refused."""
    is_dense = isinstance(X, np.ndarray) and X.dtype.kind == "f"
    return is_dense and bool(np.isnan(np.min(X)))  # type: ignore[call-overload]


def varying_columns(X: Array) -> tuple[Array, Array]:
    """Which columns have two values; and each one's largest, or 0 if it has none."""
    largest = np.fmax.reduce(X, axis=0)
    return np.fmin.reduce(X, axis=0) < largest, np.nan_to_num(largest)


def ridge_on_observed(values: Array, is_observed: Array, design: Array) -> Array:
    """For each row x, the z that minimises ‖x − z design‖² + ‖z‖² where x is observed.

    With unit noise, that is z's posterior mean. ``values`` is zero in the gaps.
    """
    k, lower = len(design), np.tril_indices(len(design))
    solutions = la.matmul(values, design.T)
    step = BLOCK_VALUES // max(k * k, 1)
    for rows in la.slices(len(values), min(step, BLOCK_VALUES // values.shape[1])):
        sums = np.zeros((rows.stop - rows.start, len(lower[0])))
        for columns in la.slices(values.shape[1], step):
            pairs = design[lower[0], columns] * design[lower[1], columns]
            sums += la.matmul(is_observed[rows, columns].astype(float), pairs.T)
        grams = np.empty((len(sums), k, k))
        grams[:, lower[0], lower[1]] = grams[:, lower[1], lower[0]] = sums
        grams += np.eye(k)
        solutions[rows] = np.linalg.solve(grams, solutions[rows, :, None])[..., 0]
    return solutions


def filled_rows(X: Array, mean: Array, patterns: Array, precisions: Array) -> Array:
    """A copy with each gap at its expected value, given the rest of its row.

    The rows are taken as ``mean``, plus the patterns times scores of unit variance,
    plus a noise that the precisions bring to unit variance.
    """
    filled, design = X.copy(), patterns * precisions
    for part in row_slices(X, len(patterns)):
        rows = part.start + np.flatnonzero(np.isnan(X[part]).any(axis=1))
        is_observed = np.isfinite(X[rows])
        values = np.where(is_observed, X[rows] - mean, 0) * precisions
        expected = la.matmul(ridge_on_observed(values, is_observed, design), patterns)
        filled[rows] = np.where(np.isnan(X[rows]), expected + mean, X[rows])
    return filled


@dataclass(frozen=True)
class GappyTable:
    """No row is skipped, and no value is infinite."""

    X: Array
    is_observed: Array  # false in a constant column, whose values tell nothing
    labels: Labels
    eps: Precision

    @property
    def observed_counts(self) -> Array:
        """Of each class, in each column."""
        return self._class_sums(self.is_observed)

    def observed_spreads(self) -> Array:
        counts = self.observed_counts
        freedom = counts.sum(axis=0) - np.count_nonzero(counts, axis=0)
        norms = la.column_norms(self._deviations(self._observed_means()))
        return norms * np.sqrt(la.reciprocal(freedom))

    def without_signal(self) -> Spreads:
        """Each gap at its class's mean."""
        means = self._observed_means()
        return self._completed(means, self._deviations(means), 0.0, 0)

    def refilled(self, data: Spreads, noise: Noise, axes: Axes) -> Spreads:
        """Each gap at its expected value, under axes that were found in ``data``."""
        means = data.rows.means * data.units
        deviations = self._deviations(means)
        scores, patterns = self._scores(deviations, data, noise, axes)
        return self._completed(
            means, deviations, la.matmul(scores, patterns), len(patterns)
        )

    def scores_on(self, signal: Signal) -> Array:
        axes = Axes(signal.variances, signal.axes)
        deviations = self._deviations(self._observed_means())
        return self._scores(deviations, signal.data, signal.noise, axes)[0]

    def filled_from(self, scores: Array) -> Spreads:
        """Every column is regressed on these scores, and gets all its noise back.

        A constant among the scores corrects the means for which rows were observed.
        """
        means = self._observed_means()
        deviations = self._deviations(means)
        patterns = ridge_on_observed(deviations.T, self.is_observed.T, scores.T).T
        stretch = la.reciprocal(self.is_observed.mean(axis=0))
        expected = la.matmul(scores, patterns)
        n_axes = int(np.count_nonzero(np.ptp(scores, axis=0)))
        return self._completed(means, deviations, expected, n_axes, stretch)

    def _scores(
        self, deviations: Array, data: Spreads, noise: Noise, axes: Axes
    ) -> tuple[Array, Array]:
        """The posterior means of scores of unit variance, and their patterns."""
        precisions = noise.precisions(data)
        design = axes.vectors * np.sqrt(axes.values / noise.level(data))[:, None]
        scores = ridge_on_observed(deviations * precisions, self.is_observed, design)
        return scores, design * la.reciprocal(precisions)

    def _class_sums(self, values: Array) -> Array:
        return indicator(self.labels.codes, len(self.labels.counts)) @ values

    def _observed_means(self) -> Array:
        """A class that lacks a column is given the mean of the others."""
        sums = self._class_sums(np.where(self.is_observed, self.X, 0))
        counts = self.observed_counts
        overall = sums.sum(axis=0) * la.reciprocal(totals := counts.sum(axis=0))
        overall[totals == 0] = varying_columns(self.X[:, totals == 0])[1]
        return np.where(counts > 0, sums * la.reciprocal(counts), overall)

    def _deviations(self, means: Array) -> Array:
        deviations = self.X - means[self.labels.codes]
        deviations[~self.is_observed] = 0
        return deviations

    def _completed(
        self,
        means: Array,
        deviations: Array,
        expected: Array | float,
        n_axes: int,
        stretch: Array | float = 1.0,
    ) -> Spreads:
        """The expected values plus the residuals, in the place of the deviations.

        The residuals are stretched until every row has as much noise, or the fullest
        rows would pass for factors. ``stretch`` multiplies each column's as well.
        """
        counts, table = self.observed_counts, deviations
        totals, n_rows = counts.sum(axis=0), len(table)
        # Fitting means and axes takes more of a column's noise if it has few values.
        spare = np.maximum(totals - np.count_nonzero(counts, axis=0) - n_axes, 0)
        of_columns = (
            totals * la.reciprocal(spare) * (1 - (len(counts) + n_axes) / n_rows)
        )
        in_rows = np.einsum("ij,j->i", self.is_observed, (spare > 0) * 1.0 * stretch)
        table -= expected
        table *= self.is_observed
        table *= np.sqrt(in_rows.mean() * la.reciprocal(in_rows))[:, None]
        table *= np.sqrt(of_columns * stretch)
        table += expected
        table *= spare > 0
        table += means[self.labels.codes]
        completed = Table(table, self.labels.codes)
        return Spreads.of(completed, self.labels, self.eps, self.is_observed)
