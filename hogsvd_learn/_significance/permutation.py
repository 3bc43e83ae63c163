"""Which components are more class-specific than shuffled labels would make them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import check_random_state

from .._estimators.hogsvd import HOGSVD
from .._estimators.spatial import HOGSVDSpatialFilter
from .._input.names import warn_if_reordered
from .._linalg.routines import Array
from .null import Null, check_level, warn_if_powerless
from .refits import Refits
from .shuffles import Shuffler


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTestResult:
    """What :func:`permutation_test` returns.

    ``threshold`` and ``null`` are on the scale of ``relative_eigenvalues_``; or of
    ``eigenvalues_`` at π = 0, where the relative ones are all zero.

    Attributes
    ----------
    estimator
        A clone of the estimator, fitted on the true labels.
    pvalues : ndarray of shape (n_components,)
        Family-wise: the chance that shuffled labels give any eigenvalue as large.
    significant : ndarray of int
        The components whose p-value is at most ``alpha``.
    threshold : float
        Just those components exceed it.
    null : ndarray of shape (n_permutations,)
        The largest eigenvalue of each refit. A shrunk ``center="class"`` fit is
        refitted both with and without the true classes' means, and the larger counts.
    alpha : float
    """

    estimator: Any
    pvalues: Array
    significant: Array
    threshold: float
    null: Array
    alpha: float

    def describe(self) -> pd.DataFrame:
        """The estimator's ``describe()``, with ``pvalue`` and ``significant`` added."""
        table = self.estimator.describe()
        table.insert(1, "pvalue", self.pvalues)
        table.insert(2, "significant", self.pvalues <= self.alpha)
        return table

    def __repr__(self) -> str:
        return (
            f"PermutationTestResult({len(self.significant)} of {len(self.pvalues)} "
            f"significant at alpha={self.alpha:g}, {len(self.null)} permutations)"
        )


def permutation_test(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    n_permutations: int = 199,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: bool = False,
) -> PermutationTestResult:
    """Test each component against the largest eigenvalue of refits on shuffled labels.

    If the labels say nothing about the rows, the chance of calling any component
    significant is at most ``alpha``. A component that is not significant is not thereby
    shown to be common: there may only be too few rows to tell.

    Parameters
    ----------
    estimator : HOGSVD or HOGSVDSpatialFilter
        It is cloned, and need not be fitted. With a ``target_class``, each refit gives
        the largest eigenvalue that the target owns. With ``refine=True`` the refits are
        not refined, which errs on the side of caution. Set ``class_weight="balanced"``
        if the classes are unequal, or the large ones will seem to own everything.
    X, y
        As for its ``fit``, but not Dask. Trials are shuffled whole.
    groups : array-like with one entry a label, optional
        Subjects, batches or the like, whose rows are not independent. If each group has
        one label, labels are shuffled among whole groups; otherwise within each group.
    n_permutations : int, default=199
        At least ``1 / alpha - 1``.
    alpha : float, default=0.05
    n_jobs : int, optional
        How many processes to refit in. It does not change the result.
    random_state : int or RandomState, optional
        Seeds the shuffles.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    PermutationTestResult

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from hogsvd_learn import HOGSVD, permutation_test
    >>> X, y = load_iris(return_X_y=True)
    >>> permutation_test(HOGSVD(), X, y, random_state=0).significant.tolist()
    [0, 1, 2]
    """
    _check_request(estimator, n_permutations, alpha)
    seeds = check_random_state(random_state).randint(2**31, size=n_permutations)
    model = clone(estimator)
    rows, labels, lengths = model._samples(X, y, "permutation_test")
    labels = labels.weighted_by(model.class_weight)
    warn_if_reordered(X, groups, "groups")
    shuffler = Shuffler.of(labels.codes[np.cumsum(lengths) - 1], groups)
    model.fit(X, y)
    warn_if_powerless(shuffler, alpha)

    request = model._request(model.pi, model.shrinkage, labels.classes)
    request = replace(
        request,
        n_components=1,
        order="isolated",
        refine=False,
        finds_common=False,
        only_eigenvalues=request.target is None,
    )
    setup = model._setup(model.solver, model.random_state)
    variants = [Refits(rows, labels, lengths, setup, request).condensed()]
    if model.center == "class" and model.shrinkage:
        # A shuffle puts any gap between the means into the scatter and the ridge.
        variants.append(variants[0].of_residuals())
    largest = [refits.largest for refits in variants]
    null = Null.of(largest, variants[0].size, shuffler, seeds, n_jobs, verbose)
    observed = model.relative_eigenvalues_ if model.pi_ else model.eigenvalues_
    pvalues, threshold = null.pvalues(observed), null.threshold(alpha)
    significant = np.flatnonzero(pvalues <= alpha)
    return PermutationTestResult(
        model, pvalues, significant, threshold, null.values, float(alpha)
    )


def _check_request(estimator: Any, n_permutations: int, alpha: float) -> None:
    if not isinstance(estimator, HOGSVD | HOGSVDSpatialFilter):
        raise ValueError(
            "permutation_test takes a HOGSVD or a HOGSVDSpatialFilter; got "
            f"{type(estimator).__name__}. From a Pipeline, pass that step and the rows "
            "that it sees. Settings chosen on the same labels would bias the test."
        )
    check_level(n_permutations, alpha)
