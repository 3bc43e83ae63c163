"""The routes from rows to a whitened space, and the choice between them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._core import linalg as la
from .._core.linalg import EPS, Array
from .._core.memory import TooLargeError
from .._core.rank import Precision, RankRule, RankZeroError
from .._core.solve import Prepared, Request, Solution
from .._core.spectrum import SMALL_PI
from .._core.stack import Stack, stack_summaries
from .._core.summary import GramUnsafe
from .._core.whiten import whiten_factors, whiten_grams
from .._input.classes import class_names
from .._input.labels import SKIPPED, Labels
from .._input.weights import class_scales
from .._warn import warn
from . import passes, sizes
from .randomized import (
    N_PROBES,
    SKETCH_ROUNDING,
    is_graded,
    leading_basis,
    probes_outside,
    sketch_width,
)
from .table import Source, Table
from .wide import row_basis

SOLVERS = ("auto", "gram", "qr", "randomized")
# A Gram matrix holds σ², so a σ below this is measured again on the rows...
_DOUBTFUL_SIGMA = 1e-3
# ...and must come out within this of what the Gram matrix said.
_SIGMA_AGREEMENT = 1e-9


@dataclass(frozen=True)
class Setup:
    """The parameters that decide how the rows are read."""

    center: str | None
    class_weight: Any
    max_rank: int | None
    rank_tol: float | None
    solver: str = "qr"
    seed: int = 0


class Problem:
    """Labelled rows, which each route reads at most once for any number of solves."""

    def __init__(
        self, source: Source, labels: Labels, eps: Precision, setup: Setup
    ) -> None:
        self._source, self._labels, self._setup = source, labels, setup
        self._names = class_names(labels.classes)
        self._scales = class_scales(setup.class_weight, labels.classes, labels.totals)
        self._n_rows, self._width = int(labels.counts.sum()), source.shape[1]
        self._rule = RankRule.for_data(self._n_rows, self._width, eps, setup.rank_tol)

    def solve(self, request: Request) -> Solution:
        """Take the fastest route that is safe, unless the setup names one."""
        solver = self._setup.solver
        try:
            if solver in ("auto", "gram") and (found := self._solve_by_gram(request)):
                return found
            if solver != "randomized":
                return self._qr.solve(request, self._names)
        except TooLargeError:
            if solver != "auto" or self._setup.max_rank is None:
                raise
        return self._randomized.solve(request, self._names)

    def _solve_by_gram(self, request: Request) -> Solution | None:
        if self._n_rows < self._width:
            # Unshrunk, every direction may be isolated, and all of those are kept.
            n_patterns = request.n_components if request.shrinkage else None
            n_patterns = n_patterns or self._setup.max_rank or self._n_rows
            sizes.require_wide(self._n_rows, self._width, n_patterns)
            wide = self._wide_gram
            return None if wide is None else wide.solve(request, self._names)
        if self._setup.solver == "auto" and self._labels.counts.max() < self._width:
            return None  # every class stays as its rows, so nothing would be saved

        # The error in P_i is felt in (P_i + πI)⁻¹, and must not reach tol.
        c = 1 / len(self._names)
        floor = request.pi + request.shrinkage * c / self._width
        if floor < SMALL_PI * c or self._tall_gram is None:
            return None
        prepared, origins = self._tall_gram
        if not request.shrinkage and prepared.space.loss > 1e-7 * floor:
            return None
        if prepared.space.loss > request.tol / 100:
            return None
        solution = prepared.solve(request, self._names)
        if request.shrinkage or self._rows_confirm(solution, origins):
            return solution
        return None

    def _rows_confirm(self, solution: Solution, origins: Array) -> bool:
        sigmas = solution.components.singular_values
        doubtful = sigmas.min(axis=0) < _DOUBTFUL_SIGMA
        if not doubtful.any():
            return True
        filters = solution.filters[doubtful]
        measured = passes.class_norms(self._source, filters, origins, self._scales)
        return bool(np.abs(measured - sigmas[:, doubtful]).max() <= _SIGMA_AGREEMENT)

    @cached_property
    def _tall_gram(self) -> tuple[Prepared, Array] | None:
        sizes.require_gram(self._labels.counts, self._width)
        try:
            stack = self._stack(self._source, as_gram=True)
            class_norms = partial(
                passes.class_norms,
                self._source,
                origins=stack.origins,
                scales=self._scales,
            )
            space = whiten_grams(stack.blocks, self._rule, stack.offsets, class_norms)
        except GramUnsafe:
            return None
        return Prepared(space, stack.mean, "gram", self._setup.max_rank), stack.origins

    @cached_property
    def _wide_gram(self) -> Prepared | None:
        if not isinstance(self._source, Table):
            return None
        table = self._source.without_skipped()
        try:
            basis = row_basis(table.X, self._rule, self._weight_spread())
        except GramUnsafe:
            return None
        # Coordinates have no columns to make equal, so only rounding is cut here.
        # Anything that the real rule might cut as well is left to QR.
        rule = RankRule.for_data(self._n_rows, self._width, EPS, None)
        arithmetic = max(rule.arithmetic, 16 * EPS * basis.condition)
        rule = replace(rule, arithmetic=arithmetic, one_unit=True)
        stack = self._stack(replace(table, X=basis.coordinates))
        space = whiten_factors(stack.blocks, rule, stack.offsets)
        if len(basis.mixing) < self._n_rows and self._setup.center:
            # Centring dependent rows can leave a direction of any size.
            values = la.svd(space.frame.R)[1]
            largest = np.hypot(values[0], la.norm(stack.offsets))
            if values[-1] <= largest * self._rule.cutoff(np.sqrt(self._width)):
                return None
        space = replace(
            space,
            frame=space.frame.within(basis.lift),
            loss=max(space.loss, EPS * basis.condition**2),
        )
        return Prepared(space, self._mean, "gram", self._setup.max_rank)

    def _weight_spread(self) -> float:
        """By how much the weights can raise the rows' condition number."""
        labels = self._labels
        used = labels.codes != SKIPPED
        weights = self._scales[labels.codes[used]]
        weights = weights if labels.weights is None else weights * labels.weights[used]
        return float(np.sqrt(weights.max()) / np.sqrt(max(weights.min(), 1e-300)))

    @cached_property
    def _qr(self) -> Prepared:
        sizes.require_qr(self._labels.counts, self._width)
        return prepare_by_qr(
            self._stack(self._source), self._rule, self._setup.max_rank
        )

    @cached_property
    def _randomized(self) -> Prepared:
        """The sketch, or QR where a sketch in the columns' own units loses rank."""
        setup = self._setup
        assert setup.max_rank is not None
        sizes.require_randomized(
            self._labels.counts, self._width, setup.max_rank, setup.center == "class"
        )
        spans_all = sketch_width(setup.max_rank) >= min(self._n_rows, self._width)
        if spans_all and (setup.rank_tol or is_graded(self._column_norms)):
            return self._qr  # which is then no larger
        try:
            sketch = self._sketch(setup.max_rank)
        except RankZeroError:
            if not self._column_norms.any():
                raise
            return self._qr
        if sketch.space.rank >= setup.max_rank or self._rank_is_confirmed(sketch):
            return sketch
        try:
            return self._qr
        except TooLargeError:
            warn(
                f"The randomized solver found rank {sketch.space.rank}, below max_rank="
                f"{setup.max_rank}, but the data may have more: it works in the "
                "columns' own units, in which small columns are lost beside large "
                "ones. Give them like units, as MaxAbsScaler does."
            )
            return sketch

    def _sketch(self, max_rank: int) -> Prepared:
        basis = leading_basis(
            self._source, self._scales, self._origins, max_rank, self._setup.seed
        )
        mean = self._mean
        stack = self._stack(self._source, projection=passes.Projection(basis, mean))
        offset = la.norm(self._rule.coarseness * mean)
        rule = replace(self._rule, one_unit=True, removed_offset=offset)
        space = whiten_factors(stack.blocks, rule, stack.offsets)
        space = replace(space, frame=space.frame.within(partial(la.matmul, b=basis)))
        return Prepared(space, mean, "randomized", max_rank)

    def _rank_is_confirmed(self, sketch: Prepared) -> bool:
        """Whether the rows, in equal units, vanish outside the space that was found."""
        offsets = np.abs(self._origins).max(axis=0)
        live, units = self._rule.units_of(self._column_norms, offsets)
        found = sketch.space.frame.patterns(np.eye(sketch.space.rank))
        probes = np.zeros((N_PROBES, self._width))
        probes[:, live] = probes_outside(found[:, live] / units) / units
        residuals = passes.class_norms(
            self._source, probes, self._origins, self._scales
        )
        return self._rule.is_rounding(residuals, SKETCH_ROUNDING)

    def _stack(
        self,
        source: Source,
        *,
        as_gram: bool = False,
        projection: passes.Projection | None = None,
    ) -> Stack:
        center = self._setup.center
        summaries = passes.summarise(
            source, as_gram=as_gram, centre=center is not None, projection=projection
        )
        ordered = [summaries[code] for code in range(len(self._names))]
        return stack_summaries(ordered, self._scales, center)

    @cached_property
    def _mean(self) -> Array:
        if self._setup.center is None:
            return np.zeros(self._width)
        return passes.class_sums(self._source, self._scales, pooled=True)[0]

    @cached_property
    def _origins(self) -> Array:
        if self._setup.center == "class":
            return passes.class_sums(self._source, 1 / self._labels.totals)
        return self._mean[None]

    @cached_property
    def _column_norms(self) -> Array:
        norms = passes.column_norms(self._source, self._origins, self._scales)
        if not np.isfinite(norms).all():
            passes.require_finite(self._source)
        return norms


def prepare_by_qr(stack: Stack, rule: RankRule, max_rank: int | None) -> Prepared:
    space = whiten_factors(stack.blocks, rule, stack.offsets)
    return Prepared(space, stack.mean, "qr", max_rank)
