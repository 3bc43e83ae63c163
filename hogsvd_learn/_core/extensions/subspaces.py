"""An isolated or common subspace that is taken from another fit."""

from dataclasses import replace

import numpy as np

from ..._linalg import routines as la
from ..method.directions import Directions
from .selection import Components


def with_subspace_of(
    found: Components, other: Components, kind: str, tol: float
) -> Components:
    """Take the subspace of one kind from another fit, and put its components last.

    A kept component has that kind only if it also lies in the subspace, within ``tol``.
    """
    chosen = other.directions.indices(
        getattr(other.directions, kind) & other.in_subspace
    )
    cosines = la.matmul(other.patterns[chosen], found.filters.T)
    has_kind = getattr(found.directions, kind)
    lies_in = has_kind & (la.column_squares(cosines) >= 1 - tol)
    ours = replace(found.directions, **{kind: lies_in})
    theirs = other.directions.take(chosen)
    theirs = replace(theirs, places=theirs.places + ours.places.max() + 1)
    pairs = zip(vars(ours).values(), vars(theirs).values(), strict=True)
    return replace(
        found,
        directions=Directions(*(np.concatenate(pair, axis=-1) for pair in pairs)),
        patterns=np.vstack([found.patterns, other.patterns[chosen]]),
        filters=np.vstack([found.filters, other.filters[chosen]]),
        in_subspace=np.r_[found.in_subspace & ~has_kind, np.ones(len(chosen), bool)],
    )
