"""How many singular directions ``max_rank`` keeps.

"auto" keeps those that stand out from white noise of unknown size, by the rule of
Gavish and Donoho, "The optimal hard threshold for singular values is 4/√3" (2014).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._linalg.routines import Array


@dataclass(frozen=True)
class AutoRank:
    least: int  # how many directions to keep even if fewer stand out
    is_shared_out: bool = False  # whether each class needs only its part of those


MaxRank = int | AutoRank | None


class Kept(NamedTuple):
    """What ``max_rank`` makes of a stack's singular directions."""

    rank: int  # how many of the first it keeps
    n_signal: int  # how many of those stand out from the noise, as far as it judges
    drops_any: bool
    # Whether most of the signal stands out only since zeros have lowered the median.
    rests_on_zeros: bool = False


def kept_directions(max_rank: MaxRank, values: Array, shape: tuple[int, int]) -> Kept:
    """``values`` are those of a matrix of this shape, without any that are zero."""
    if not isinstance(max_rank, AutoRank):
        rank = min(max_rank or len(values), len(values))
        return Kept(rank, rank, rank < len(values))
    n_signal = _count_above_noise(values, shape)
    rank = min(max(n_signal, max_rank.least), len(values))
    without_zeros = _count_above_noise(values, (len(values), max(shape)))
    return Kept(rank, n_signal, rank < len(values), n_signal > 2 * without_zeros)


def _count_above_noise(values: Array, shape: tuple[int, int]) -> int:
    beta = min(shape) / max(shape)
    omega = 0.56 * beta**3 - 0.95 * beta**2 + 1.82 * beta + 1.43
    median = np.median(np.pad(values, (0, max(min(shape) - len(values), 0))))
    return int(np.count_nonzero(values > omega * median))
