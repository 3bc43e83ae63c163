"""The chain from a whitened space to what an estimator reports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from . import linalg as la
from .components import Components, Request, find_components
from .discriminant import DiscriminantRequest, find_features
from .joint import refine_components
from .linalg import Array
from .pencil import Moments
from .principal import PrincipalSpace
from .space import Space


@dataclass(frozen=True)
class Solution:
    """The components, with the filters that give their coordinates."""

    components: Components
    filters: Array
    mean: Array
    solver: str
    shrinkage: float
    intercepts: Array | None = None


@dataclass(frozen=True)
class Prepared:
    """All the work that depends on neither π nor the shrinkage."""

    space: Space
    mean: Array
    solver: str
    max_rank: int | None
    units: Array | None = None  # what each column was divided by; 0 if it was dropped

    @cached_property
    def _principal(self) -> PrincipalSpace:
        return PrincipalSpace.of(self.space, self.max_rank)

    def solve(self, request: Request, names: Sequence[str]) -> Solution:
        if isinstance(request, DiscriminantRequest):
            return self._discriminate(self._principal.moments(), request, names)
        space = self.space
        if request.shrinkage or (self.max_rank or space.rank) < space.rank:
            space = self._principal.shrunk(request.shrinkage)
        # Two classes are diagonal already.
        find = (
            refine_components if request.refine and len(names) > 2 else find_components
        )
        found = find(space, names, request)
        filters = space.frame.filters(found.vectors)
        return Solution(found, filters, self.mean, self.solver, request.shrinkage)

    def _discriminate(
        self, moments: Moments, request: DiscriminantRequest, names: Sequence[str]
    ) -> Solution:
        assert self.units is not None
        features = find_features(moments, names, request)
        found = features.components
        found = replace(found, rank=moments.rank, patterns=found.patterns * self.units)
        filters = features.filters * la.reciprocal(self.units)
        return Solution(
            found,
            filters,
            self.mean,
            self.solver,
            features.shrinkage,
            features.intercepts,
        )
