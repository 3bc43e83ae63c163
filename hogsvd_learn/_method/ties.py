"""One basis for each repeated eigenvalue, whatever the order of the rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import EPS, Array
from .classes import Whitened
from .spectrum import Spectrum, label_ties

_WIDEST_SHARE_TIE = 1e-6
_EQUAL_LENGTHS = 1e-9


def resolve_ties(spectrum: Spectrum, space: Whitened) -> Spectrum:
    deviations, vectors = spectrum.deviations.copy(), spectrum.vectors.copy("F")
    for tie in _runs(spectrum.ties):
        deviations[tie] = deviations[tie].mean()
        vectors[:, tie] = _canonical_basis(vectors[:, tie], space)
    return replace(spectrum, deviations=deviations, vectors=vectors)


def _runs(labels: Array, shortest: int = 2) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
    for i in np.flatnonzero(np.diff(edges) >= shortest):
        yield slice(edges[i], edges[i + 1])


def _generic_weights(count: int) -> Array:
    """Rising, well spaced, and with no two subsets of equal mean."""
    steps = np.arange(1, count + 1)
    return (steps + 0.25 * np.sin(steps.astype(float) ** 2)) / count


def _canonical_basis(basis: Array, space: Whitened) -> Array:
    """Part directions by their classes' shares, then by length, then by column."""
    mixture = space.combination(_generic_weights(len(space.blocks)), basis)
    values, rotation = la.eigh(mixture)
    basis = la.matmul(basis, rotation)
    groups = label_ties(values, min(space.noise, _WIDEST_SHARE_TIE))

    patterns = la.matmul(la.adjoint(basis), space.frame.R)
    lengths = la.column_norms(patterns.T)
    for group in _runs(groups):
        rotation, lengths[group], _ = la.svd(patterns[group])
        basis[:, group] = la.matmul(basis[:, group], rotation)
    order = np.argsort(-lengths, kind="stable")
    basis, groups, lengths = basis[:, order], groups[order], lengths[order]

    slack = _EQUAL_LENGTHS * lengths + 16 * EPS * lengths[0]
    for run in _runs(label_ties(lengths, slack)):
        basis[:, run] = _by_column(basis[:, run], groups[run], space)
    return basis


def _by_column(basis: Array, groups: Array, space: Whitened) -> Array:
    """Turn and order patterns of equal length so that early columns come first."""
    patterns = space.frame.patterns(basis)
    patterns /= np.abs(patterns).max()
    # Squared entries miss the signs, so a weighted sum settles (1, 1) against (1, −1).
    roots = np.sqrt(_generic_weights(patterns.shape[1]))
    sums = la.matmul(patterns, roots[:, None])
    patterns *= roots
    positions, basis = np.empty(len(groups)), basis.copy()
    for group in np.unique(groups):
        members = groups == group
        positions[members], rotation = la.eigh(la.gram(la.adjoint(patterns[members])))
        for run in _runs(label_ties(positions[members], _EQUAL_LENGTHS)):
            seen = la.matmul(la.adjoint(sums[members]), rotation[:, run])
            rotation[:, run] = la.matmul(rotation[:, run], la.eigh(la.gram(seen))[1])
        basis[:, members] = la.matmul(basis[:, members], rotation)
        sums[members] = la.matmul(la.adjoint(rotation), sums[members])
    order = np.argsort(positions, kind="stable")
    ties = label_ties(positions[order], _EQUAL_LENGTHS)
    return basis[:, order[np.lexsort((-np.abs(sums[order, 0]), ties))]]


def split_by_class(spectrum: Spectrum, space: Whitened, columns: Array) -> Spectrum:
    """Give each of these isolated directions one owner: Algorithm 2, at once.

    T_π mixes the classes' isolated directions even where noise has parted their
    eigenvalues. Each class claims the directions in which it is strongest, the
    claims are made orthogonal with the least change, and K is diagonalised again
    within each class, so that directions which differ stay apart. As in the paper,
    the eigenvalues stay T_π's own: the directions take them in order of zᴴKz.
    """
    basis, size = spectrum.vectors[:, columns], len(columns)
    strengths, claims, owners = np.empty(0), np.empty((size, 0)), np.empty(0, int)
    for i, one_class in enumerate(np.eye(len(space.blocks))):
        values, vectors = la.eigh(space.combination(one_class, basis))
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
    vectors[:, columns] = resolve_ties(split, space).vectors
    return replace(spectrum, vectors=vectors)
