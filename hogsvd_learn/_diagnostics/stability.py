"""Which components come back when the fit is repeated on other rows."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import delayed
from sklearn.utils.validation import has_fit_parameter
from tqdm import tqdm

from .._core.passes.statistics import group_means
from .._estimators.base import BaseTransformer, checked_generator
from .._estimators.multiview import MultiviewHOGSVD
from .._estimators.spatial import HOGSVDSpatialFilter
from .._factor_models.input.coding import coded
from .._factor_models.input.covariates import rows_to_split, take_covariates
from .._factor_models.input.view_covariates import coded_samples
from .._factor_models.passes.design import Design
from .._factor_models.signal.wild_rows import beyond_the_rest
from .._input.classes import encode_groups, keys_of
from .._input.columns import is_from
from .._input.labels import Labels, read_labelled
from .._input.names import warn_if_reordered
from .._input.parameters import check_count
from .._linalg import routines as la
from .._linalg.routines import Array
from .._progress import in_parallel
from .._warn import warn
from .halves import halves


def component_stability(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    n_splits: int = 10,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Measure how well each of a fitted estimator's components repeats.

    The rows are split into two halves, and the estimator is fitted again on each. Each
    of its components is paired with the most alike of each half's. If those two
    partners agree with each other, although they share no rows, it is stable.

    Parameters
    ----------
    estimator : fitted estimator
        Any of this package's but :class:`HOGSVDSpatialFilter`. It is not changed.
    X, y
        What it was fitted on, but not Dask collections. Each class is split evenly.
        :class:`MultiviewHOGSVD` needs no y.
    groups : array-like of shape (n_samples,), optional
        The subject or batch of each row. Pass it whenever several rows come from one,
        so that each stays within one half. It is also passed to a ``fit`` that takes
        it.
    n_splits : int, default=10
        How many times to split the rows. Each split takes two fits.
    n_jobs : int, optional
        How many processes to fit in. It does not change the result.
    random_state : int or RandomState, optional
        Seeds the splits, and the fits if the estimator has no seed of its own.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        It is indexed as the estimator's ``describe()`` is, and has these columns.

        - ``correlation``: the median over the splits of the absolute correlation
          between the two partners' scores, or 0 where a half has no partner. Above
          0.7, a component will probably be found again in new rows.
        - ``same_classes``: the fraction of the fits in which the partner is used by the
          same classes or views, or has the same owner. Half the rows give a test less
          power, so it is cautious. Under ``contrast="one_vs_rest"`` it says little,
          since every class is given components.

    Examples
    --------
    >>> from hogsvd_learn import FactorHOGSVD, component_stability
    >>> from hogsvd_learn.datasets import make_factors
    >>> X, y = make_factors(random_state=0)
    >>> model = FactorHOGSVD(rotation="varimax", random_state=0).fit(X, y)
    >>> table = component_stability(model, X, y, n_splits=3, random_state=0)
    >>> (table["correlation"] > 0.7).tolist()
    [True, True, True, True, True]
    """
    _check_estimator(estimator)
    check_count(n_splits, "n_splits", optional=False)
    generator = checked_generator(random_state)
    table, labels, groups, covariates = _samples(estimator, X, y, groups)
    if groups is None and getattr(estimator, "_had_groups", False):
        warn(
            "The estimator was fitted with groups, but none are given here, so a "
            "subject's rows fall in both halves, and its quirks seem stable. Pass the "
            "same groups."
        )
    scores = np.asarray(estimator.transform(X), float)
    splits = [halves(labels, groups, generator) for _ in range(n_splits)]

    model = clone(estimator).set_params(verbose=False)
    if model.get_params().get("random_state", 0) is None:
        model.set_params(random_state=int(generator.randint(2**31)))
    data = table, labels.classes[labels.codes], groups
    is_centred = getattr(estimator, "_centres_classes", False)
    comparison = _Comparison(
        scores, estimator._users, labels.codes * is_centred, covariates
    )
    tasks = (delayed(comparison.of_split)(model, data, split) for split in splits)
    outcomes = in_parallel(tasks, n_jobs)
    correlations, agreements = zip(
        *tqdm(outcomes, total=n_splits, unit="split", disable=not verbose), strict=True
    )
    columns = {
        "correlation": np.median(correlations, axis=0),
        "same_classes": np.mean(agreements, axis=0),
    }
    return pd.DataFrame(columns, estimator.describe().index)


