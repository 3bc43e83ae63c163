"""Whitened classes, as every route but the shrunk one has them, and their spectrum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._linalg.blocks import factors_of
from ..._linalg.routines import Array, norm
from ..._once import once
from ..extensions.common import rules_out_common, with_common_restored
from ..extensions.max_rank import Kept
from ..extensions.principal_axes import PrincipalAxes
from ..extensions.selection import Eigenvectors, Request, require_rank
from ..extensions.shrinkage import SecondMoments
from ..method.classes import Classes, WhitenedClasses
from ..method.spectrum import Spectrum, diagonalise
from ..method.thin_qr import thin_qr
from ..passes.stack import Columns, Stack
from ..passes.weighted import TrainingRows


@dataclass(frozen=True)
class WhitenedStack:
    """Line 1 of Algorithm 1 is done. What is left depends on the request."""

    classes: WhitenedClasses
    columns: Columns
    origins: Array
    rows: TrainingRows
    kept: Kept | None  # if the stack was reduced

    @classmethod
    def of(
        cls, classes: WhitenedClasses, stack: Stack, rows: TrainingRows
    ) -> "WhitenedStack":
        R, loss = classes.R.followed_by(stack.to_columns), max(classes.loss, stack.loss)
        classes = replace(classes, R=R, loss=loss)
        return cls(classes, stack.columns, stack.origins, rows, stack.kept)

    @classmethod
    def by_qr(cls, stack: Stack, rows: TrainingRows) -> "WhitenedStack":
        classes = thin_qr(factors_of(stack.blocks), stack.rule, stack.offsets)
        return cls.of(classes, stack, rows)

    @once
    def _axes(self) -> PrincipalAxes:
        max_rank = None if self.kept else self.rows.max_rank
        return PrincipalAxes.of(self.classes, max_rank, self.rows.shape(self.columns))

    @property
    def moments(self) -> SecondMoments:
        return self._axes.second_moments()

    def diagonalise(
        self, request: Request, instead: Callable[[Classes], Spectrum] | None = None
    ) -> Eigenvectors:
        classes, kept = self.classes, self.kept
        if not kept and self.rows.setup.may_cut_below(classes.rank):
            kept = self._axes.kept
            classes = self._axes.classes if kept.drops_any else classes
        require_rank(request.n_components, rank := classes.rank)
        finds_common, R = request.finds_common, classes.R
        if finds_common and instead:  # which would need T_π for nothing else
            radius = classes.tolerance(request.tol) ** 0.5 + classes.loss
            finds_common = not rules_out_common(
                classes.blocks, len(classes.blocks), radius
            )
        finish = partial(replace, kept=kept, whitener=lambda: R.filters(np.eye(rank)))
        solve = partial(diagonalise, pi=request.pi, names=request.class_names)
        if not request.shrinkage:
            return Eigenvectors(
                classes, (instead or solve)(classes), finds_common, finish
            )
        shrunk = self._axes.shrunk(request.shrinkage)
        spectrum = (instead or solve)(shrunk)
        if finds_common and not instead:
            spectrum = with_common_restored(spectrum, shrunk, request.tol)
        root = norm(self._axes.values) * (request.shrinkage / rank) ** 0.5
        finish = partial(finish, ridge_root=root)
        return Eigenvectors(
            shrunk, spectrum, finds_common, finish, shrunk.measure_unshrunk
        )
