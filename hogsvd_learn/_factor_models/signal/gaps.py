"""Missing values: imputed from the signal, so that the table looks complete."""

from dataclasses import dataclass

import numpy as np

from ..._core.passes.statistics import indicator
from ..._core.passes.table import BLOCK_VALUES, Table, row_slices
from ..._input.labels import Labels
from ..._linalg import routines as la
from ..._linalg.rank import Precision
from ..._linalg.routines import Array
from ..._once import once
from ..passes.design import Design
from .noise import Noise
from .pooled_axes import Axes
from .signal import Signal
from .spreads import Spreads

_UNSHRUNK = 1e4  # on regressors this large, a unit ridge affects only redundant ones


def has_gaps(X: object) -> bool:
    """Whether this is a dense array with NaN in it. NaN elsewhere is refused."""
    is_dense = isinstance(X, np.ndarray) and X.dtype.kind == "f"
    return is_dense and bool(np.isnan(np.min(X)))  # type: ignore[call-overload]


def varying_columns(X: Array) -> tuple[Array, Array]:
    """Which columns have two values; and each one's largest, or 0 if it has none."""
    largest = np.fmax.reduce(X, axis=0)
    return np.fmin.reduce(X, axis=0) < largest, np.nan_to_num(largest)


def ridge_on_observed(
    values: Array, is_observed: Array, design: Array, weights: Array | float = 1.0
) -> Array:
    """For each row x, the z that minimises ‖x − z design‖² + ‖z‖² where x is observed.

    With unit noise, that is z's posterior mean. ``values`` is zero in the gaps.
    ``weights`` multiply the squared error in each column.
    """
    k, lower = len(design), np.tril_indices(len(design))
    weighted = design * weights
    solutions = la.matmul(values, weighted.T)
    step = BLOCK_VALUES // max(k * k, 1)
    for rows in la.slices(len(values), min(step, BLOCK_VALUES // values.shape[1])):
        sums = np.zeros((rows.stop - rows.start, len(lower[0])))
        for columns in la.slices(values.shape[1], step):
            pairs = weighted[lower[0], columns] * design[lower[1], columns]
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
    covariates: Array | None = None

    @once
    def design(self) -> Design:
        return Design.of(self.labels.codes, self.covariates)

    @once
    def observed_counts(self) -> Array:
        """Of each class, in each column."""
        return self._class_sums(self.is_observed)

    def observed_spreads(self) -> Array:
        norms = la.column_norms(self._deviations(self._observed_fit))
        return norms * np.sqrt(la.reciprocal(self._spare(0)))

    def without_signal(self) -> Spreads:
        """The table with each gap imputed by its class's mean."""
        means = self._observed_fit
        return self._completed(means, self._deviations(means), 0.0, 0, self._evening(0))

    def refilled(self, data: Spreads, noise: Noise, axes: Axes) -> Spreads:
        """Each gap at its expected value, under axes that were found in ``data``."""
        means = data.coefficients
        deviations = self._deviations(means)
        scores, patterns = self._scores(deviations, data, noise, axes)
        expected, k = la.matmul(scores, patterns), len(patterns)
        return self._completed(means, deviations, expected, k, self._evening(k))

    def scores_on(self, signal: Signal) -> Array:
        axes = Axes(signal.variances, signal.axes)
        deviations = self._deviations(self._observed_fit)
        return self._scores(deviations, signal.data, signal.noise, axes)[0]

    def filled_from(self, scores: Array, weights: Array | float = 1.0) -> Spreads:
        """Impute by regression on these scores, keeping each column's noise variance.

        ``weights`` are those of the rows.
        """
        means = self._observed_fit
        deviations = self._deviations(means)
        # The last two correct the means and the effects for which rows were observed.
        covariates = self.design.basis * np.sqrt(len(scores))
        design = np.column_stack([scores, np.ones(len(scores)), covariates])
        fitted = ridge_on_observed(deviations.T, self.is_observed.T, design.T, weights)
        expected = la.matmul(design, fitted.T)
        stretch = la.reciprocal(self.is_observed.mean(axis=0))
        return self._completed(means, deviations, expected, scores.shape[1], stretch)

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

    @once
    def _observed_fit(self) -> Array:
        """The classes' means and then the effects, from each column's observed rows."""
        means, covariates = self._observed_means(), self.design.covariates
        if not covariates.size:
            return means
        fit = np.pad(means, ((0, covariates.shape[1]), (0, 0)))
        design = _UNSHRUNK * np.vstack(
            [np.eye(len(means))[:, self.labels.codes], covariates.T]
        )
        changes = ridge_on_observed(self._deviations(fit).T, self.is_observed.T, design)
        return fit + _UNSHRUNK * changes.T

    def _observed_means(self) -> Array:
        """A class that lacks a column is given the mean of the others."""
        sums = self._class_sums(np.where(self.is_observed, self.X, 0))
        counts = self.observed_counts
        overall = sums.sum(axis=0) * la.reciprocal(totals := counts.sum(axis=0))
        overall[totals == 0] = varying_columns(self.X[:, totals == 0])[1]
        return np.where(counts > 0, sums * la.reciprocal(counts), overall)

    def _deviations(self, means: Array) -> Array:
        deviations = self.X - self.design.fitted(means)
        deviations[~self.is_observed] = 0
        return deviations

    def _spare(self, n_axes: int) -> Array:
        """Each column's degrees of freedom, after the design and that many axes."""
        return np.maximum(self._freedoms - n_axes, 0)

    @once
    def _freedoms(self) -> Array:
        within = np.maximum(self.observed_counts - 1, 0).sum(axis=0)
        if not self.design.rank:
            return within
        # A batch in which a column was never observed costs it nothing.
        in_batches = la.matmul(
            (self.design.covariates.T > 0) * 1.0, self.is_observed * 1.0
        )
        return within - np.maximum(
            self.design.rank - np.sum(in_batches == 0, axis=0), 0
        )

    def _evening(self, n_axes: int) -> Array:
        """Factors that equalise the rows' noise variance, which imputed values lack.

        Otherwise the rows with the fewest gaps would pass for factors.
        """
        in_rows = np.einsum("ij,j->i", self.is_observed, np.sign(self._spare(n_axes)))
        return in_rows.mean() * la.reciprocal(in_rows)[:, None]

    def _completed(
        self,
        means: Array,
        deviations: Array,
        expected: Array | float,
        n_axes: int,
        stretch: Array,
    ) -> Spreads:
        """The table of means + expected + s · residual, where a gap has no residual.

        The residual is deviation − expected. s² is ``stretch``, by row or by column,
        times a correction for the degrees of freedom that the column's gaps cost.
        ``deviations`` is overwritten.
        """
        table, spare = deviations, self._spare(n_axes)
        # Fitting means and axes takes more of a column's noise if it has few values.
        of_whole = 1 - (len(self.labels.counts) + self.design.rank + n_axes) / len(
            table
        )
        of_columns = self.is_observed.sum(axis=0) * la.reciprocal(spare) * of_whole
        table -= expected
        table *= self.is_observed
        table *= np.sqrt(stretch)
        table *= np.sqrt(of_columns)
        table += expected
        table *= spare > 0
        table += self.design.fitted(means)
        completed = Table(table, self.labels.codes)
        return Spreads.of(
            completed, self.labels, self.eps, self.covariates, self.is_observed
        )
