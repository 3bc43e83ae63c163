"""The chain from a whitened space to what an estimator reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .components import Components, find_components
from .linalg import Array
from .principal import PrincipalSpace
from .space import Space


@dataclass(frozen=True)
class Request:
    """The parameters that may change without the rows being read again."""

    pi: float
    shrinkage: float
    tol: float
    n_components: int | None
    order: str


@dataclass(frozen=True)
class Solution:
    """The components, with the filters that give their coordinates."""

    components: Components
    filters: Array
    mean: Array
    solver: str


@dataclass(frozen=True)
class Prepared:
    """All the work that depends on neither π nor the shrinkage."""

    space: Space
    mean: Array
    solver: str
    max_rank: int | None

    @cached_property
    def _principal(self) -> PrincipalSpace:
        return PrincipalSpace.of(self.space, self.max_rank)

    def solve(self, request: Request, names: Sequence[str]) -> Solution:
        space = self.space
        if request.shrinkage or (self.max_rank or space.rank) < space.rank:
            space = self._principal.shrunk(request.shrinkage)
        found = find_components(
            space, names, request.pi, request.tol, request.n_components, request.order
        )
        filters = space.frame.filters(found.vectors)
        return Solution(found, filters, self.mean, self.solver)
