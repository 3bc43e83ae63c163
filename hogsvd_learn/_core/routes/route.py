"""What every route has: its stages, its guards, and what it may keep for later."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, TypeVar

from ..extensions.selection import Components, Request, Whitened
from ..passes.stack import Columns, Stack
from ..passes.weighted import TrainingRows, WeightedRows

T = TypeVar("T")
W = TypeVar("W", bound=Whitened)


@dataclass(frozen=True)
class Solution:
    components: Components
    columns: Columns
    solver: str  # what ``solver_`` reports


@dataclass(eq=False)
class Declined(Exception):
    """This route would be slow, inaccurate or too large, so the next is tried."""

    reason: str
    is_too_large: bool = False


@dataclass(frozen=True)
class Cache:
    """Work on one set of rows that depends on neither π nor the shrinkage.

    A search ``is_reused``, and keeps it all. A single fit keeps only what a later route
    can use, and lets that be overwritten.
    """

    is_reused: bool
    _made: dict[str, Any] = field(default_factory=dict)

    def get(self, key: str, make: Callable[[], T], *, is_shared: bool = False) -> T:
        """What ``make`` gives. It ``is_shared`` if another route may ask for it too."""
        try:
            made = self._made.pop(key) if key in self._made else make()
        except Declined as declined:
            made = replace(declined)  # a copy, since the traceback holds large arrays
        if self.is_reused or is_shared:
            self._made[key] = made
        if isinstance(made, Declined):
            raise replace(made)
        return made


@dataclass(frozen=True)
class Route(ABC, Generic[W]):
    """One way to summarise and whiten. Each method may raise ``Declined``."""

    name: ClassVar[str]
    solver: ClassVar[str] = "gram"
    rows: TrainingRows
    request: Request
    cache: Cache

    @abstractmethod
    def require_suited(self) -> None:
        """Decline at once if the shape or the parameters rule this route out."""

    @abstractmethod
    def summarise(self) -> Stack: ...

    @abstractmethod
    def whiten(self, stack: Stack) -> W: ...

    def require_accuracy(self, whitened: W) -> None:
        """Decline if the whitening's error is too large for this request."""

    def checked(self, found: Components, whitened: W) -> Solution:
        return Solution(found, whitened.columns, self.solver)

    def whitened_once(self, prepare: Callable[[], W]) -> W:
        self.require_suited()
        whitened = self.cache.get(self.name, prepare)
        self.require_accuracy(whitened)
        return whitened

    @property
    def readable_rows(self) -> WeightedRows:
        if isinstance(self.rows, WeightedRows):
            return self.rows
        raise Declined(
            "It must read the rows, and a stream keeps only their summaries."
        )
