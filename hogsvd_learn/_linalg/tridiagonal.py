"""All the eigenvalues of a real symmetric matrix, without all its eigenvectors.

The matrix is brought to tridiagonal form once. Only the vectors that are wanted are
then rotated back, which saves up to half of ``eigh``'s work.
"""

from scipy import linalg
from scipy.linalg import lapack

from . import routines as la
from .routines import Array

_PANEL = 64  # reflectors that LAPACK applies at a time, at most


class Tridiagonal:
    """H = Q T Qᵀ, from the lower triangle of H, which is overwritten."""

    def __init__(self, h: Array) -> None:
        workspace = int(lapack.dsytrd_lwork(len(h), lower=True)[0])
        packed, diagonal, beside, self._factors, _ = lapack.dsytrd(
            h, lower=True, lwork=workspace, overwrite_a=True
        )
        self._reflectors = packed[1:, :-1]
        # All of T's vectors by divide and conquer take less time than a third by MRRR.
        values, vectors = linalg.eigh_tridiagonal(diagonal, beside, check_finite=False)
        self.values: Array = values[::-1]  # falling
        self._vectors = vectors[:, ::-1]

    def leading_vectors(self, count: int) -> Array:
        return self._rotated(self._vectors[:, :count], "N")

    def projections(self, rows: Array) -> Array:
        """``rows`` times all the eigenvectors."""
        return la.matmul(self._rotated(rows.T, "T").T, self._vectors[:, ::-1])[:, ::-1]

    def _rotated(self, columns: Array, trans: str) -> Array:
        """Q or Qᵀ times these columns. Q leaves the first row as it is."""
        rotated = columns.astype(float, order="F")
        if len(rotated) > 1:
            workspace = _PANEL * (rotated.shape[1] + _PANEL + 1)
            rotated[1:] = lapack.dormqr(
                "L", trans, self._reflectors, self._factors, rotated[1:], workspace
            )[0]
        return rotated
