"""For rows both long and wide: the leading singular directions alone."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._linalg import routines as la
from ..._linalg.memory import require_room
from ..._linalg.rank import RankZeroError
from ..._linalg.routines import Array
from ..._warn import warn
from ..extensions.selection import Request
from ..passes.subspace import leading_basis, sketch_size
from ..passes.summarise import Projection
from ..passes.weighted import TrainingRows, WeightedRows
from .outcome import Cache, Declined, Solution
from .qr import too_large_for_qr
from .sizes import working_values
from .whitened import Whitened

_PROBES = 4  # random directions, whose images have the norm of all that they stand for
# A sketch's row space is good to about this many times the rounding of QR's.
_ROUNDING = 1e3
# Beyond this ratio of column norms, the small columns lose digits in a sketch.
_MAX_NORM_RATIO = 1e3

_LOSES_RANK = Declined("It works in the columns' own units, and may lose small ones.")


def sketch(rows: TrainingRows, request: Request, cache: Cache) -> Solution | Declined:
    if not (isinstance(rows, WeightedRows) and (max_rank := rows.setup.given_rank)):
        return Declined("It needs a number for max_rank, and the rows themselves.")
    found = cache.get("sketch", lambda: _whiten(rows.for_projection, max_rank))
    return found if isinstance(found, Declined) else found.solve(request, "randomized")


def _whiten(rows: WeightedRows, max_rank: int) -> Whitened | Declined:
    """Exactly, within the leading directions."""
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
        return _LOSES_RANK

    basis = leading_basis(rows.source, rows.scales, rows.origins, size, rows.setup.seed)
    offset = la.norm(rows.rule.coarseness * rows.mean)
    rule = replace(rows.rule, one_unit=True, removed_offset=offset)
    try:
        stack = rows.stack_of_coordinates(
            rows.source, rule, partial(la.matmul, b=basis), Projection(basis, rows.mean)
        )
    except RankZeroError:  # true, or else a large constant column has hidden the rest
        if not rows.column_norms.any():
            raise
        return _LOSES_RANK
    found = Whitened.by_qr(stack, rows)
    if found.classes.rank >= max_rank or _holds_all(found, rows):
        return found
    if not too_large_for_qr(rows.counts, rows.width):
        return _LOSES_RANK
    warn(
        f"The randomized solver found rank {found.classes.rank}, below max_rank="
        f"{max_rank}, but the data may have more: it works in the columns' own "
        "units, in which small columns are lost beside large ones. Give them "
        "like units, as MaxAbsScaler does."
    )
    return found


def _is_graded(norms: Array) -> bool:
    return bool(norms.max() > _MAX_NORM_RATIO * norms[norms > 0].min(initial=np.inf))


def _holds_all(found: Whitened, rows: WeightedRows) -> bool:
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
