"""Line 4 of Algorithm 1, which is Algorithm 2: one owner for each isolated z."""

from dataclasses import replace

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array
from .classes import Classes
from .spectrum import Spectrum, label_ties, near_bounds
from .ties import resolve_ties


def align_eigenvectors(
    spectrum: Spectrum, classes: Classes, pi: float, tol: float
) -> Spectrum:
    """Choose the eigenvectors that T_π leaves open."""
    spectrum, tol = resolve_ties(spectrum, classes), classes.tolerance(tol)
    near = np.flatnonzero(near_bounds(spectrum, classes, pi, tol).isolated)
    if len(classes.blocks) == 2 or len(near) < 2:  # two classes are diagonal already
        return spectrum
    shares, isolation = classes.measure(spectrum.vectors[:, near])
    is_isolated = isolation >= 1 - tol
    is_mixed = 1 - shares.max(axis=0) > 2 * (1 - isolation) + classes.noise
    if (is_isolated & is_mixed).any():
        return _split_by_class(spectrum, classes, near[is_isolated])
    return spectrum


def _split_by_class(spectrum: Spectrum, classes: Classes, columns: Array) -> Spectrum:
    """Algorithm 2, for all of these isolated directions at once.

    T_π mixes the classes' isolated directions even where noise has separated their
    eigenvalues. Each class claims the directions in which it is strongest, the
    claims are made orthogonal with the least change, and K is diagonalised again
    within each class, so that directions which differ stay apart. As in the paper,
    the eigenvalues stay T_π's own: the directions take them in order of zᴴKz.
    """
    basis, size = spectrum.vectors[:, columns], len(columns)
    strengths, claims, owners = np.empty(0), np.empty((size, 0)), np.empty(0, int)
    for i, one_class in enumerate(np.eye(len(classes.blocks))):
        values, vectors = la.eigh(classes.combination(one_class, basis))
        strengths = np.concatenate([strengths, values])
        best = np.argsort(-strengths, kind="stable")[:size]
        strengths, claims = strengths[best], np.hstack([claims, vectors])[:, best]
        owners = np.concatenate([owners, np.full(size, i)])[best]
    left, _, right = la.svd(claims)
    claims = la.matmul(left, right)

    quotients, roots = np.empty(size), np.sqrt(spectrum.deviations[columns])[:, None]
    for owner in np.unique(owners):
        mine = owners == owner
        quotients[mine], rotation = la.eigh(la.gram(roots * claims[:, mine]))
        claims[:, mine] = la.matmul(claims[:, mine], rotation)
    order, slack = np.argsort(-quotients, kind="stable"), spectrum.slack[columns]
    quotients, claims = quotients[order], la.matmul(basis, claims[:, order])
    split = Spectrum(quotients, claims, label_ties(quotients, slack), slack)
    vectors = spectrum.vectors.copy("F")
    vectors[:, columns] = resolve_ties(split, classes).vectors
    return replace(spectrum, vectors=vectors)
