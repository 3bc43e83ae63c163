"""For rows both long and wide: the leading singular directions alone."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._linalg import routines as la
from ..._linalg.memory import require_room
from ..._linalg.rank import RankZeroError
from ..._linalg.routines import Array
from ..._warn import warn
from ..passes.stack import Stack
from ..passes.subspace import leading_basis, sketch_size
from ..passes.summarise import Projection
from ..passes.weighted import WeightedRows
from .qr import too_large_for_qr
from .route import Declined, Route
from .sizes import working_values
from .whitened import WhitenedStack

_PROBES = 4  # random directions, enough to estimate the norm of what a sketch left out
# A sketch's row space is good to about this many times the rounding of QR's.
_ROUNDING = 1e3
# Beyond this ratio of column norms, the small columns lose digits in a sketch.
_MAX_NORM_RATIO = 1e3

_LOSES_RANK = "It works in the columns' own units, and may lose small ones."


class Sketch(Route[WhitenedStack]):
    name, solver = "sketch", "randomized"

    def require_suited(self) -> None:
        if not (isinstance(self.rows, WeightedRows) and self._max_rank):
            raise Declined("It needs a number for max_rank, and the rows themselves.")

    def summarise(self) -> Stack:
        """Exactly, within the leading directions."""
        rows, max_rank = self.readable_rows.for_projection, self._max_rank
        size = min(sketch_size(max_rank), rows.n_rows, rows.width)
        n_means = 2 * len(rows.classes) if rows.setup.center == "class" else 1
        require_room(
            (5.0 * size + n_means) * rows.width + working_values(rows.counts, size, 5),
            (size, size),
            f"Finding max_rank={max_rank:,} directions among {rows.width:,} columns",
            "Lower max_rank, or select fewer columns.",
        )
        spans_all = size == min(rows.n_rows, rows.width)  # so that QR is no larger
        if spans_all and (rows.setup.rank_tol or _is_graded(rows.column_norms)):
            raise Declined(_LOSES_RANK)

        source, seed = rows.source, rows.setup.seed
        basis = leading_basis(source, rows.scales, rows.origins, size, seed)
        offset = la.norm(rows.rule.coarseness * rows.mean)
        rule = replace(rows.rule, one_unit=True, removed_offset=offset)
        try:
            return rows.stack_of_coordinates(
                source, rule, partial(la.matmul, b=basis), Projection(basis, rows.mean)
            )
        except RankZeroError:  # true, or else a large constant column hides the rest
            if not rows.column_norms.any():
                raise
            raise Declined(_LOSES_RANK) from None

    def whiten(self, stack: Stack) -> WhitenedStack:
        rows, max_rank = self.readable_rows.for_projection, self._max_rank
        found = WhitenedStack.by_qr(stack, rows)
        if found.classes.rank >= max_rank or _holds_all(found, rows):
            return found
        if not too_large_for_qr(rows.counts, rows.width):
            raise Declined(_LOSES_RANK)
        warn(
            f"The randomized solver found rank {found.classes.rank}, below max_rank="
            f"{max_rank}, but the data may have more: it works in the columns' own "
            "units, in which small columns are lost beside large ones. Give them "
            "like units, as MaxAbsScaler does."
        )
        return found

    @property
    def _max_rank(self) -> int:
        return self.rows.setup.given_rank or 0


def _is_graded(norms: Array) -> bool:
    return bool(norms.max() > _MAX_NORM_RATIO * norms[norms > 0].min(initial=np.inf))


def _holds_all(found: WhitenedStack, rows: WeightedRows) -> bool:
    """Whether the rows, in equal units, vanish outside the space that was found."""
    offsets = np.abs(rows.origins).max(axis=0)
    live, units = rows.rule.units_of(rows.column_norms, offsets)
    patterns = found.classes.R.patterns(np.eye(found.classes.rank))[:, live] / units
    basis = la.Householder(patterns.T).leading(min(patterns.shape))
    outside = np.random.default_rng(0).standard_normal((_PROBES, len(live)))
    outside -= la.matmul(la.matmul(outside, basis), basis.T)
    probes = np.zeros((_PROBES, rows.width))
    probes[:, live] = outside / (units * np.sqrt(_PROBES))
    return rows.rule.is_rounding(rows.class_norms(probes, rows.origins), _ROUNDING)
