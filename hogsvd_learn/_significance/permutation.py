"""The result of a permutation test. Saved results name this module."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._linalg.routines import Array


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTestResult:
    """What :func:`permutation_test` returns.

    Attributes
    ----------
    estimator : HOGSVD or HOGSVDSpatialFilter
        A clone of the estimator, fitted on the true labels.
    pvalues : ndarray of shape (n_components,)
        For each component, the chance that shuffled labels give any eigenvalue as large
        as its own. They need no further correction for testing many components.
    significant : ndarray of int
        The positions of the components whose p-value is at most ``alpha``.
    threshold : float
        The relative eigenvalue that a component must exceed to be significant.
    null : ndarray of shape (n_permutations,)
        The largest relative eigenvalue under each shuffle of the labels.
    alpha : float
        The significance level.

    Notes
    -----
    At π = 0 the relative eigenvalues are all zero, so ``threshold`` and ``null`` are on
    the scale of ``eigenvalues_`` instead. With ``center="class"``, each shuffle is
    fitted both with and without the true classes' means, and the larger value counts.
    """

    estimator: Any
    pvalues: Array
    significant: Array
    threshold: float
    null: Array
    alpha: float

    def describe(self) -> pd.DataFrame:
        """Give the estimator's ``describe()``, with ``pvalue`` and ``significant``."""
        table = self.estimator.describe()
        table.insert(1, "pvalue", self.pvalues)
        table.insert(2, "significant", self.pvalues <= self.alpha)
        return table

    def __repr__(self) -> str:
        return (
            f"PermutationTestResult({len(self.significant)} of {len(self.pvalues)} "
            f"significant at alpha={self.alpha:g}, {len(self.null)} permutations)"
        )
