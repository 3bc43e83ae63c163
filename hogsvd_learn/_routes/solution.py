"""The chain from the summarised classes to what an estimator reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from .._extensions.discriminant import DiscriminantRequest, find_features
from .._extensions.moments import Moments
from .._extensions.principal_axes import PrincipalSpace
from .._extensions.refinement import refine_components
from .._extensions.selection import Components, Request, find_components
from .._extensions.shrinkage import Pencil
from .._linalg import routines as la
from .._linalg.blocks import factors_of
from .._linalg.routines import EPS, Array
from .._method.classes import Space, Whitened

# Inverting unwhitened classes loses eps times the condition number of the shrunk sum.
MAX_PENCIL_LOSS = 1e-10
# Components of less isolation than this are swamped by the ridge, and nearly tied. They
# are told apart better in the principal axes, where each keeps its own precision.
_FAINT = 1e-6


@dataclass(frozen=True)
class Solution:
    """The components, with the filters that give their coordinates."""

    components: Components
    filters: Array
    mean: Array
    solver: str
    shrinkage: float
    intercepts: Array | None = None
    # If common directions were left out: the solve that finds them too.
    completed: Callable[[], "Solution"] | None = None


@dataclass(frozen=True, kw_only=True)
class _Summarised:
    """All the work that depends on neither π nor the shrinkage."""

    mean: Array
    solver: str
    units: Array | None = None  # what each column was divided by; 0 if it was dropped

    def _decompose(
        self, space: Whitened, request: Request, names: Sequence[str]
    ) -> Solution:
        # Two classes are diagonal already.
        refines = request.refine and len(names) > 2
        found = (refine_components if refines else find_components)(
            space, names, request
        )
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


@dataclass(frozen=True)
class Prepared(_Summarised):
    """Whitened classes, which serve any request."""

    space: Space
    max_rank: int | None

    @cached_property
    def _principal(self) -> PrincipalSpace:
        return PrincipalSpace.of(self.space, self.max_rank)

    def solve(self, request: Request, names: Sequence[str]) -> Solution:
        if isinstance(request, DiscriminantRequest):
            return self._discriminate(self._principal.moments(), request, names)
        space = self.space
        if request.shrinkage or (self.max_rank or space.rank) < space.rank:
            space = self._principal.shrunk(request.shrinkage)
        return self._decompose(space, request, names)


@dataclass(frozen=True)
class Unwhitened(_Summarised):
    """The classes as they came, which serve a request with enough shrinkage."""

    moments: Moments

    def solve(self, request: Request, names: Sequence[str]) -> Solution | None:
        """None means that the classes must be whitened after all."""
        moments = self.moments
        loss = EPS * moments.condition(request.shrinkage)
        if not loss <= min(MAX_PENCIL_LOSS, request.tol / 100):
            return None
        if isinstance(request, DiscriminantRequest):
            return self._discriminate(moments, request, names)
        keeps_last = request.order == "common" or (
            request.n_components is None and request.target is None
        )
        if keeps_last and moments.faintest < _FAINT**0.5 * moments.ridge(
            request.shrinkage
        ):
            return None
        if request.defers_common and self._is_worth_keeping():
            request = replace(request, needs_common=False)
        solution = self._shrunk(request, names)
        found = solution.components
        if found.isolation[: found.n_kept].min() < _FAINT:
            return None
        if found.has_all_common:
            return solution
        whole = replace(request, needs_common=True)
        return replace(solution, completed=partial(self._shrunk, whole, names))

    def _shrunk(self, request: Request, names: Sequence[str]) -> Solution:
        return self._decompose(
            Pencil.shrunk(self.moments, request.shrinkage), request, names
        )

    def _is_worth_keeping(self) -> bool:
        """Whether the classes cost little memory and time beside a whole solve."""
        blocks, width = self.moments.blocks, len(self.moments.total)
        # A wide fit's way back to the columns holds the caller's X, which may change.
        if len(self.moments.lifts) > 1:
            return False
        rows = [len(F) for F in factors_of(blocks)]
        return sum(rows) + width * (len(blocks) - len(rows)) <= 4 * width
