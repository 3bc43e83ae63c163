"""The chain of five stages that every fit of rows goes through. Start reading here."""

from .._linalg.memory import TooLargeError
from .._progress import say
from .extensions.selection import Request, Whitened
from .passes.weighted import TrainingRows
from .reduction import reduce
from .routes.qr import QR
from .routes.route import Cache, Declined, Route, Solution
from .routes.shrunk_gram import ShrunkGram, ShrunkGramFloat32
from .routes.sketch import Sketch
from .routes.tall_gram import TallGram
from .routes.wide_gram import WideGram

# Fastest first. QR is safe for any rows, and declines only if they are too many.
_EXACT = (ShrunkGramFloat32, ShrunkGram, WideGram, TallGram, QR)
ROUTES: dict[str, tuple[type[Route], ...]] = {
    "auto": (*_EXACT, Sketch),
    "gram": _EXACT,
    "qr": (QR,),
    "randomized": (Sketch, QR),
}


def decompose(route: Route) -> Solution:
    """Summarise, reduce, whiten, diagonalise and select. Any stage may decline."""

    def prepare() -> Whitened:  # a search does this once, for all its candidates
        stack = route.summarise()  # each class's rows, as a block A_i or its square
        stack = reduce(stack, route.rows)  # to the directions that max_rank keeps
        return route.whiten(stack)  # A_i = Q_i R

    whitened = route.whitened_once(prepare)
    eigenvectors = route.request.diagonalise(whitened)  # of T_π
    components = route.request.select(eigenvectors)  # in order, with signs and kinds
    return route.checked(components, whitened)


def solve(rows: TrainingRows, request: Request, cache: Cache | None = None) -> Solution:
    """Decompose by the first of the solver's routes that does not decline."""
    cache, shortages = cache or Cache(is_reused=False), []
    for route in ROUTES[rows.setup.solver]:
        try:
            solution = decompose(route(rows, request, cache))
        except Declined as declined:
            say(f"Route {route.name} declined. {declined.reason}")
            shortages += [declined.reason] if declined.is_too_large else []
        else:
            say(f"Route {route.name} solved it.")
            return solution
    raise TooLargeError(shortages[0])
