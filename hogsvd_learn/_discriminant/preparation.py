"""The discriminant's rows: standardised, and with the classes' means apart."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.passes.stack import Columns, Stack
from .._core.passes.standardised import standardised
from .._core.passes.weighted import WeightedRows
from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock
from .._linalg.routines import Array
from .._once import once

# A column's spread within the classes is moderated by this many rows' worth of its
# total spread, so that one which is constant within them has a unit.
_PRIOR_ROWS = 3


class _MeansApart(Stack):
    @once
    def blocks(self) -> list[Block]:
        """The classes' scatters, and then their means. The sum is as it was."""
        return [*self.scatters, FactorBlock(self.mean_rows)]


@dataclass(frozen=True)
class StandardisedRows(WeightedRows):
    """Each column is divided by its spread within the classes.

    The total spread would shrink the very columns that separate the classes.
    """

    n_observations: float  # how many there are to estimate the spreads from
    has_one_unit: bool  # then every column is divided by the largest spread instead

    @property
    def unweighted_shares(self) -> Array:
        return self.scales * self.totals  # the classes always count the same

    def units(self, columns: Columns) -> Array:
        """What each column is divided by, or zero if it is left out."""
        shares, count = self.scales * self.totals, self.n_observations
        gaps = (columns.class_means - columns.mean) * la.reciprocal(columns.norms)
        within = np.maximum(1 - np.einsum("i,ij->j", shares, gaps**2), 0)
        freedom = max(count - len(shares), 0)
        moderated = (within * count + _PRIOR_ROWS) / (freedom + _PRIOR_ROWS)
        units = columns.norms * np.sqrt(moderated)
        return (units > 0) * units.max() if self.has_one_unit else units

    def stack(self, products: type | None = None) -> Stack:
        stack = super().stack(products)
        if not np.isfinite(stack.columns.norms).all():
            return stack  # which the route will decline
        factors = la.reciprocal(self.units(stack.columns))
        return replace(
            _MeansApart(**vars(stack)),
            scatters=[each.scaled(factors, overwrite=True) for each in stack.scatters],
            steps=stack.steps * factors,
            offsets=stack.offsets * factors,
            measure_rows=lambda rows, origins: self.class_norms(
                rows * factors, origins
            ),
        )

    @once
    def for_projection(self) -> WeightedRows:
        columns = self.columns
        units = self.units(columns)
        # Shifted to just off the mean, the rows stay independent and well conditioned.
        origin = self.mean - units / np.sqrt(self.n_rows)
        source = standardised(self.source, origin, la.reciprocal(units))
        sizes = self.counts, self.totals, self.width
        return _Converted(self.classes, *sizes, self.eps, self.setup, source, columns)


@dataclass(frozen=True)
class _Converted(WeightedRows):
    """Rows whose source is in standard units already."""

    original: Columns

    @property
    def columns(self) -> Columns:
        return self.original

    def stack_of_coordinates(self, *args: Any, **options: Any) -> Stack:
        return _MeansApart(**vars(super().stack_of_coordinates(*args, **options)))
