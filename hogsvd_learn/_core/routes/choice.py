"""The one list of routes. Fits, streams, searches and permutation refits all use it."""

from collections.abc import Callable

from ..._linalg.memory import TooLargeError
from ..._progress import say
from ..extensions.selection import Request
from ..passes.weighted import TrainingRows
from .outcome import Cache, Declined, Solution
from .qr import qr
from .shrunk_gram import shrunk_gram, shrunk_gram_float32
from .sketch import sketch
from .tall_gram import tall_gram
from .wide_gram import wide_gram

Route = Callable[[TrainingRows, Request, Cache], Solution | Declined]

# Fastest first. QR is safe for any rows, and declines only if they are too many.
_EXACT = (shrunk_gram_float32, shrunk_gram, wide_gram, tall_gram, qr)
ROUTES: dict[str, tuple[Route, ...]] = {
    "auto": (*_EXACT, sketch),
    "gram": _EXACT,
    "qr": (qr,),
    "randomized": (sketch, qr),
}


def solve(rows: TrainingRows, request: Request, cache: Cache | None = None) -> Solution:
    """Take the first of the solver's routes that does not decline."""
    cache, shortages = cache or Cache(is_reused=False), []
    for route in ROUTES[rows.setup.solver]:
        outcome = route(rows, request, cache)
        if isinstance(outcome, Solution):
            say(f"Route {route.__name__} solved it.")
            return outcome
        say(f"Route {route.__name__} declined. {outcome.reason}")
        if outcome.is_too_large:
            shortages.append(outcome.reason)
    raise TooLargeError(shortages[0])
