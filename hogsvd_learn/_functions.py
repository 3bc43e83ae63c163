"""The paper's factorisations, at the paper's scale."""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from ._core.method.algorithm import algorithm_1
from ._input.matrices import Matrices, read_matrices
from ._input.parameters import check_pi, check_tolerances, resolve_pi
from ._linalg import routines as la
from ._linalg.memory import require_room
from ._linalg.routines import Array
from ._result import HOGSVDResult

_Parameters = ParamSpec("_Parameters")


def _explains_a_second_argument(
    function: Callable[_Parameters, HOGSVDResult],
) -> Callable[_Parameters, HOGSVDResult]:
    """The authors' MATLAB code takes a stack and its row counts, as (A, m)."""

    @wraps(function)
    def checked(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> HOGSVDResult:
        if len(args) > 1:
            name = function.__name__
            raise TypeError(
                f"{name} takes one list of matrices, as in {name}([A1, A2, A3]), and "
                "its options by name. If A is their stack and m their numbers of rows, "
                f"call {name}(np.split(A, np.cumsum(m)[:-1]))."
            )
        return function(*args, **kwargs)

    return checked


@_explains_a_second_argument
def hogsvd(
    matrices: Iterable[ArrayLike] | Mapping[Any, ArrayLike],
    *,
    pi: float | str = "auto",
    tol: float = 1e-6,
    rank_tol: float | None = None,
    full_matrices: bool = False,
) -> HOGSVDResult:
    """Factor several matrices with the same columns as Aᵢ = UᵢΣᵢVᵀ, with one V.

    This is the higher-order GSVD as the paper defines it. Each column of V is a
    pattern, and the diagonal of Σᵢ says how strongly matrix i uses each pattern. For
    complex matrices, Vᵀ is the conjugate transpose.

    Parameters
    ----------
    matrices : list or dict of array-likes, or a pandas groupby
        Two or more real or complex matrices, of any rank. They must have the same
        columns, but may have any numbers of rows. A dict's keys name the matrices. A
        groupby's key columns are left out.
    pi : float or "auto", default="auto"
        π, from 0 to inf. This regulariser adds π times the sum of all the AᵢᵀAᵢ to each
        one, so that no matrix need have full rank. "auto" is 1 / n_matrices, and 0
        gives the original HO-GSVD. π changes only the components that are neither
        isolated nor common.
    tol : float, default=1e-6
        It must be below 0.5. A component is isolated if its ``isolation`` and its
        owner's share are both at least ``1 - tol``. It is common if its ``isolation``
        is at most ``tol``, and so is (difference / sum)² of its extreme shares.
    rank_tol : float, optional
        Leave out the directions of the stacked matrices that are smaller than this
        fraction of the largest, once the columns are scaled to equal length. The
        default leaves out those that are no larger than rounding error.
    full_matrices : bool, default=False
        By default V has as many columns as the rank of the stacked matrices. True makes
        V square, by adding orthonormal columns for the directions that no matrix uses.

    Returns
    -------
    HOGSVDResult
        The factors, and which components are isolated and which are common.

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
    names = [f"matrix {name!r}" for name in given.names]
    pi, rule = resolve_pi(pi, len(arrays)), given.rule(rank_tol)
    width = arrays[0].shape[1] if full_matrices else 0
    U, found, V = algorithm_1(arrays, pi, tol, rule, names, n_left=width)
    rank = V.shape[1]
    if n_extra := max(width - rank, 0):
        V = np.hstack([V, la.Householder(V.copy("F")).complement()])

    def extended(values: Array, fill: float) -> Array:
        widths = [(0, 0)] * (values.ndim - 1) + [(0, n_extra)]
        return np.pad(values, widths, constant_values=fill) if n_extra else values

    return HOGSVDResult(
        U=U,
        singular_values=extended(found.singular_values, 0),
        V=V,
        eigenvalues=extended(found.eigenvalues, np.nan),
        relative_eigenvalues=extended(found.relative_eigenvalues, np.nan),
        isolation=extended(found.isolation, np.nan),
        isolated=np.flatnonzero(found.is_isolated),
        common=np.flatnonzero(found.is_common),
        owners=extended(found.owners, -1),
        rank=rank,
        pi=pi,
        matrix_names=tuple(given.names),
        feature_names=None if given.columns is None else tuple(given.columns),
    )


@_explains_a_second_argument
def hocsd(
    matrices: Iterable[ArrayLike] | Mapping[Any, ArrayLike],
    *,
    pi: float | str = "auto",
    tol: float = 1e-6,
) -> HOGSVDResult:
    """The higher-order cosine-sine decomposition, Qᵢ = UᵢΣᵢZᵀ with Z orthogonal.

    It is :func:`hogsvd` for matrices whose stack has orthonormal columns.

    Parameters
    ----------
    matrices : list or dict of array-likes
        Real or complex matrices Qᵢ with the same columns, such that Σ QᵢᴴQᵢ = I.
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


def _require_memory(arrays: list[Array], full_matrices: bool) -> None:
    n_rows, n = sum(map(len, arrays)), arrays[0].shape[1]
    n_values = 4 * n_rows * n + 6 * min(n_rows, n) ** 2 + 3 * n * n * full_matrices
    work = f"Factoring {n_rows:,} rows by {n:,} columns"
    remedy = (
        "Leave full_matrices off, or use the HOGSVD estimator, which forms no U and "
        "takes max_rank, batches or Dask arrays."
    )
    square, is_complex = (min(n_rows, n),) * 2, arrays[0].dtype.kind == "c"
    n_values *= 1 + is_complex
    require_room(n_values, square, work, remedy, is_complex=is_complex)
