"""Directions that make every class's covariance as diagonal as can be.

They minimise Pham's criterion, Σ_i [log det diag(B P_i Bᵀ) − log det B P_i Bᵀ], by the
quasi-Newton method of Ablin, Cardoso and Gramfort (2019), starting from T_π's Zᵀ.
"""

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
from .._linalg.routines import Array
from .._linalg.threads import blas_threads_for

_MOST_STEPS = 10  # later ones turn only the noise
_HALVINGS = 12  # of a step, before it is given up
_SETTLED = 1e-9  # a gradient this small is zero
_EQUAL_SCORES = 1e-7
# Added to each P_i, as a share of the mean, since a singular one has no minimum.
_FLOOR = 1e-6
_LEAST_SHARE = 1e-4  # the same for factors, whose shares in exact data are near zero
# Two sources with proportional shares leave the criterion flat between them.
_LEAST_CURVATURE = 1e-4


def refine_components(
    classes: Classes,
    spectrum: Spectrum,
    request: Request,
    unshrunk_isolation: UnshrunkIsolation | None = None,
) -> Components:
    n_classes, pi = len(classes.blocks), request.pi
    start = resolve_ties(spectrum, classes).vectors
    blocks = blocks_on(classes, start)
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


def refined(classes: Classes, spectrum: Spectrum, n_real: int) -> Array:
    """The turn that parts the first ``n_real`` eigenvectors.

    T_π mixes the factors of different classes wherever their eigenvalues are alike.
    """
    n_classes, turn = len(classes.blocks), np.eye(classes.rank)
    if n_real > 1 and n_classes > 2:
        blocks = blocks_on(classes, spectrum.vectors[:, :n_real])
        with blas_threads_for(n_real):
            B = joint_diagonaliser(blocks + _LEAST_SHARE / n_classes * np.eye(n_real))
        turn[:n_real, :n_real] = B.T / la.column_norms(B.T)
    return turn


def blocks_on(classes: Classes, basis: Array) -> Array:
    """Each P_i restricted to these columns, as a whole symmetric matrix."""
    each = np.eye(len(classes.blocks))
    return np.array([la.completed(classes.combination(one, basis)) for one in each])


def joint_diagonaliser(blocks: Array) -> Array:
    """B, for positive definite blocks. NumPy's products take them all at once."""
    identity = B = np.eye(blocks.shape[1])
    for _ in range(_MOST_STEPS):
        diagonals = np.einsum("ikk->ik", blocks)
        gradient = (blocks / diagonals[:, :, None]).mean(axis=0) - identity
        if np.abs(gradient).max() < _SETTLED:
            break
        ratios = (1 / diagonals).T @ diagonals / len(blocks)
        curvature = np.maximum(ratios * ratios.T - 1, _LEAST_CURVATURE)
        step = (gradient.T - gradient * ratios.T) / curvature
        for halving in range(_HALVINGS):
            turn = identity + step / 2**halving
            turned = turn @ blocks @ turn.T
            gain = np.log(diagonals / np.einsum("ikk->ik", turned)).sum() / len(blocks)
            if gain + 2 * np.linalg.slogdet(turn)[1] > 0:
                break
        else:
            break
        B, blocks = turn @ B, turned
    return B
