"""Algorithm 1 of the paper. The estimators take the same steps, but form no U_i."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._linalg.rank import RankRule
from ..._linalg.routines import Array, adjoint, matmul
from .directions import Directions, measure_directions, right_vectors
from .isolated import align_eigenvectors
from .left import left_vectors
from .spectrum import diagonalise
from .thin_qr import thin_qr


class Factors(NamedTuple):
    """A_i = U[i] diag(directions.singular_values[i]) Vᴴ."""

    U: list[Array]
    directions: Directions
    V: Array


def algorithm_1(
    A: Sequence[Array],
    pi: float,
    tol: float,
    rule: RankRule,
    names: Sequence[str],
    n_left: int = 0,
) -> Factors:
    """The HO-GSVD. ``rule`` sets the rank, and errors call the A_i by ``names``.

    If ``n_left`` exceeds the rank, each U_i is extended to that many columns.
    """
    # Line 1: A_i = Q_i R.
    classes = thin_qr(A, rule)
    # Lines 2 and 3: the eigenvectors z_k of T_π.
    spectrum = diagonalise(classes, pi, names)
    # Line 4: align those that are isolated, by Algorithm 2.
    spectrum = align_eigenvectors(spectrum, classes, pi, tol)
    # Line 12, which comes early because it fixes the signs of the z_k: V = RᴴZ.
    Z, patterns = right_vectors(classes.R, spectrum.vectors)
    # Lines 5 to 11: σ_ik = ‖Q_i z_k‖, and u_ik = Q_i z_k / σ_ik.
    QZ = [matmul(Q, Z) for Q in classes.factors()]
    shares, isolation = classes.measure(Z, QZ)
    directions = measure_directions(classes, spectrum, shares, isolation, pi, tol)
    U = left_vectors(QZ, directions.singular_values, classes.sigma_noise, n_left)
    return Factors(U, directions, adjoint(patterns))
