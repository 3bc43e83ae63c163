"""``refine=True``: T_π's eigenvectors, adjusted to diagonalise every class jointly."""

import numpy as np

from .._core.extensions.selection import (
    Components,
    Request,
    UnshrunkIsolation,
    select_components,
)
from .._core.method.classes import Classes
from .._core.method.directions import measure_directions
from .._core.method.spectrum import (
    Spectrum,
    deviation_of_share,
    isolation_of_shares,
    label_ties,
)
from .._core.method.ties import resolve_ties
from .._linalg import routines as la
from .._linalg.joint_diagonal import joint_diagonaliser

_EQUAL_SCORES = 1e-7
# Added to each P_i, as a share of the mean, since a singular one has no minimum.
_FLOOR = 1e-6


def refine_components(
    classes: Classes,
    spectrum: Spectrum,
    request: Request,
    unshrunk_isolation: UnshrunkIsolation | None = None,
) -> Components:
    n_classes, pi = len(classes.blocks), request.pi
    start = resolve_ties(spectrum, classes).vectors
    blocks = classes.blocks_on(start)
    floor = _FLOOR / n_classes
    B = joint_diagonaliser(blocks + floor * np.eye(classes.rank))
    B /= la.column_norms(B.T)[:, None]

    shares = np.einsum("ikj,kj->ik", B @ blocks, B)
    shares[shares < classes.noise] = 0
    scores = -np.log(n_classes * (shares + floor)).mean(axis=0)
    order = np.argsort(-scores, kind="stable")
    ties = label_ties(scores[order], _EQUAL_SCORES)
    order = order[np.lexsort((order, ties))]  # equal scores keep T_π's order
    B, shares = B[order], shares[:, order]

    deviations = deviation_of_share(shares, pi, n_classes).sum(axis=0)
    spectrum = Spectrum(deviations, la.matmul(start, B.T), ties, np.zeros(len(B)))
    isolation = isolation_of_shares(shares)
    duals = la.matmul(start, np.linalg.inv(B))
    found = measure_directions(classes, spectrum, shares, isolation, pi, request.tol)
    return select_components(
        classes, spectrum, found, request, unshrunk_isolation, duals
    )
