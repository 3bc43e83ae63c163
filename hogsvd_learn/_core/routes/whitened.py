"""How every route but the shrunk one ends: it has whitened classes, and solves."""

from dataclasses import dataclass, replace

import numpy as np

from ..._discriminant.features import DiscriminantRequest, find_features
from ..._linalg.blocks import factors_of
from ..._linalg.routines import norm
from ..._once import once
from ..extensions.common import with_common_restored
from ..extensions.principal_axes import PrincipalAxes
from ..extensions.selection import Components, Request, require_rank
from ..method.classes import WhitenedClasses
from ..method.spectrum import diagonalise
from ..method.thin_qr import thin_qr
from ..passes.stack import Columns, Stack
from ..passes.weighted import TrainingRows
from .finish import components_of
from .outcome import Solution


@dataclass(frozen=True)
class Whitened:
    """Line 1 of Algorithm 1 is done. What is left depends on the request."""

    classes: WhitenedClasses
    columns: Columns
    rows: TrainingRows

    @classmethod
    def by_qr(cls, stack: Stack, rows: TrainingRows) -> "Whitened":
        classes = thin_qr(factors_of(stack.blocks), stack.rule, stack.offsets)
        R = classes.R.followed_by(stack.to_columns)
        return cls(replace(classes, R=R), stack.columns, rows)

    def solve(self, request: Request, solver: str) -> Solution:
        return Solution.of(self._components(request), self.columns, solver)

    @once
    def _axes(self) -> PrincipalAxes:
        shape = self.rows.n_rows, int(np.count_nonzero(self.columns.norms))
        return PrincipalAxes.of(self.classes, self.rows.setup.max_rank, shape)

    def _components(self, request: Request) -> Components:
        if isinstance(request, DiscriminantRequest):
            return find_features(self._axes.second_moments(), request)
        classes, rank = self.classes, self.classes.rank
        if self.rows.setup.may_cut_below(rank):
            rank = len(self._axes.values)
            if self._axes.is_all_noise:  # which every class has, but is no finding
                request = replace(request, finds_common=False)
        require_rank(request.n_components, rank)
        if not request.shrinkage:
            is_reduced = rank < classes.rank
            classes = self._axes.classes if is_reduced else classes
            spectrum = diagonalise(classes, request.pi, request.class_names)
            found = components_of(classes, spectrum, request)
            return replace(found, is_reduced=is_reduced)
        shrunk = self._axes.shrunk(request.shrinkage)
        spectrum = diagonalise(shrunk, request.pi, request.class_names)
        if request.finds_common:
            spectrum = with_common_restored(spectrum, shrunk, request.tol)
        found = components_of(shrunk, spectrum, request, shrunk.unshrunk_isolation)
        root = norm(self._axes.values) * (request.shrinkage / rank) ** 0.5
        return replace(found, ridge_root=root)
