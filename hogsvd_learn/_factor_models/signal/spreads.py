"""How much each column varies within the classes, and how heavy its tails are."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._core.passes import statistics
from ..._core.passes.standardised import standardised
from ..._core.passes.table import Source
from ..._input.labels import Labels
from ..._linalg import routines as la
from ..._linalg.rank import Precision, RankRule
from ..._linalg.routines import Array
from ..._once import once
from ..passes.condensed import centred_rows
from ..passes.design import Design
from ..passes.within import WithinClasses

# Products of values within this range neither overflow nor lose digits.
_SAFE_SIZES = (1e-60, 1e60)
_FAR_SQUARE = 13  # the least cap on one value's square, which serves narrow tables


@dataclass(frozen=True)
class Spreads:
    rows: WithinClasses
    condensed: WithinClasses  # for whatever needs only each class's scatter
    units: Array  # what those rows' columns were divided by, to be safe to square
    design: Design
    effects: Array  # of its covariates, in the user's units; the rows are without them
    counts: Array
    class_freedoms: Array
    is_observed: Array | None  # which values were not filled in, if any were
    squares: Array  # each class's sum of squares in each column
    spreads: Array  # the pooled standard deviations; zero for a column left out
    kurtosis: Array
    # Each standardised row's sum of squares, over the number of columns. One value can
    # add only so much, so that a large sum means that many are far out.
    row_sizes: Array
    row_codes: Array  # the classes, in the order of those

    @classmethod
    def of(
        cls,
        source: Source,
        labels: Labels,
        eps: Precision,
        covariates: Array | None = None,
        is_observed: Array | None = None,
    ) -> "Spreads":
        counts, n_rows = labels.counts, int(labels.counts.sum())
        design = Design.of(labels.codes, covariates)
        effects = design.effects(source)
        rows, short = centred_rows(design.adjusted(source, effects), labels)
        freedoms = counts - 1 - np.bincount(rows.codes, design.leverages)
        offsets = np.abs(rows.means).max(axis=0) + np.abs(effects).sum(axis=0)
        class_norms = statistics.class_column_norms(
            short.source, short.means, np.ones(len(counts))
        )
        units = _safe_units(np.maximum(class_norms.max(axis=0), offsets))
        rows, short = _in_units(rows, units), _in_units(short, units)
        squares, offsets = (class_norms / units) ** 2, offsets / units

        norms = np.sqrt(squares.sum(axis=0) / n_rows)
        # The rounding of a mean passes for spread in a column that is constant.
        norms[norms <= la.EPS * counts.max() * offsets] = 0
        rule = RankRule.for_data(n_rows, len(units), eps, None)
        norms = rule.live_norms(norms, offsets)
        width = np.count_nonzero(norms)
        fourths, sizes, codes = rows.square_sums(
            la.reciprocal(norms),
            np.square,
            partial(np.minimum, max(width, _FAR_SQUARE)),
        )
        return cls(
            rows=rows,
            condensed=short,
            units=units,
            design=design,
            effects=effects,
            counts=counts,
            class_freedoms=freedoms,
            is_observed=is_observed,
            squares=squares,
            spreads=norms * np.sqrt(n_rows / freedoms.sum()),
            kurtosis=fourths / n_rows,
            row_sizes=sizes / width,
            row_codes=codes,
        )

    @property
    def width(self) -> int:
        """How many columns vary."""
        return int(np.count_nonzero(self.spreads))

    @property
    def freedom(self) -> int:
        return round(self.class_freedoms.sum())

    @property
    def coefficients(self) -> Array:
        """The classes' means and then the effects, in the user's units."""
        return np.vstack([self.rows.means * self.units, self.effects])

    @once
    def coverage(self) -> Array:
        """The fraction of each column that was observed."""
        if self.is_observed is None:
            return np.ones(len(self.units))
        return self.is_observed.mean(axis=0)

    def coverage_of(self, scores: Array, axes: Array) -> Array:
        """The same, of the sum of squares that each axis fits."""
        if self.is_observed is None:
            return np.ones(len(axes))
        in_rows = la.matmul(self.is_observed.astype(float), axes.T**2)
        observed = la.column_products(in_rows, scores**2)
        return observed / la.column_squares(scores)

    def averaged(self, variances: Array) -> Array:
        """The mean of the columns that vary, in the user's units, for each of them."""
        sizes = (self.spreads > 0) * (self.units / self.units.max()) ** 2
        return np.sum(variances * sizes) / self.width * la.reciprocal(sizes)

    def variances(self, weights: Array) -> Array:
        """Each column's, pooled with these weights on the classes."""
        pooled = np.einsum("i,ij->j", weights, self.squares) / self.freedom
        return np.where(self.spreads > 0, pooled, 0)


def _safe_units(sizes: Array) -> Array:
    is_safe = (sizes == 0) | ((_SAFE_SIZES[0] < sizes) & (sizes < _SAFE_SIZES[1]))
    return np.where(is_safe, 1, sizes)


def _in_units(rows: WithinClasses, units: Array) -> WithinClasses:
    if (units == 1).all():
        return rows
    source = standardised(rows.source, np.zeros(len(units)), 1 / units)
    return WithinClasses(source, rows.codes, rows.means / units)