def _check_estimator(estimator: Any) -> None:
    is_ours = isinstance(estimator, BaseTransformer)
    if not is_ours or isinstance(estimator, HOGSVDSpatialFilter):
        raise ValueError(
            "component_stability takes a fitted estimator of hogsvd_learn whose "
            f"samples are rows; got {type(estimator).__name__}. From a Pipeline, pass "
            "that step and the rows that it sees."
        )
    estimator._require_fitted()


def _samples(
    estimator: Any, X: Any, y: Any, groups: Any
) -> tuple[Any, Labels, Array | None, Array]:
    """X as something that positions index, its labels, groups and coded covariates."""
    coding = getattr(estimator, "_covariates", None)
    if isinstance(estimator, MultiviewHOGSVD):
        table = estimator._fitted_views(X)
        labels = Labels.of(np.array(["samples"]), np.zeros(table.n_samples, int), None)
        groups = None if groups is None else table.subjects(groups)
        covariates = coded_samples(table, coding)
    else:
        read = estimator._adjusted_rows
        rows, labels = read_labelled(
            X, y, None, in_memory_for="component_stability", read=read
        )
        weighted, table = labels.weighted_by(estimator._class_weight), rows.X
        _check_classes(estimator.classes_, weighted.classes)
        warn_if_reordered(X, groups, "groups")
        covariates = np.empty((len(labels.codes), 0))
        if coding:  # each half must find them in X, and fit their effects itself
            table = rows_to_split(X)
            covariates = coded(take_covariates(table, coding["names"])[1], coding)
    if groups is not None:
        groups = encode_groups(groups, len(labels.codes))
    return table, labels, groups, covariates


def _rows_of(X: Any, rows: Array) -> Any:
    if isinstance(X, pd.DataFrame):
        return X.iloc[rows]
    return X.take(rows) if is_from(X, "pyarrow") else X[rows]


def _check_classes(fitted: Array, given: Array) -> None:
    if keys_of(fitted) != keys_of(given):
        raise ValueError(
            f"y has the classes {given.tolist()[:10]}, but the estimator was fitted on "
            f"{fitted.tolist()[:10]}. Pass the X and y that fit saw."
        )


class _Comparison:
    """The estimator's components, which each half's are paired with."""

    def __init__(
        self, scores: Array, users: Array, centring: Array, covariates: Array
    ) -> None:
        # A wild row would make all scores correlate.
        sizes = la.column_squares(scores.T)
        wild = beyond_the_rest(sizes / (sizes.mean() or 1))
        self._rows = np.delete(np.arange(len(scores)), wild)
        self._centring, self._users = centring[self._rows], users
        # A half cannot subtract a batch that it has not seen, so all are taken out.
        self._basis = Design.of(self._centring, covariates[self._rows]).basis
        self._scores = self._unit(scores)

    def of_split(
        self, model: Any, data: tuple, split: list[Array]
    ) -> tuple[Array, Array]:
        """How well each component's two partners correlate, and have its users."""
        fits = (_refitted(model, data, half) for half in split)
        partners, agreements = zip(*(self._partners(*fit) for fit in fits), strict=True)
        correlations = np.minimum(np.abs(la.column_products(*partners)), 1)
        return correlations, np.mean(agreements, axis=0)

    def _partners(self, scores: Array, users: Array) -> tuple[Array, Array]:
        scores = self._unit(scores)
        ours, theirs = la.partners(self._scores, scores)
        partners, agrees = np.zeros_like(self._scores), np.zeros(self._users.shape[1])
        partners[:, ours] = scores[:, theirs]
        agrees[ours] = (self._users[:, ours] == users[:, theirs]).all(axis=0)
        return partners, agrees

    def _unit(self, scores: Array) -> Array:
        scores = scores[self._rows]
        scores -= group_means(scores, self._centring)[self._centring]
        scores -= la.matmul(self._basis, la.matmul(self._basis.T, scores))
        return la.unit_columns(scores)


def _refitted(model: Any, data: tuple, half: Array) -> tuple[Array, Array]:
    """All the rows' scores under a fit to this half, and its components' users."""
    X, y, groups = data
    takes_groups = groups is not None and has_fit_parameter(model, "groups")
    extras = {"groups": groups[half]} if takes_groups else {}
    # The user has seen the fit's warnings, and the rest are of the halving.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            fitted = clone(model).fit(_rows_of(X, half), y[half], **extras)
        except ValueError as error:
            raise ValueError(
                f"The estimator cannot be fitted on half the rows. {error}"
            ) from error
        return np.asarray(fitted.transform(X), float), fitted._users
