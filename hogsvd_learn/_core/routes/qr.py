"""The paper's own route: a QR of the stack, with each long class as its triangle."""

from ..._linalg.routines import Array
from ..passes.stack import Stack
from .route import Declined, Route
from .sizes import too_large, working_values
from .whitened import WhitenedStack


class QR(Route[WhitenedStack]):
    name = solver = "qr"

    def require_suited(self) -> None:
        if reason := too_large_for_qr(self.rows.counts, self.rows.width):
            raise Declined(reason, is_too_large=True)

    def summarise(self) -> Stack:
        return self.rows.stack()

    def whiten(self, stack: Stack) -> WhitenedStack:
        return WhitenedStack.by_qr(stack, self.rows)


def too_large_for_qr(counts: Array, width: int) -> str:
    return too_large(working_values(counts, width, copies=5), counts.sum(), width)
