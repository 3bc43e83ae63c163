"""``max_rank="auto"``: how many singular values stand out from white noise.

The rule is that of Gavish and Donoho, "The optimal hard threshold for singular values
is 4/√3" (2014), for noise of unknown size.
"""

from dataclasses import dataclass

import numpy as np

from ..._linalg.routines import Array


@dataclass(frozen=True)
class AutoRank:
    least: int  # how many directions to keep even if fewer stand out


MaxRank = int | AutoRank | None


def count_above_noise(values: Array, shape: tuple[int, int]) -> int:
    """``values`` are those of a matrix of this shape, without any that are zero."""
    beta = min(shape) / max(shape)
    omega = 0.56 * beta**3 - 0.95 * beta**2 + 1.82 * beta + 1.43
    median = np.median(np.pad(values, (0, max(min(shape) - len(values), 0))))
    return int(np.count_nonzero(values > omega * median))
