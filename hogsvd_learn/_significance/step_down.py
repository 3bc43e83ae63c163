"""Which directions are more than chance, tested in rounds.

A real one also widens the shuffles' spread, and so hides weaker ones. Each round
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
    found_pvalues: Array  # of the leading directions that are significant
    # Each round's null, and the p-value that it took to reach that round.
    rounds: list[tuple[Null, float]]

    @property
    def n_real(self) -> int:
        return len(self.found_pvalues)

    @property
    def first_null(self) -> Null:
        return self.rounds[0][0]

    def pvalues(self, deviations: Array) -> Array:
        each = [
            np.maximum(null.pvalues(deviations), toll) for null, toll in self.rounds
        ]
        return np.min(each, axis=0)


def step_down(
    test_without: Callable[[int], tuple[Array, Null]], most: int, alpha: float
) -> Verdict:
    """``test_without`` sets that many of ``most`` directions aside.

    It gives the statistics of the others, falling, and their null.
    """
    found = np.empty(0)
    rounds: list[tuple[Null, float]] = []
    while len(rounds) < _MOST_ROUNDS:
        (observed, null), toll = test_without(len(found)), found.max(initial=0)
        rounds.append((null, toll))
        pvalues = np.maximum(null.pvalues(observed), toll)
        found = np.append(found, pvalues[pvalues <= alpha])
        if not pvalues.size or pvalues[0] > alpha or len(found) == most:
            break
    return Verdict(found, rounds)
