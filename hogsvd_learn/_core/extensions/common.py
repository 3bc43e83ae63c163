"""Which directions of a shrunk fit are common.

The ridge is the same in every class, so it makes any faint direction look equally
shared. A direction counts as common only if the unshrunk classes share it equally too.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import linalg

from ..._linalg import routines as la
from ..._linalg.blocks import Block, FactorBlock, GramBlock
from ..._linalg.routines import Array
from ..method.spectrum import Spectrum
from ..method.ties import resolve_ties
from .principal_axes import ShrunkInAxes
from .shrinkage import ShrunkClasses

# Two or three classes nearly always settle it; more would cost as much as the fit.
_MOST_CLASSES_TRIED = 8
# An isolation this small is zero, but for rounding such as that of float32 storage.
_EXACT = 1e-10


def rules_out_common(whitened: Iterable[Block], n_classes: int, radius: float) -> bool:
    """Whether a few P_i prove that Σ‖(P_i − cI) z‖² > radius² for every unit z."""
    c, squares = 1 / n_classes, None
    for block in islice(whitened, _MOST_CLASSES_TRIED):
        if isinstance(block, FactorBlock):
            if block.is_short:  # its eigenvalues are cheap: zero, and those of FFᵀ
                shares = np.append(linalg.eigvalsh(la.gram(block.F.T)), 0)
                if np.abs(shares - c).min() > radius:
                    return True
            block = GramBlock(la.gram(block.F))
        squares = la.gram(la.add_to_diagonal(la.completed(block.P), -c), into=squares)
        excess = la.shifted(squares, np.array([-(radius**2)]))
        if la.cholesky_if_definite(excess, overwrite=True) is not None:
            return True
        del block, excess
    return False


def measure_unshrunk(
    classes: ShrunkClasses, independent: Array, vectors: Array
) -> tuple[Array, Array]:
    """The shares and the isolation of these vectors without the ridge.

    ``independent`` is a largest set of columns on which the unshrunk sum is invertible.
    """
    c, total = 1 / len(classes.blocks), GramBlock(classes.unshrunk_sum)
    lower, filters = la.cholesky(total.on(independent).P), classes.filters(vectors)
    summed, squares = total.times(filters), np.zeros(vectors.shape[1])
    energies, totals = [], la.column_products(filters, summed)
    for block in classes.blocks:
        product = block.times(filters)
        energies.append(la.column_products(filters, product))
        excess = (product - c * summed)[independent]
        squares += la.column_squares(la.solve_lower(lower, excess))
    return np.array(energies) / totals, squares / totals / (1 - c)


def reaches_zero(spectrum: Spectrum, rounding: float) -> bool:
    """Whether an eigenvalue is that of an exactly common direction, to rounding."""
    return bool(spectrum.deviations[-1] <= spectrum.slack[-1] + rounding)


def with_common_restored(
    spectrum: Spectrum, classes: ShrunkInAxes, tol: float
) -> Spectrum:
    """Separate the exactly common directions from faint ones that rounding mixed in.

    Both have the eigenvalue zero here, but not in the unshrunk classes.
    """
    rows, n_classes = classes.unshrunk, len(classes.blocks)
    tol = classes.tolerance(tol)
    if not reaches_zero(spectrum, classes.rounding) or rules_out_common(
        rows.blocks, n_classes, _EXACT**0.5
    ):
        return spectrum
    squares, common = la.eigh(rows.damped_squares(0.0))
    common = common[:, squares <= min(tol, _EXACT) / 2] / classes.kept[:, None]
    _, isolation = classes.measure_unshrunk(resolve_ties(spectrum, classes).vectors)
    if np.count_nonzero(isolation <= tol) >= common.shape[1]:
        return spectrum

    # With the faintest axis first, a pivoted QR is accurate in every axis.
    common = linalg.qr(common[::-1], mode="economic", pivoting=True)[0][::-1]
    rising = spectrum.vectors[:, ::-1]
    overlaps = la.matmul(rising.T, common)
    values, rotation = la.eigh(
        la.gram(np.sqrt(spectrum.deviations[::-1, None]) * overlaps)
    )
    exact = rotation[:, values <= spectrum.slack[-1] + classes.rounding]
    if not (count := exact.shape[1]):
        return spectrum
    # The reflection puts these last, and moves the other vectors only by rounding.
    reflection = la.Householder(la.matmul(overlaps, exact)).leading(classes.rank)
    rising = la.matmul(rising, reflection)
    rising[:, :count] = la.matmul(common, exact)
    ties = np.append(spectrum.ties[:-count], np.full(count, spectrum.ties[-1] + 1))
    return replace(spectrum, vectors=rising[:, ::-1], ties=ties)
