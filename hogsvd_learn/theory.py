"""Formulas from the paper of Kempf, Goulart and Duncan, for checking and teaching.

They use the paper's symbols, which the manual's page on the method explains. N is
``n_classes``. Fitting a model needs none of them.

>>> from hogsvd_learn import theory
>>> theory.tau_bounds(pi=0.25, n_classes=4)
(2.0, 3.2)
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ._core.method.spectrum import class_singular_values as _class_singular_values
from ._core.method.thin_qr import thin_qr as _thin_qr
from ._input import parameters as _checks
from ._input.matrices import read_matrices as _read_matrices
from ._linalg import routines as _la

__all__ = [
    "f_pi",
    "s_pi",
    "smallest_pi",
    "tau_bounds",
    "tau_intermediate",
    "tau_to_varsigma",
    "varsigma_bounds",
]


def _checked_pi(pi: float | str, n_classes: int) -> float:
    _checks.check_pi(pi)
    _checks.check_count(n_classes, "n_classes", optional=False)
    if n_classes < 2:
        raise ValueError(f"n_classes must be at least 2; got {n_classes}.")
    return _checks.resolve_pi(pi, n_classes)


def tau_intermediate(pi: float | str, n_classes: int, n_absent: int) -> float:
    """τ(P): the eigenvalue of a direction that P classes lack and the rest share.

    P is ``n_absent``. It is 0 for a common direction and N − 1 for an isolated one.
    """
    pi = _checked_pi(pi, n_classes)
    if n_absent not in range(n_classes):
        raise ValueError(
            f"n_absent must be an integer from 0 to {n_classes - 1}; got {n_absent!r}."
        )
    if pi == 0:
        return np.inf if n_absent else float(n_classes)
    n_present = n_classes - n_absent
    return (n_absent / pi + n_present / (1 / n_present + pi)) / n_classes


def tau_bounds(pi: float | str, n_classes: int) -> tuple[float, float]:
    """(τ_min, τ_max), between which the eigenvalues of T_π lie."""
    return (
        tau_intermediate(pi, n_classes, 0),
        tau_intermediate(pi, n_classes, n_classes - 1),
    )


def varsigma_bounds(pi: float | str, n_classes: int) -> tuple[float, float]:
    """(ς_min, ς_max), between which the eigenvalues of S_π lie."""
    pi = _checked_pi(pi, n_classes)
    return 1.0, (1 + 1 / (pi * n_classes * (1 + pi)) if pi else np.inf)


def tau_to_varsigma(tau: ArrayLike, pi: float | str, n_classes: int) -> _la.Array:
    """The eigenvalues ς of S_π that go with eigenvalues τ of T_π."""
    pi, values = _checked_pi(pi, n_classes), np.asarray(tau, float)
    if pi == np.inf:
        return np.ones_like(values)
    return ((1 + pi * n_classes) * values - 1) / (n_classes - 1)


def smallest_pi(matrices: Iterable[ArrayLike], condition: float) -> float:
    """The least π for which no Q_iᴴQ_i + πI has a condition number above this one.

    ``matrices`` are the A_i or the Q_i. The paper's rule takes a minimum over i and
    unsquared singular values; the maximum and the squares are what it needs.
    """
    if not 1 < condition < np.inf:
        raise ValueError(f"condition must be finite and above 1; got {condition!r}.")
    given = _read_matrices(matrices)
    classes = _thin_qr(given.arrays, given.rule())
    squares = np.array(_class_singular_values(classes)) ** 2
    needed = (squares[:, 0] - condition * squares[:, -1]) / (condition - 1)
    return max(float(needed.max()), 0.0)


def _regularised(moments: _la.Array, pi: float) -> _la.Array:
    """The D_i = A_iᴴA_i + π AᴴA, over 1 + π so that π may be infinite."""
    own = 1 / (1 + pi)
    return own * moments + (pi * own if own else 1.0) * moments.sum(axis=0)


def _unit_stack(matrices: Iterable[ArrayLike]) -> list[_la.Array]:
    """The matrices on a scale whose squares cannot overflow."""
    arrays = _read_matrices(matrices).arrays
    peak = max(np.abs(array).max() for array in arrays) or 1.0
    return [array / peak for array in arrays]


def s_pi(matrices: Iterable[ArrayLike], pi: float | str = "auto") -> _la.Array:
    """S_π, the mean of all pairwise quotients D_i D_j⁻¹. Its eigenvectors are V.

    The stack must have full column rank, and at π = 0 so must every matrix.
    """
    arrays = _unit_stack(matrices)
    n_classes, n = len(arrays), arrays[0].shape[1]
    pi = _checked_pi(pi, n_classes)
    units = _la.column_norms(np.vstack(arrays))
    units[units == 0] = 1
    moments = np.array([_la.adjoint(A / units) @ (A / units) for A in arrays])
    terms = _regularised(moments, pi)
    for i, rank in enumerate(np.linalg.matrix_rank(terms, hermitian=True)):
        if rank < n:
            raise ValueError(
                f"S_pi is undefined: D_{i} has rank {rank} of {n}. It needs a stack of "
                "full column rank, and pi > 0 if any matrix is rank-deficient."
            )
    # Σ_i Σ_j D_i D_j⁻¹ factors, and its terms with i = j are I.
    all_pairs = terms.sum(axis=0) @ np.linalg.inv(terms).sum(axis=0)
    mean = (all_pairs - n_classes * np.eye(n)) / (n_classes * (n_classes - 1))
    return mean * units[:, None] / units


def f_pi(
    matrices: Iterable[ArrayLike], v: ArrayLike, pi: float | str = "auto"
) -> float:
    """f_π(v), the mean over pairs of the quotients vᴴD_i v / vᴴD_j v.

    It is stationary at the filters (rows of V⁻¹) of isolated and common directions.
    """
    arrays, vector = _unit_stack(matrices), np.asarray(v)
    n_classes, n = len(arrays), arrays[0].shape[1]
    if vector.shape != (n,):
        raise ValueError(f"v must have shape ({n},); got {vector.shape}.")
    norms = np.array([_la.column_norms(A @ vector[:, None])[0] for A in arrays])
    if not 0 < norms.max() < np.inf:
        raise ValueError("f_pi is undefined: v must be finite and not in the kernel.")
    terms = _regularised((norms / norms.max()) ** 2, _checked_pi(pi, n_classes))
    if not terms.all():
        return np.inf
    all_pairs = terms.sum() * (1 / terms).sum()
    return float((all_pairs - n_classes) / (n_classes * (n_classes - 1)))
