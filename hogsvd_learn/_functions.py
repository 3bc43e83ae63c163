"""The paper's factorisations, at the paper's scale."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._extensions.selection import Request, find_components
from ._input.matrices import Matrices, read_matrices
from ._input.parameters import check_pi, check_tolerances, resolve_pi
from ._linalg import routines as la
from ._linalg.blocks import FactorBlock
from ._linalg.memory import require_memory, require_workspace, svd_workspace
from ._linalg.routines import Array
from ._method.classes import Space
from ._method.left import normalised_left_vectors, orthonormal_left_vectors
from ._method.thin_qr import whiten_factors
from ._result import HOGSVDResult


def hogsvd(
    matrices: Iterable[ArrayLike] | Mapping[Any, ArrayLike],
    *,
    pi: float | str = "auto",
    tol: float = 1e-6,
    rank_tol: float | None = None,
    full_matrices: bool = False,
) -> HOGSVDResult:
    """The higher-order GSVD, ``A_i = U_i Σ_i Vᴴ`` with one shared V.

    Parameters
    ----------
    matrices : list or dict of N array-likes of shape (m_i, n), or a pandas groupby
        Two or more real or complex matrices, of any rank. A groupby's key columns are
        left out.
    pi : float or "auto", default="auto"
        π, from 0 to inf; "auto" is 1/N. It turns the directions that are neither
        isolated nor common. 0 needs every matrix to have the rank of the stack.
    tol : float, default=1e-6
        A direction is isolated if its isolation is at least ``1 - tol``, and common
        if it is at most ``tol``.
    rank_tol : float, optional
        Singular values of the stack, with columns of equal length, count as zero
        below this fraction of the largest. The default allows for rounding alone.
    full_matrices : bool, default=False
        Append an orthonormal basis of the stack's kernel, so that V is square.

    Returns
    -------
    HOGSVDResult

    Examples
    --------
    >>> from hogsvd_learn import hogsvd
    >>> result = hogsvd([[[1, 0, 0], [0, 3, 0]], [[1, 0, 0], [0, 0, 2]]])
    >>> result.owners[result.isolated].tolist(), result.common.tolist()
    ([0, 1], [2])
    """
    return _decompose(read_matrices(matrices), pi, tol, rank_tol, full_matrices)


def _decompose(
    given: Matrices,
    pi: float | str,
    tol: float,
    rank_tol: float | None,
    full_matrices: bool,
) -> HOGSVDResult:
    check_pi(pi)
    check_tolerances(tol, rank_tol)
    arrays = given.arrays
    _require_memory(arrays, full_matrices)
    space = whiten_factors(
        [FactorBlock(array) for array in arrays], given.rule(rank_tol)
    )
    names = [f"matrix {name!r}" for name in given.names]
    request = Request(resolve_pi(pi, len(arrays)), tol=tol)
    found = find_components(space, names, request, with_images=True)

    V = la.adjoint(found.patterns)
    n_extra = len(V) - space.rank if full_matrices else 0
    if n_extra:
        kernel = np.eye(len(V), n_extra, -space.rank)
        V = np.hstack([V, la.Householder(V.copy("F")).times(kernel)])

    def extended(values: Array, fill: float) -> Array:
        widths = [(0, 0)] * (values.ndim - 1) + [(0, n_extra)]
        return np.pad(values, widths, constant_values=fill) if n_extra else values

    sigmas = extended(found.singular_values, 0)
    return HOGSVDResult(
        U=_left_vectors([extended(B, 0) for B in found.images], sigmas, space),
        singular_values=sigmas,
        V=V,
        eigenvalues=extended(found.eigenvalues, np.nan),
        relative_eigenvalues=extended(found.relative_eigenvalues, np.nan),
        isolation=extended(found.isolation, np.nan),
        isolated=found.isolated,
        common=found.common,
        owners=extended(found.owners, -1),
        rank=space.rank,
        pi=found.pi,
        matrix_names=tuple(given.names),
        feature_names=None if given.columns is None else tuple(given.columns),
    )


def hocsd(
    matrices: Iterable[ArrayLike] | Mapping[Any, ArrayLike],
    *,
    pi: float | str = "auto",
    tol: float = 1e-6,
) -> HOGSVDResult:
    """The higher-order CS decomposition, ``Q_i = U_i Σ_i Zᴴ`` with Z unitary.

    Parameters
    ----------
    matrices : list of N array-likes of shape (m_i, n)
        The blocks of a matrix with orthonormal columns: Σ Q_iᴴQ_i = I.
    pi, tol
        As for :func:`hogsvd`.

    Returns
    -------
    HOGSVDResult
        Its ``V`` is Z.
    """
    given = read_matrices(matrices)
    arrays = given.arrays
    _require_memory(arrays, full_matrices=True)
    error = np.abs(la.add_to_diagonal(la.gram(np.vstack(arrays)), -1.0)).max()
    if not error <= max(1e-8, 100 * np.max(given.eps)):
        raise ValueError(
            "hocsd needs the stacked matrices to have orthonormal columns, but the sum "
            f"of Q_iᴴQ_i is {error:.1e} from the identity. Use hogsvd instead."
        )
    return _decompose(given, pi, tol, None, full_matrices=False)


def _left_vectors(images: list[Array], sigmas: Array, space: Space) -> list[Array]:
    pairs = zip(images, sigmas, strict=True)
    if len(images) == 2:
        return [orthonormal_left_vectors(*pair) for pair in pairs]
    return [normalised_left_vectors(*pair, space.sigma_noise) for pair in pairs]


def _require_memory(arrays: list[Array], full_matrices: bool) -> None:
    n_rows, n = sum(map(len, arrays)), arrays[0].shape[1]
    n_values = 4 * n_rows * n + 6 * min(n_rows, n) ** 2 + 3 * n * n * full_matrices
    work = f"Factoring {n_rows:,} rows by {n:,} columns"
    remedy = (
        "Leave full_matrices off, or use the HOGSVD estimator, which forms no U and "
        "takes max_rank, batches or Dask arrays."
    )
    require_memory(n_values * arrays[0].itemsize / 8, work, remedy)
    square, is_complex = (min(n_rows, n),) * 2, arrays[0].dtype.kind == "c"
    require_workspace(svd_workspace(square, is_complex=is_complex), work, remedy)
