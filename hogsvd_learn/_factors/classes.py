"""Factors of noisy classes: the HO-GSVD of their signal, and who uses each factor."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._extensions.refinement import blocks_on, joint_diagonaliser
from .._extensions.shrinkage import ShrunkClasses
from .._linalg import routines as la
from .._linalg.routines import Array
from .._linalg.threads import blas_threads_for
from .._method.spectrum import Spectrum
from .._significance.null import Null, Statistic
from .._significance.shuffles import Shuffler
from .._significance.step_down import step_down
from .exchangeable import exchangeable_scores
from .loadings import kept_fractions
from .signal import Signal

KINDS = ("isolated", "partial", "common", "unclear")

# A pattern that denoising leaves shorter than this is not stretched back any further.
_LEAST_KEPT = 0.25


@dataclass(frozen=True)
class FactorRequest:
    pi: float
    threshold: float
    alpha: float
    shuffler: Shuffler
    null_of: Callable[[list[Statistic], int], Null]  # by that shuffler


@dataclass(frozen=True)
class Factors:
    """The first axis of every field runs over the factors."""

    patterns: Array  # in the user's units
    filters: Array
    kinds: Array
    membership: Array
    owners: Array
    shares: Array
    explained: Array
    deviations: Array  # Rayleigh quotients of K
    pvalues: Array

    def take(self, chosen: Array) -> "Factors":
        return Factors(*(field[chosen] for field in vars(self).values()))


def find_factors(
    signal: Signal, rows: Array, codes: Array, request: FactorRequest
) -> Factors:
    """``rows`` are centred, and in the signal's axes. ``codes`` are their classes."""
    variants = exchangeable_scores(signal, rows, codes, request.shuffler, request.pi)
    classes, spectrum = variants[0].decomposed(codes)
    start = classes.filters(spectrum.vectors)

    def null_without(n_real: int) -> Null:
        rest = [scores.restricted(start[:, n_real:]) for scores in variants]
        return request.null_of([s.largest for s in rest], len(start) - n_real)

    verdict = step_down(spectrum.deviations, null_without, request.alpha)
    counts, class_noise = np.bincount(codes), signal.class_noise(rows, codes)

    def measure(turn: Array) -> tuple[Array, Array]:
        """Rayleigh quotients of K, and each class's variance less its noise."""
        filters = la.matmul(start, turn)
        variances = _class_sums(la.matmul(rows, filters) ** 2, codes) / (counts - 1)
        deviations = np.einsum("j,jk->k", spectrum.deviations, turn**2)
        return deviations, variances - np.outer(la.column_squares(filters), class_noise)

    turn = _refined(classes, spectrum, verdict.n_real)
    deviations, strengths = measure(turn)
    # A slight difference in a factor that all use is no reason to blur it with others.
    is_lacked = ~_membership(strengths, request.threshold).all(axis=1)
    is_marked = verdict.first_null.pvalues(deviations) <= request.alpha
    is_fixed = (np.arange(len(turn)) < verdict.n_real) & (is_lacked | is_marked)
    turn = _to_principal_axes(turn, start, ~is_fixed)
    deviations, strengths = measure(turn)
    membership = _membership(strengths, request.threshold)
    pvalues = verdict.pvalues(deviations)

    filters = la.matmul(start, turn)
    energies = _class_sums(la.matmul(rows, filters) ** 2, codes) / counts
    filters /= np.sqrt(energies.mean(axis=1))
    energies /= energies.mean(axis=1, keepdims=True)
    above_edge = np.einsum("j,jk->k", signal.variances - signal.edge, filters**2) > 0
    kinds = _kinds(membership, differs=pvalues <= request.alpha, is_signal=above_edge)
    used = membership | (kinds == "unclear")[:, None]
    patterns = _patterns(signal, filters, la.matmul(rows, filters), codes, used)
    patterns *= la.reciprocal(signal.multipliers)
    filters = la.matmul(filters.T, signal.axes) * signal.multipliers
    signs = _signs(patterns * la.reciprocal(signal.data.spreads))[:, None]
    found = Factors(
        patterns=patterns * signs * signal.data.units,
        filters=filters * signs / signal.data.units,
        kinds=kinds,
        membership=membership,
        owners=strengths.argmax(axis=1),
        shares=energies / len(counts),
        explained=_explained(signal, filters, patterns, energies * counts),
        deviations=deviations,
        pvalues=pvalues,
    )
    places = [KINDS.index(kind) for kind in kinds]
    return found.take(np.lexsort((-found.explained.max(axis=1), places)))


