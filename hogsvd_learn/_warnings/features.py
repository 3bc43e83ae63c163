"""Warnings that the components will make poor features."""

import numpy as np

from .._core.extensions.selection import Components
from .._linalg.routines import Array
from .._warn import warn

# With fewer, an SVC on whitened coordinates lost 10 to 70 points on five real tables.
_ROWS_A_DIRECTION = 5


def warn_if_overfitted(n_rows: float, rank: int) -> None:
    """Whitening magnifies the directions that the training rows happen to miss."""
    if n_rows < _ROWS_A_DIRECTION * rank:
        warn(
            f"There are only {n_rows} rows for {rank} directions, so these features "
            "magnify noise, and a classifier will do badly on new rows. Set shrinkage "
            "(0.5 is a good start)."
        )


def warn_of_skipped_classes(found: Components, classes: Array) -> None:
    skipped = np.delete(classes, found.directions.owners[: found.n_kept]).tolist()
    if skipped and found.n_kept >= min(len(classes), found.rank):
        warn(
            f"component_order='per_class' gives {len(skipped)} of the {len(classes)} "
            f"classes no component, since they own none. They include {skipped[:10]}. "
            "Set contrast='one_vs_rest', under which every class has its own."
        )


def warn_of_short_turn(n_components: int, classes: Array) -> None:
    if skipped := classes[n_components:].tolist():
        warn(
            f"Under contrast='one_vs_rest' the classes take turns, so {n_components} "
            f"components leave the last {len(skipped)} with none, from {skipped[0]!r} "
            f"on. Set n_components to a multiple of {len(classes)}."
        )
