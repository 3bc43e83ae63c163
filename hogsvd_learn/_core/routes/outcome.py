"""What a route gives back, and what it may keep for later."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..extensions.selection import Components
from ..passes.stack import Columns

T = TypeVar("T")


@dataclass(frozen=True)
class Solution:
    components: Components  # in the user's columns
    columns: Columns
    solver: str  # what ``solver_`` reports

    @classmethod
    def of(cls, found: Components, columns: Columns, solver: str) -> "Solution":
        """From components of the stack's columns, which may have been standardised."""
        if columns.units is not None:
            found.rescale(columns.units)
        return cls(found, columns, solver)


@dataclass(frozen=True)
class Declined:
    reason: str
    is_too_large: bool = False


NO_ROWS = Declined("It must read the rows, and a stream keeps only their summaries.")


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
        made = self._made.pop(key) if key in self._made else make()
        if self.is_reused or is_shared:
            self._made[key] = made
        return made