def _class_sums(values: Array, codes: Array) -> Array:
    """One row for each column of the values, and one column for each class."""
    return np.array([np.bincount(codes, column) for column in values.T])


def _refined(classes: ShrunkClasses, spectrum: Spectrum, n_real: int) -> Array:
    """Unit combinations of T_π's eigenvectors that part the first ``n_real`` of them.

    T_π mixes the factors of different classes wherever their eigenvalues are alike.
    """
    n_classes, turn = len(classes.blocks), np.eye(classes.rank)
    if n_real > 1 and n_classes > 2:
        blocks = blocks_on(classes, spectrum.vectors[:, :n_real])
        with blas_threads_for(n_real):
            B = joint_diagonaliser(blocks)
        turn[:n_real, :n_real] = B.T / la.column_norms(B.T)
    return turn


def _to_principal_axes(turn: Array, start: Array, chosen: Array) -> Array:
    """The labels play no part in those axes, so their shares can be trusted."""
    turn = turn.copy()
    if chosen.any():
        patterns = linalg.inv(la.matmul(start, turn))[chosen]
        turn[:, chosen] = la.matmul(turn[:, chosen], la.svd(patterns)[0])
    return turn / la.column_norms(turn)


def _membership(strengths: Array, threshold: float) -> Array:
    strongest = strengths.max(axis=1, keepdims=True)
    return (strengths >= threshold * strongest) | (strengths == strongest)


def _kinds(membership: Array, differs: Array, is_signal: Array) -> Array:
    n_users = membership.sum(axis=1)
    tests = ~is_signal, n_users == membership.shape[1], ~differs, n_users == 1
    return np.select(tests, ["unclear", "common", "unclear", "isolated"], "partial")


def _patterns(
    signal: Signal, filters: Array, images: Array, codes: Array, used: Array
) -> Array:
    """In equal units, and dual to the filters.

    Each is fitted to the classes that use it, since the others would add only noise.
    """
    full = la.matmul(filters.T, signal.axes)
    roots = np.sqrt(signal.weights)[:, None] * used.T
    inverse = linalg.pinvh(la.gram(images * roots[codes]))
    crossed = signal.data.rows.cross_products(full * signal.multipliers, roots**2)
    patterns = la.matmul(inverse, crossed * signal.multipliers)
    precisions = la.reciprocal(np.sqrt(signal.column_noise))
    is_live = precisions > 0
    for pattern, variance in zip(patterns, inverse.diagonal(), strict=True):
        zscores = pattern * precisions / np.sqrt(variance)
        pattern[is_live] *= kept_fractions(zscores[is_live])
    patterns /= np.maximum(la.column_products(patterns.T, full.T), _LEAST_KEPT)[:, None]
    missing = np.eye(len(full)) - la.matmul(patterns, full.T)
    return patterns + la.matmul(la.matmul(missing, linalg.inv(filters)), signal.axes)


def _signs(loadings: Array) -> Array:
    return np.sign(loadings[np.arange(len(loadings)), np.abs(loadings).argmax(axis=1)])


def _explained(
    signal: Signal, filters: Array, patterns: Array, squares: Array
) -> Array:
    """1 − ‖A_i − z vᵀ‖² / ‖A_i‖² on standardised columns, given each class's ‖z‖²."""
    precisions = la.reciprocal(signal.data.spreads) ** 2
    overlaps = signal.data.rows.paired_sums(filters, patterns * precisions).T
    lengths = np.einsum("kj,kj,j->k", patterns, patterns, precisions)
    totals = np.einsum("ij,j->i", signal.data.squares, precisions)
    gains = 2 * overlaps - squares * lengths[:, None]
    return np.maximum(gains * la.reciprocal(totals), 0)
