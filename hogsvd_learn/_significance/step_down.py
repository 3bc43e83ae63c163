"""Which directions differ between the classes, tested in rounds.

A real difference also widens the shuffles' spread, and so hides weaker ones. Each round
therefore sets aside what the last one found, and tests the rest again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._linalg.routines import Array
from .null import Null, Statistic
from .scores import Scores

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
    variants: list[Scores],
    filters: Array,
    deviations: Array,
    null_of: Callable[[list[Statistic], int], Null],
    alpha: float,
) -> Verdict:
    """Test the eigenpairs of the true labels, whose filters are the columns given."""
    n_real, toll = 0, 0.0
    rounds: list[tuple[Null, float]] = []
    while n_real < len(deviations) and len(rounds) < _MOST_ROUNDS:
        rest = [scores.restricted(filters[:, n_real:]) for scores in variants]
        null = null_of([scores.largest for scores in rest], len(deviations) - n_real)
        rounds.append((null, toll))
        pvalues = null.pvalues(deviations[n_real:])
        if not (found := pvalues[pvalues <= alpha]).size:
            break
        n_real, toll = n_real + len(found), max(toll, found.max())
    return Verdict(n_real, rounds)
