"""Labelled rows with their weights and centring: what every route starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._input.labels import Labels
from .._input.weights import class_scales
from .._linalg import routines as la
from .._linalg.rank import Precision, RankRule
from .._linalg.routines import Array
from . import statistics
from . import summarise as passes
from .stack import Stack, stack_summaries
from .standardised import standardised
from .table import Source


@dataclass(frozen=True)
class Setup:
    """The parameters that decide how the rows are read."""

    center: str | None  # "split" also standardises the columns
    class_weight: Any
    max_rank: int | None
    rank_tol: float | None
    solver: str = "qr"
    seed: int = 0


@dataclass(frozen=True)
class WeightedRows:
    """Each statistic here costs a pass, which is made only if a route asks for it."""

    source: Source
    labels: Labels
    eps: Precision
    setup: Setup
    # If the source is in standard units: the mean and the units of the user's columns.
    original: tuple[Array, Array] | None = None

    @property
    def n_rows(self) -> int:
        return int(self.labels.counts.sum())

    @property
    def width(self) -> int:
        return self.source.shape[1]

    @cached_property
    def scales(self) -> Array:
        labels = self.labels
        return class_scales(self.setup.class_weight, labels.classes, labels.totals)

    @cached_property
    def rule(self) -> RankRule:
        return RankRule.for_data(self.n_rows, self.width, self.eps, self.setup.rank_tol)

    @cached_property
    def mean(self) -> Array:
        if self.setup.center is None:
            return np.zeros(self.width)
        return statistics.column_means(self.source, self.scales)

    @cached_property
    def origins(self) -> Array:
        if self.setup.center == "class":
            return statistics.class_sums(self.source, 1 / self.labels.totals)
        return self.mean[None]

    @cached_property
    def column_norms(self) -> Array:
        norms = statistics.column_norms(self.source, self.origins, self.scales)
        if not np.isfinite(norms).all():
            statistics.require_finite(self.source)
        return norms

    @property
    def live_norms(self) -> Array:
        """The column norms, with zero for each that is only rounding."""
        return self.rule.live_norms(self.column_norms, np.abs(self.origins).max(axis=0))

    @cached_property
    def for_projection(self) -> "WeightedRows":
        """These rows, in standard units if they are to be, before any columns mix."""
        if self.setup.center != "split":
            return self
        units = self.live_norms
        # Shifted to just off the mean, the rows stay independent and well conditioned.
        origin = self.mean - units / np.sqrt(self.n_rows)
        source = standardised(self.source, origin, la.reciprocal(units))
        return replace(self, source=source, original=(self.mean, units))

    def units_and_mean(self) -> dict[str, Any]:
        """What takes a solution from this source back to the user's columns."""
        mean, units = self.original or (self.mean, None)
        return {"mean": mean, "units": units}

    def class_norms(self, directions: Array, origins: Array) -> Array:
        return statistics.class_norms(self.source, directions, origins, self.scales)

    def stack_norms(self, stack: Stack, directions: Array) -> Array:
        """The same, for directions in the units of this stack."""
        factors = 1.0 if stack.units is None else la.reciprocal(stack.units)
        return self.class_norms(directions * factors, stack.origins)

    def stack(
        self,
        source: Source | None = None,
        *,
        products: type | None = None,
        projection: passes.Projection | None = None,
    ) -> Stack:
        """The stack of these rows, or of a source that holds their coordinates.

        Long classes become Gram matrices of the type ``products``, or else triangles.
        """
        center = self.setup.center
        summaries = passes.summarise(
            source or self.source,
            products=products,
            centre=center is not None,
            projection=projection,
        )
        ordered = [summaries[code] for code in range(len(self.labels.classes))]
        stack = stack_summaries(ordered, self.scales, center, consume=True)
        is_raw = center == "split" and self.original is None
        return stack.standardised(self.rule) if is_raw else stack
