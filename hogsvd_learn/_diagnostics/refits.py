"""The largest eigenvalue of a fit, for any labels on the same rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._core.chain import solve
from .._core.extensions.selection import Request
from .._core.method.spectrum import SMALL_PI
from .._core.passes.sources import source_of
from .._core.passes.stack import Setup
from .._core.passes.statistics import class_sums
from .._core.passes.table import Table, as_float64, centred_product, row_slices
from .._core.passes.weighted import WeightedRows
from .._core.routes.gram_rank import MAX_GRAM_LOSS
from .._input.labels import SKIPPED, Labels
from .._input.rows import Rows
from .._linalg import routines as la
from .._linalg.memory import TooLargeError, require_room
from .._linalg.routines import Array


@dataclass(frozen=True)
class Refits:
    rows: Rows
    labels: Labels  # one for each row
    lengths: Array  # how many rows each sample has
    setup: Setup
    request: Request

    @property
    def size(self) -> int:
        """About that of the square matrices in a refit."""
        return min(*self.rows.X.shape, self.setup.given_rank or self.rows.width)

    def largest(self, codes: Array) -> float:
        """The statistic, if the samples had these classes."""
        labels, codes = self.labels, codes.repeat(self.lengths)
        labels = Labels.of(labels.classes, codes, labels.weights, codes != SKIPPED)
        found = solve(self._weighted(labels, self.setup), self.request).components
        if not found.n_kept:  # the target class owns nothing
            return 0.0
        directions = found.directions
        values = directions.relative_eigenvalues if found.pi else directions.eigenvalues
        return float(values[: found.n_kept].max())

    def condensed(self) -> "Refits":
        """With fewer columns or rows that give the same fit under any labels."""
        setup = self.setup
        total_moves = setup.class_weight is not None or setup.center == "class"
        is_delicate = self.request.pi < SMALL_PI or setup.rank_tol is not None
        if is_delicate or (setup.max_rank and total_moves):
            return self
        try:
            X = self._principal_coordinates()
        except TooLargeError:
            return self
        rows = Rows(X, max(np.max(self.rows.eps), MAX_GRAM_LOSS), None)
        setup = replace(setup, max_rank=None, solver="gram")
        refits = replace(self, rows=rows, setup=setup)
        return refits._shortened() if self.lengths.min() > X.shape[1] else refits

    def of_residuals(self) -> "Refits":
        """With the true classes' means taken out of the rows."""
        X, labels = self.rows.X, self.labels
        work, remedy = "Testing with center='class'", "Leave max_rank out."
        require_room(2.0 * X.shape[0] * X.shape[1], (0, 0), work, remedy)
        means = class_sums(Table(X, labels.codes, labels.weights), 1 / labels.totals)
        residuals = (X.toarray() if sparse.issparse(X) else X) - means[labels.codes]
        return replace(self, rows=replace(self.rows, X=residuals))

    def _weighted(self, labels: Labels, setup: Setup) -> WeightedRows:
        return WeightedRows.of(
            source_of(self.rows, labels), labels, self.rows.eps, setup
        )

    def _principal_coordinates(self) -> Array:
        """The rows in the principal axes of all of them, which no label changes."""
        center, X = self.setup.center and "global", self.rows.X
        blind = replace(self.setup, center=center, class_weight=None)
        request = Request(self.request.class_names, pi=1.0)
        whole = solve(self._weighted(self.labels, blind), request)
        rotation, values, _ = la.svd(whole.components.patterns)
        filters = la.matmul(rotation.T, whole.components.filters)
        blocks = (as_float64(X[part]) for part in row_slices(X, len(filters)))
        white = [centred_product(A, filters, whole.columns.mean) for A in blocks]
        return np.vstack(white) * np.maximum(values / values[0], 1e-100)

    def _shortened(self) -> "Refits":
        """Each sample of many rows as n + 1, with the same mean and second moment."""
        X, length = self.rows.X, self.rows.width + 1
        # Orthogonal columns of mean zero and mean square one.
        mixing = la.Householder(np.ones((length, 1))).complement() * length**0.5
        ends, shortened = np.cumsum(self.lengths), []
        for sample in np.split(X, ends[:-1]):
            mean = sample.mean(axis=0)
            root = la.extend_triangle(None, (sample - mean) / len(sample) ** 0.5)
            shortened.append(mean + la.matmul(mixing, root))
        codes = self.labels.codes[ends - 1].repeat(length)
        return replace(
            self,
            rows=replace(self.rows, X=np.vstack(shortened)),
            labels=Labels.of(self.labels.classes, codes, None, codes != SKIPPED),
            lengths=np.full(len(ends), length),
        )
