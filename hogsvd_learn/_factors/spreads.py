"""How much each column varies within the classes, and how heavy its tails are."""

from dataclasses import dataclass

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .._passes import statistics
from .._passes.standardised import standardised
from .._passes.weighted import WeightedRows
from .._passes.within import WithinClasses

# Fourth powers of values within this range neither overflow nor lose digits.
_SAFE_SIZES = (1e-60, 1e60)


@dataclass(frozen=True)
class Spreads:
    rows: WithinClasses
    units: Array  # what those rows' columns were divided by, to be safe to square
    counts: Array
    squares: Array  # each class's sum of squares in each column
    spreads: Array  # the pooled standard deviations; zero for a column left out
    kurtosis: Array

    @classmethod
    def of(cls, data: WeightedRows, codes: Array) -> "Spreads":
        """``data`` is centred by class, and has no weights."""
        means, units = data.origins, np.ones(data.width)
        source, offsets = data.source, np.abs(means).max(axis=0)
        class_norms = statistics.class_column_norms(source, means, np.ones(len(means)))
        if not np.isfinite(class_norms).all():
            statistics.require_finite(source)
        sizes = np.maximum(class_norms.max(axis=0), offsets)
        is_safe = (sizes == 0) | ((_SAFE_SIZES[0] < sizes) & (sizes < _SAFE_SIZES[1]))
        if not is_safe.all():
            units = np.where(sizes > 0, sizes, 1)
            source = standardised(source, np.zeros(data.width), 1 / units)
        rows = WithinClasses(source, codes, means / units)
        squares = (class_norms / units) ** 2

        norms, offsets = np.sqrt(squares.sum(axis=0) / data.n_rows), offsets / units
        # The rounding of a mean passes for spread in a column that is constant.
        norms[norms <= la.EPS * data.counts.max() * offsets] = 0
        norms = data.rule.live_norms(norms, offsets)
        spreads = norms * np.sqrt(data.n_rows / (data.n_rows - len(data.counts)))
        kurtosis = rows.fourth_powers(la.reciprocal(norms)) / data.n_rows
        return cls(rows, units, data.counts, squares, spreads, kurtosis)

    @property
    def width(self) -> int:
        """How many columns vary."""
        return int(np.count_nonzero(self.spreads))

    @property
    def freedom(self) -> int:
        return int((self.counts - 1).sum())
