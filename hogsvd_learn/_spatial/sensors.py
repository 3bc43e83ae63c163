"""Channels in different physical units, which shrinkage and max_rank would compare."""

import numpy as np

from .._linalg.routines import Array, column_norms
from .._warn import warn

# Channels of one kind seldom fall into groups that differ in size by this much...
_GAP = 30
# ...though a single loud one may, short of this.
_LONE_GAP = 1e3


def sensor_units(rows: Array, types: list[str] | None) -> Array | None:
    """The size of each channel's type, or None if there is only one type.

    Without types, it warns if the channels' sizes suggest that there are several.
    """
    sizes = column_norms(np.subtract(rows, rows.mean(axis=0), dtype=float))
    sizes /= np.sqrt(len(rows))
    if types is None:
        _warn_of_gap(np.sort(sizes[sizes > 0]))
        return None
    kinds, members = np.unique(types, return_inverse=True)
    if len(kinds) == 1:
        return None
    groups = (sizes[(members == k) & (sizes > 0)] for k in range(len(kinds)))
    return np.array([np.median(group) if len(group) else 1 for group in groups])[
        members
    ]


def _warn_of_gap(sizes: Array) -> None:
    gaps = sizes[2:] / sizes[1:-1]  # one quiet channel is only flat
    if (gaps[:-1] > _GAP).any() or (gaps > _LONE_GAP).any():
        warn(
            f"Some channels are over {gaps.max():.0e} times larger than the others, as "
            "when MEG and EEG are mixed, so shrinkage and max_rank will erase the "
            "small ones. Pass mne.Epochs, which are scaled by channel type, or divide "
            "each type's channels by their typical size."
        )
