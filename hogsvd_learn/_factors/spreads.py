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
        rows, units = (
            WithinClasses(data.source, codes, data.origins),
            np.ones(data.width),
        )
        squares, fourths = rows.power_sums()
        sizes = np.sqrt(squares.sum(axis=0)) + np.abs(rows.means).max(axis=0)
        is_safe = (sizes == 0) | ((_SAFE_SIZES[0] < sizes) & (sizes < _SAFE_SIZES[1]))
        if not is_safe.all():
            statistics.require_finite(data.source)
            units = np.maximum(data.column_norms, np.abs(rows.means).max(axis=0))
            units[units == 0] = 1
            source = standardised(data.source, np.zeros(data.width), 1 / units)
            rows = WithinClasses(source, codes, rows.means / units)
            squares, fourths = rows.power_sums()

        norms = np.sqrt(squares.sum(axis=0) / data.n_rows)
        offsets = np.abs(rows.means).max(axis=0)
        # The rounding of a mean passes for spread in a column that is constant.
        norms[norms <= la.EPS * data.counts.max() * offsets] = 0
        norms = data.rule.live_norms(norms, offsets)
        spreads = norms * np.sqrt(data.n_rows / (data.n_rows - len(data.counts)))
        kurtosis = fourths / data.n_rows * la.reciprocal(norms) ** 4
        return cls(rows, units, data.counts, squares, spreads, kurtosis)

    @property
    def width(self) -> int:
        """How many columns vary."""
        return int(np.count_nonzero(self.spreads))

    @property
    def freedom(self) -> int:
        return int((self.counts - 1).sum())
