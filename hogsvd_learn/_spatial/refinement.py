"""``refine=True``: T_π's eigenvectors, adjusted to diagonalise every class jointly."""

from dataclasses import replace

import numpy as np

from .._core.extensions.selection import (
    Components,
    Eigenvectors,
    Request,
    select_components,
)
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


class RefinedRequest(Request):
    @property
    def n_leading(self) -> None:
        return None  # every eigenvector takes part

    def select(self, found: Eigenvectors) -> Components:
        if len(found.classes.blocks) == 2:  # which are diagonal already
            return super().select(found)
        return _refined(found, self)


def _refined(found: Eigenvectors, request: Request) -> Components:
    classes, n_classes, pi = found.classes, len(found.classes.blocks), request.pi
    start = resolve_ties(found.spectrum, classes).vectors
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
    directions = measure_directions(
        classes, spectrum, shares, isolation, pi, request.tol
    )
    return select_components(
        replace(found, spectrum=spectrum), directions, request, duals
    )
