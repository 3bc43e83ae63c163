"""Which components are more class-specific than shuffled labels would make them."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.extensions.selection import Request, TooFewOwnedError
from .._estimators.base import checked_generator
from .._estimators.hogsvd import HOGSVD
from .._estimators.spatial import HOGSVDSpatialFilter
from .._input.names import warn_if_reordered
from .._linalg.routines import Array
from .._significance.null import Null, check_level, warn_of_groups
from .._significance.permutation import PermutationTestResult
from .._significance.repeats import are_repeated, warn_of_repeats
from .._significance.shuffles import Shuffler
from .._spatial.refinement import RefinedRequest
from .refits import Refits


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
    """Test which components are more class-specific than chance would make them.

    The estimator is fitted again on shuffled labels, many times. A component is
    significant if few of those fits have any eigenvalue as large as its own. A
    component that is not significant is not thereby shown to be common: there may only
    be too few rows to tell.

    Parameters
    ----------
    estimator : HOGSVD or HOGSVDSpatialFilter
        It is cloned, and need not be fitted. Set its ``class_weight="balanced"`` if the
        classes differ in size, or the large ones will seem to own everything.
    X, y
        As for the estimator's ``fit``, but not Dask collections. Trials are shuffled
        whole.
    groups : array-like of shape (n_samples,), optional
        The subject or batch of each row. Pass it whenever several rows come from one.
        If each group has a single label, whole groups swap labels, and none brings more
        rows than the one that it replaces. Otherwise the labels are shuffled within
        each group.
    n_permutations : int, default=199
        How many times to shuffle the labels. It must be at least ``1 / alpha - 1``. No
        p-value can be below ``1 / (n_permutations + 1)``.
    alpha : float, default=0.05
        The significance level. With random labels, the chance that any component is
        called significant is at most ``alpha``.
    n_jobs : int, optional
        How many processes to fit in. It does not change the result.
    random_state : int or RandomState, optional
        Seeds the shuffles. Set it to get the same result each time.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    PermutationTestResult
        The p-values, and the estimator fitted on the true labels.

    Notes
    -----
    With a ``target_class``, only the components that the target owns are compared, and
    the result may have fewer than ``n_components``. With ``refine=True``, the fits on
    shuffled labels are not refined, which makes the test more cautious.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from hogsvd_learn import HOGSVD, permutation_test
    >>> X, y = load_iris(return_X_y=True)
    >>> permutation_test(HOGSVD(), X, y, random_state=0).significant.tolist()
    [0, 1, 2]
    """
    _check_request(estimator, n_permutations, alpha)
    generator = checked_generator(random_state)
    seeds = generator.randint(2**31, size=n_permutations)
    model = clone(estimator)
    rows, labels, lengths = model._samples(X, y, "permutation_test")
    labels = labels.weighted_by(model.class_weight)
    warn_if_reordered(X, groups, "groups")
    codes = labels.codes[np.cumsum(lengths) - 1]
    shuffler = Shuffler.of(codes, groups)
    # The fit and the refits must draw the same sketch.
    given = model.random_state
    seed = int(generator.randint(2**31)) if given is None else given
    setup = model._setup(model.solver, deepcopy(seed))
    try:
        model.set_params(random_state=seed).fit(X, y)
    except TooFewOwnedError:  # which is no finding, not a fault
        fit = model.pi, model.shrinkage
        state = model._decompose(rows, labels, setup, *fit, may_own_fewer=True)
        model._replace_state(state)
    model.set_params(random_state=given)
    warn_of_groups(shuffler, alpha)
    if groups is None and lengths.max() == 1 and are_repeated(rows, labels):
        warn_of_repeats()

    request = model._request(model.pi, model.shrinkage, labels.classes)
    if isinstance(request, RefinedRequest):
        request = Request(**vars(request))
    request = replace(
        request,
        n_components=len(labels.classes) if model._takes_turns else 1,
        order="isolated",
        may_own_fewer=True,
        finds_common=False,
        only_eigenvalues=request.target is None,
    )
    variants = [Refits(rows, labels, lengths, setup, request).condensed()]
    if model.center == "class":
        # A shuffle puts any gap between the means into the scatter.
        variants.append(variants[0].of_residuals())
    largest = partial(_largest_of_any, variants)
    null = Null.of(largest, variants[0].size, shuffler, seeds, n_jobs, verbose)
    observed = model.relative_eigenvalues_ if model.pi_ else model.eigenvalues_
    # The refits round otherwise than the fit, so judge ties by the true labels' refit.
    null = null.tied_with(variants[0].largest(codes), observed.max(initial=0))
    pvalues, threshold = null.pvalues(observed), null.threshold(alpha)
    significant = np.flatnonzero(pvalues <= alpha)
    return PermutationTestResult(
        model, pvalues, significant, threshold, null.values, float(alpha)
    )


def _largest_of_any(variants: list[Refits], labellings: Array) -> list[float]:
    return [max(each.largest(codes) for each in variants) for codes in labellings]


def _check_request(estimator: Any, n_permutations: int, alpha: float) -> None:
    if not isinstance(estimator, HOGSVD | HOGSVDSpatialFilter):
        raise ValueError(
            "permutation_test takes a HOGSVD or a HOGSVDSpatialFilter; got "
            f"{type(estimator).__name__}. From a Pipeline, pass that step and the rows "
            "that it sees. Settings chosen on the same labels would bias the test."
        )
    check_level(n_permutations, alpha)
