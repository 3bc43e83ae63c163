"""The choice of a route from rows to a solution."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from functools import cached_property, partial

import numpy as np

from .._extensions.moments import Moments
from .._extensions.selection import Request
from .._input.classes import class_names
from .._input.labels import Labels
from .._linalg.blocks import factors_of
from .._linalg.memory import TooLargeError
from .._linalg.rank import Precision, RankRule, RankZeroError
from .._linalg.routines import EPS, EPS32, Array
from .._method.classes import Space
from .._method.spectrum import SMALL_PI
from .._method.thin_qr import whiten_factors, whiten_grams
from .._passes.stack import Stack
from .._passes.summary import GramUnsafe
from .._passes.table import Source
from .._passes.weighted import Setup, WeightedRows
from .._warn import warn
from . import float32 as single
from . import sizes
from . import sketch as randomized
from .solution import Prepared, Solution, Unwhitened
from .wide_gram import WideRows

SOLVERS = ("auto", "gram", "qr", "randomized")
# A Gram matrix holds σ², so a σ below this is measured again on the rows...
_DOUBTFUL_SIGMA = 1e-3
# ...and must come out within this of what the Gram matrix said.
_SIGMA_AGREEMENT = 1e-9


class Problem:
    """Labelled rows, which each route reads at most once for any number of solves."""

    def __init__(
        self,
        source: Source,
        labels: Labels,
        eps: Precision,
        setup: Setup,
        *,
        is_reused: bool = False,
    ) -> None:
        """A problem that ``is_reused`` keeps its summaries, at the cost of a copy."""
        self._rows, self._setup = WeightedRows(source, labels, eps, setup), setup
        self._names, self._counts = class_names(labels.classes), labels.counts
        self._is_reused = is_reused
        self._norms: Array | None = None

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

    def column_norms(self) -> Array:
        """Each column's root mean square, or zero. A stack that was made knows them."""
        if self._norms is None:
            self._norms = self._rows.live_norms
        return self._norms

    def _solve_by_gram(self, request: Request) -> Solution | None:
        n_rows, width = self._rows.n_rows, self._rows.width
        if n_rows < width:
            # Unshrunk, every direction may be isolated, and all of those are kept.
            n_patterns = request.n_components if request.shrinkage else None
            sizes.require_wide(
                n_rows, width, n_patterns or self._setup.max_rank or n_rows
            )
        if request.shrinkage and (solution := self._solve_unwhitened(request)):
            return solution
        if n_rows < width:
            wide = self._wide and self._wide.whitened
            return wide.solve(request, self._names) if wide else None
        if self._setup.solver == "auto" and self._counts.max() < width:
            return None  # every class stays as its rows, so nothing would be saved

        # The error in P_i is felt in (P_i + πI)⁻¹, and must not reach tol.
        c = 1 / len(self._names)
        floor = request.pi + request.shrinkage * c / width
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

    def _solve_unwhitened(self, request: Request) -> Solution | None:
        rows, max_rank = self._rows, self._setup.max_rank
        if (max_rank or np.inf) < min(rows.n_rows, rows.width):
            return None

        def attempt(found: Unwhitened | None) -> Solution | None:
            return found.solve(request, self._names) if found else None

        if rows.n_rows < rows.width:
            return attempt(self._wide.unwhitened if self._wide else None)
        if single.is_allowed(rows, request):
            solution = attempt(self._single_moments)
            if solution and single.is_accurate(solution):
                return solution
            if not self._is_reused:
                del self._single_moments
        return attempt(self._double_moments)

    def _rows_confirm(self, solution: Solution, origins: Array) -> bool:
        sigmas = solution.components.singular_values
        doubtful = sigmas.min(axis=0) < _DOUBTFUL_SIGMA
        if not doubtful.any():
            return True
        measured = self._rows.class_norms(solution.filters[doubtful], origins)
        return bool(np.abs(measured - sigmas[:, doubtful]).max() <= _SIGMA_AGREEMENT)

    def _stack(self, products: type | None = None) -> Stack:
        stack = self._rows.stack(products=products)
        self._norms = stack.units
        if stack.units is None:
            self._norms = self._rows.rule.live_norms(stack.norms, stack.offsets)
        return stack

    def _gram_stack(self, products: type) -> Stack | None:
        sizes.require_gram(self._counts, self._rows.width)
        try:
            return self._stack(products)
        except GramUnsafe:
            return None

    @cached_property
    def _double_stack(self) -> Stack | None:
        return self._gram_stack(np.float64)

    @cached_property
    def _double_moments(self) -> Unwhitened | None:
        return self._moments_of(self._double_stack, EPS)

    @cached_property
    def _single_moments(self) -> Unwhitened | None:
        return self._moments_of(self._gram_stack(np.float32), EPS32)

    def _moments_of(self, stack: Stack | None, rounding: float) -> Unwhitened | None:
        if stack is None:
            return None
        try:
            class_norms = partial(self._rows.stack_norms, stack)
            moments = Moments.of(stack, self._rows.rule, class_norms, rounding=rounding)
        except GramUnsafe:
            return None
        return Unwhitened(moments, mean=stack.mean, solver="gram", units=stack.units)

    @cached_property
    def _tall_gram(self) -> tuple[Prepared, Array] | None:
        rows, stack = self._rows, self._double_stack
        if stack is None:
            return None
        blocks = stack.blocks  # which whitening overwrites
        if self._is_reused:
            blocks = deepcopy(blocks)
        else:
            del self._double_stack
            vars(self).pop("_double_moments", None)
        try:
            space = whiten_grams(
                blocks, rows.rule, stack.offsets, partial(rows.stack_norms, stack)
            )
        except GramUnsafe:
            return None
        return _prepared(space, stack, "gram", self._setup.max_rank), stack.origins

    @cached_property
    def _wide(self) -> WideRows | None:
        try:
            return WideRows.of(self._rows.for_projection)
        except GramUnsafe:
            return None

    @cached_property
    def _qr(self) -> Prepared:
        sizes.require_qr(self._counts, self._rows.width)
        return prepare_by_qr(self._stack(), self._rows.rule, self._setup.max_rank)

    @cached_property
    def _randomized(self) -> Prepared:
        """The sketch, or QR where a sketch in the columns' own units loses rank."""
        rows, max_rank = self._rows.for_projection, self._setup.max_rank
        assert max_rank is not None
        width = min(randomized.sketch_width(max_rank), rows.n_rows, rows.width)
        by_class = self._setup.center == "class"
        sizes.require_randomized(self._counts, rows.width, max_rank, width, by_class)
        spans_all = width == min(rows.n_rows, rows.width)
        if spans_all and (self._setup.rank_tol or randomized.is_graded(rows)):
            return self._qr  # which is then no larger
        try:
            sketch = randomized.prepare_sketch(rows, max_rank)
        except RankZeroError:
            if not rows.column_norms.any():
                raise
            return self._qr
        if sketch.space.rank >= max_rank or randomized.holds_all(sketch.space, rows):
            return sketch
        try:
            return self._qr
        except TooLargeError:
            warn(
                f"The randomized solver found rank {sketch.space.rank}, below max_rank="
                f"{max_rank}, but the data may have more: it works in the columns' own "
                "units, in which small columns are lost beside large ones. Give them "
                "like units, as MaxAbsScaler does."
            )
            return sketch


def _prepared(
    space: Space, stack: Stack, solver: str, max_rank: int | None
) -> Prepared:
    return Prepared(space, max_rank, mean=stack.mean, solver=solver, units=stack.units)


def prepare_by_qr(stack: Stack, rule: RankRule, max_rank: int | None) -> Prepared:
    return _prepared(
        whiten_factors(stack.blocks, rule, stack.offsets), stack, "qr", max_rank
    )


def solve_triangles(
    stack: Stack,
    rule: RankRule,
    max_rank: int | None,
    request: Request,
    names: Sequence[str],
) -> Solution:
    """The solution for a stack of factors, whose rows are no longer to be had."""
    n_rows = sum(map(len, factors_of(stack.blocks)))
    if request.shrinkage and not max_rank and n_rows >= len(stack.offsets):
        with suppress(GramUnsafe):
            found = Unwhitened(Moments.of(stack, rule), mean=stack.mean, solver="qr")
            if solution := found.solve(request, names):
                return solution
    return prepare_by_qr(stack, rule, max_rank).solve(request, names)
