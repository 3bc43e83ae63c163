"""One basis for each repeated eigenvalue, whatever the order of the rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import EPS, Array
from .classes import Classes
from .spectrum import Spectrum, label_ties

# However ill-conditioned the data is, shares that differ by this much are not tied.
_WIDEST_SHARE_TIE = 1e-6
# Patterns whose lengths agree to this are told apart by their columns.
_EQUAL_LENGTHS = 1e-9


def resolve_ties(spectrum: Spectrum, classes: Classes) -> Spectrum:
    deviations, vectors = spectrum.deviations.copy(), spectrum.vectors.copy("F")
    for tie in _runs(spectrum.ties):
        deviations[tie] = deviations[tie].mean()
        vectors[:, tie] = _canonical_basis(vectors[:, tie], classes)
    return replace(spectrum, deviations=deviations, vectors=vectors)


def _runs(labels: Array, shortest: int = 2) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
    for i in np.flatnonzero(np.diff(edges) >= shortest):
        yield slice(edges[i], edges[i + 1])


def _generic_weights(count: int) -> Array:
    """Rising, well spaced, and with no two subsets of equal mean."""
    steps = np.arange(1, count + 1)
    return (steps + 0.25 * np.sin(steps.astype(float) ** 2)) / count


def _canonical_basis(basis: Array, classes: Classes) -> Array:
    """Separate directions by their classes' shares, then by length, then by column."""
    mixture = classes.combination(_generic_weights(len(classes.blocks)), basis)
    values, rotation = la.eigh(mixture)
    basis = la.matmul(basis, rotation)
    groups = label_ties(values, min(classes.noise, _WIDEST_SHARE_TIE))

    patterns = la.matmul(la.adjoint(basis), classes.R.matrix)
    lengths = la.column_norms(patterns.T)
    for group in _runs(groups):
        rotation, lengths[group], _ = la.svd(patterns[group])
        basis[:, group] = la.matmul(basis[:, group], rotation)
    order = np.argsort(-lengths, kind="stable")
    basis, groups, lengths = basis[:, order], groups[order], lengths[order]

    slack = _EQUAL_LENGTHS * lengths + 16 * EPS * lengths[0]
    for run in _runs(label_ties(lengths, slack)):
        basis[:, run] = _by_column(basis[:, run], groups[run], classes)
    return basis


def _by_column(basis: Array, groups: Array, classes: Classes) -> Array:
    """Rotate and order patterns of equal length so that early columns come first."""
    patterns = classes.R.patterns(basis)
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
