"""The largest eigenvalue of a fit, for any labels on the same rows."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._extensions.selection import Request, TooFewOwnedError, order_components
from .._extensions.shrinkage import Pencil
from .._input.classes import class_names
from .._input.labels import SKIPPED, Labels
from .._input.rows import Rows
from .._input.weights import class_scales
from .._linalg import routines as la
from .._linalg.memory import TooLargeError, require_memory
from .._linalg.routines import Array
from .._method.spectrum import SMALL_PI, diagonalise, largest_deviation
from .._passes.sources import source_of
from .._passes.stack import stack_summaries
from .._passes.statistics import class_sums
from .._passes.summary import Summary
from .._passes.table import Table, as_float64, centred_product, row_slices
from .._passes.weighted import Setup
from .._routes.choice import Problem
from .._routes.gram_rank import MAX_GRAM_LOSS


@dataclass(frozen=True)
class _Coordinates:
    """The rows, whitened in their principal axes. No label changes these."""

    rows: Array
    variances: Array  # of those axes, on any one scale
    # If a sample is many rows: each one's scatter about zero, and its mean.
    grams: Array | None = None
    means: Array | None = None


@dataclass(frozen=True)
class Refits:
    rows: Rows
    labels: Labels  # one for each row
    lengths: Array  # how many rows each sample has
    setup: Setup
    request: Request
    rank: int
    coordinates: _Coordinates | None = None

    def prepared(self, *, of_residuals: bool = False) -> "Refits":
        """With the work that labels do not change done once, if there is any.

        ``of_residuals`` first takes the true classes' means out of the rows.
        """
        rows = self._whitened_rows()
        if rows is None:
            return (
                replace(self, rows=replace(self.rows, X=self._residuals(self.rows.X)))
                if of_residuals
                else self
            )
        found = replace(rows, rows=self._residuals(rows.rows)) if of_residuals else rows
        if self.lengths.min() >= len(found.variances):
            samples = np.split(found.rows, np.cumsum(self.lengths)[:-1])
            grams = np.array([la.gram(A, times=1 / len(A)).ravel("F") for A in samples])
            means = np.array([A.mean(axis=0) for A in samples])
            found = _Coordinates(found.rows[:0].copy(), found.variances, grams, means)
        return replace(self, coordinates=found)

    def _residuals(self, X: Any) -> Array:
        require_memory(
            2.0 * X.shape[0] * X.shape[1],
            "Testing with center='class'",
            "Leave max_rank out.",
        )
        labels = self.labels
        means = class_sums(Table(X, labels.codes, labels.weights), 1 / labels.totals)
        return (X.toarray() if sparse.issparse(X) else X) - means[labels.codes]

    def _whitened_rows(self) -> _Coordinates | None:
        setup, labels = self.setup, self.labels
        total_moves = setup.class_weight is not None or setup.center == "class"
        is_delicate = self.request.pi < SMALL_PI or setup.rank_tol is not None
        if is_delicate or (setup.max_rank and total_moves):
            return None
        blind = replace(setup, center=setup.center and "global", class_weight=None)
        problem = Problem(source_of(self.rows, labels), labels, self.rows.eps, blind)
        try:
            whole = problem.solve(Request(pi=1.0))
        except TooLargeError:
            return None
        rotation, values, _ = la.svd(whole.components.patterns)
        filters = la.matmul(rotation.T, whole.filters)
        blocks = (self.rows.X[part] for part in row_slices(self.rows.X, len(filters)))
        rows = np.vstack(
            [centred_product(as_float64(X), filters, whole.mean) for X in blocks]
        )
        return _Coordinates(rows, np.maximum(values / values[0], 1e-100) ** 2)

    def largest(self, codes: Array) -> float:
        """The statistic, if the samples had these classes."""
        if self.coordinates is not None:
            # An unshrunk class mean can take a direction with it, leaving T singular.
            with suppress(ValueError):
                return self._from_coordinates(codes, self.coordinates)
        labels, codes = self.labels, codes.repeat(self.lengths)
        labels = Labels.of(labels.classes, codes, labels.weights, codes != SKIPPED)
        problem = Problem(
            source_of(self.rows, labels), labels, self.rows.eps, self.setup
        )
        try:
            found = problem.solve(self.request).components
        except TooFewOwnedError:
            return 0.0
        return float((found.relative_eigenvalues if found.pi else found.eigenvalues)[0])

    def _from_coordinates(self, codes: Array, coordinates: _Coordinates) -> float:
        classes, request = self.labels.classes, self.request
        summaries = self._summaries(codes, coordinates)
        totals = np.array([summary.weight for summary in summaries])
        scales = class_scales(self.setup.class_weight, classes, totals)
        blocks = stack_summaries(summaries, scales, self.setup.center).blocks
        own = np.zeros((len(coordinates.variances),) * 2, order="F")
        for block in blocks:
            block.add_to(own)
        mean_variance = (own.diagonal() * coordinates.variances).sum() / self.rank
        ridge = request.shrinkage / (1 - request.shrinkage) * mean_variance
        shared = ridge / coordinates.variances
        pencil = Pencil.of(blocks, own, shared, (), 1.0)
        if (
            pencil.loss > MAX_GRAM_LOSS
            or (own.diagonal() + shared).min() < MAX_GRAM_LOSS
        ):
            raise ValueError
        spectrum = diagonalise(
            pencil,
            request.pi,
            class_names(classes),
            1 if request.target is None else None,
        )
        if request.target is None:
            ceiling = largest_deviation(request.pi, len(classes))
            return min(float(spectrum.deviations[0]) / ceiling, 1.0)
        found = order_components(pencil, spectrum, request, 1, with_subspaces=False)
        return float(found.relative_eigenvalues.max(initial=0))

    def _summaries(self, codes: Array, coordinates: _Coordinates) -> list[Summary]:
        centre, indices = self.setup.center is not None, range(len(self.labels.classes))
        if coordinates.grams is None or coordinates.means is None:
            codes, weights = codes.repeat(self.lengths), self.labels.weights
            return [
                Summary.of_rows(
                    coordinates.rows[rows],
                    None if weights is None else weights[rows],
                    centre=centre,
                ).folded(as_gram=True)
                for rows in (np.flatnonzero(codes == k) for k in indices)
            ]
        members = np.array([codes == k for k in indices], float)
        counts, width = members.sum(axis=1), len(coordinates.variances)
        means = centre * la.matmul(members, coordinates.means) / counts[:, None]
        return [
            Summary(
                count,
                int(count),
                mean,
                gram=la.gram(
                    mean[None], into=gram.reshape(width, width).T, times=-count
                ),
            )
            for count, mean, gram in zip(
                counts, means, la.matmul(members, coordinates.grams), strict=True
            )
        ]
