"""The paper's own route: a QR of the stack, with each long class as its triangle."""

from ..._linalg.routines import Array
from ..extensions.selection import Request
from ..passes.weighted import TrainingRows
from .outcome import Cache, Declined, Solution
from .sizes import too_large, working_values
from .whitened import Whitened


def qr(rows: TrainingRows, request: Request, cache: Cache) -> Solution | Declined:
    if declined := too_large_for_qr(rows.counts, rows.width):
        return declined
    found = cache.get("qr", lambda: Whitened.by_qr(rows.stack(), rows))
    return found.solve(request, "qr")


def too_large_for_qr(counts: Array, width: int) -> Declined | None:
    return too_large(working_values(counts, width, copies=5), counts.sum(), width)
