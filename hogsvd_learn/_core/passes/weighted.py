"""Labelled rows with their weights and centring: what every route starts from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._input.labels import Labels
from ..._input.weights import class_scales
from ..._linalg.r_factor import BasisChange
from ..._linalg.rank import Precision, RankRule
from ..._linalg.routines import Array
from ..._once import once
from ..extensions.max_rank import AutoRank, MaxRank
from . import statistics
from .stack import Columns, Setup, Stack, stack_summaries
from .summarise import Projection, summarise
from .table import Source


@dataclass(frozen=True)
class TrainingRows(ABC):
    """What is known of the rows without reading them."""

    classes: Array
    counts: Array
    totals: Array  # the weight of each class
    width: int
    eps: Precision
    setup: Setup

    @property
    def n_rows(self) -> int:
        return int(self.counts.sum())

    @property
    def max_rank(self) -> MaxRank:
        rule = self.setup.max_rank
        if isinstance(rule, AutoRank) and rule.is_shared_out:
            return AutoRank(-(-rule.least // len(self.classes)))
        return rule

    def shape(self, columns: Columns) -> tuple[int, int]:
        """That of the table as ``max_rank="auto"`` sees it: the columns that vary."""
        varies = columns.norms > 0
        if self.setup.center is None:  # a constant one has its norm as every mean
            gaps = np.abs(np.abs(columns.class_means) - columns.norms).max(axis=0)
            gaps += np.ptp(columns.class_means, axis=0)
            varies &= gaps > self.rule.noise * columns.norms
        return self.n_rows, max(int(np.count_nonzero(varies)), 1)

    @once
    def scales(self) -> Array:
        return class_scales(self.setup.class_weight, self.classes, self.totals)

    @property
    def unweighted_shares(self) -> Array:
        """The classes' weights as ``max_rank="auto"`` takes them."""
        return self.totals / self.totals.sum()

    @once
    def rule(self) -> RankRule:
        return RankRule.for_data(self.n_rows, self.width, self.eps, self.setup.rank_tol)

    @abstractmethod
    def stack(self, products: type | None = None) -> Stack:
        """Long classes become Gram matrices of the type ``products``, or triangles."""


@dataclass(frozen=True)
class WeightedRows(TrainingRows):
    """Each statistic here costs a pass, which is made only if a route asks for it."""

    source: Source

    @classmethod
    def of(
        cls, source: Source, labels: Labels, eps: Precision, setup: Setup, *more: Any
    ) -> Self:
        sizes = labels.counts, labels.totals, source.shape[1]
        return cls(labels.classes, *sizes, eps, setup, source, *more)

    @once
    def mean(self) -> Array:
        if self.setup.center is None:
            return np.zeros(self.width)
        return statistics.column_means(self.source, self.scales)

    @once
    def class_means(self) -> Array:
        with np.errstate(invalid="ignore"):
            return statistics.class_sums(self.source, 1 / self.totals)

    @property
    def origins(self) -> Array:
        return self.class_means if self.setup.center == "class" else self.mean[None]

    @once
    def column_norms(self) -> Array:
        norms = statistics.column_norms(self.source, self.origins, self.scales)
        if not np.isfinite(norms).all():
            statistics.require_finite(self.source)
        return norms

    @property
    def columns(self) -> Columns:
        offsets = np.abs(self.origins).max(axis=0)
        norms = self.rule.live_norms(self.column_norms, offsets)
        return Columns(self.mean, norms, self.class_means)

    @property
    def for_projection(self) -> "WeightedRows":
        """The rows whose columns a route may mix. A subclass rescales them first."""
        return self

    def class_norms(self, directions: Array, origins: Array) -> Array:
        return statistics.class_norms(self.source, directions, origins, self.scales)

    def stack(self, products: type | None = None) -> Stack:
        stack = self._stack_of(self.source, self.rule, products=products)
        return replace(stack, measure_rows=self.class_norms)

    def stack_of_coordinates(
        self,
        source: Source,
        rule: RankRule,
        to_columns: BasisChange,
        projection: Projection | None = None,
    ) -> Stack:
        """The stack in an orthonormal basis, which ``source`` is in once projected."""
        stack = self._stack_of(source, rule, projection=projection)
        return replace(stack, columns=self.columns, to_columns=(to_columns,))

    def _stack_of(
        self,
        source: Source,
        rule: RankRule,
        products: type | None = None,
        projection: Projection | None = None,
    ) -> Stack:
        centre = self.setup.center is not None
        found = summarise(
            source, centre=centre, products=products, projection=projection
        )
        summaries = [found[code] for code in range(len(self.classes))]
        return stack_summaries(
            summaries, self.scales, self.setup.center, rule, overwrite=True
        )
