"""Which directions differ between the classes, tested in rounds.

A real difference also widens the shuffles' spread, and so hides weaker ones. Each round
therefore sets aside what the last one found, and tests the rest again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._linalg.routines import Array
from .null import Null

_MOST_ROUNDS = 4  # later ones seldom find anything


@dataclass(frozen=True)
class Verdict:
    n_real: int  # how many of the leading directions differ
    # Each round's null, and the p-value that it took to reach that round.
    rounds: list[tuple[Null, float]]

    @property
    def first_null(self) -> Null:
        return self.rounds[0][0]

    def pvalues(self, deviations: Array) -> Array:
        each = [
            np.maximum(null.pvalues(deviations), toll) for null, toll in self.rounds
        ]
        return np.min(each, axis=0)


def step_down(
    observed: Array, null_without: Callable[[int], Null], alpha: float
) -> Verdict:
    """Test these falling statistics.

    ``null_without`` gives the null once that many leading directions are set aside.
    """
    n_real, toll = 0, 0.0
    rounds: list[tuple[Null, float]] = []
    while n_real < len(observed) and len(rounds) < _MOST_ROUNDS:
        null = null_without(n_real)
        rounds.append((null, toll))
        pvalues = null.pvalues(observed[n_real:])
        if not (found := pvalues[pvalues <= alpha]).size:
            break
        n_real, toll = n_real + len(found), max(toll, found.max())
    return Verdict(n_real, rounds)
