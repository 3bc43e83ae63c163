"""The factors that several tables about the same samples share."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from .._core.passes.table import project
from .._factor_models.input.coding import Coding, covariate_state, fit_coding
from .._factor_models.input.covariates import checked_names
from .._factor_models.input.view_checks import (
    check_labels_apply,
    check_samples,
    check_view_columns,
    scale_of_each,
)
from .._factor_models.input.view_covariates import (
    coded_samples,
    read_views,
    seen_by_views,
    warn_of_unseen,
    without_covariates,
)
from .._factor_models.input.views import (
    View,
    Views,
    has_levels,
    in_view,
    sample_names,
    tables_of,
)
from .._factor_models.passes.design import without_effects
from .._factor_models.signal.rotation import ROTATIONS
from .._factor_models.views.consensus import Versions, combined
from .._factor_models.views.groups import own_group, shared_groups
from .._factor_models.views.patterns import ViewFactors, in_columns
from .._factor_models.views.regression import Regression
from .._factor_models.views.scorer import ViewScorer
from .._factor_models.views.sharing import require_room_to_compare, shared_directions
from .._factor_models.views.signal import Study, ViewSignal, spare_axes
from .._factor_models.warnings.views import (
    review_covariates,
    review_subjects,
    review_views,
)
from .._input import parameters
from .._input.names import row_names
from .._input.rows import Rows
from .._linalg.routines import Array
from .._linalg.threads import blas_threads_for
from .._progress import showing
from .._significance.null import Null, check_level
from .._tables import ComponentTable, check_ranking, column_labels, ranked_values
from .base import BaseTransformer, checked_generator


class MultiviewHOGSVD(BaseTransformer):
    """The factors of several tables about the same samples, and which tables show each.

    Each table is a *view*, such as the genes or the proteins of some tumours. A factor
    is a score for each sample, with a pattern in each view that uses it. ``fit`` finds
    each view's signal, tests what the views share, and takes the HO-GSVD of that to
    separate the factors that different views share.

    The views may differ in width and in units, and may lack samples or values.

    Parameters
    ----------
    n_components : int, optional
        How many factors to keep, the strongest shared ones first. The default is all
        that are shared or stand out from the noise.
    views : array-like of shape (n_features,), optional
        The view of each column, if X is one table without a two-level column index.
    rotation : {None, "varimax"}, default=None
        Factors that the same views use are principal axes, which mix whatever is of
        like strength. "varimax" rotates them until each rests on columns of its own.
        Use it if you want to name them.
    alpha : float, default=0.05
        The significance level. The chance that a factor is called shared, when it is
        not, is about ``alpha``.
    n_permutations : int, default=199
        How many shuffles the test has, at least ``1 / alpha - 1``. A shuffle gives each
        sample a random sign in each view, which undoes whatever they share.
    n_jobs, random_state, verbose
        As for :class:`FactorHOGSVD`.
    covariates : list of names, optional
        What to adjust for, as in :class:`FactorHOGSVD`. A name is the key of a table
        of covariates among the views, which is matched to their samples and may have
        others too, or a key of a MuData's ``.obs``. If X is one table, it may also be a
        column.
    scale : "auto", bool or list of names, default="auto"
        Which views to standardise: all, none, or those listed. "auto" standardises all
        but those that it recognises as principal components. It cannot recognise only
        some of their rows, such as one cell type's, so leave such views out yourself.

    Attributes
    ----------
    views_ : ndarray of shape (n_views,)
        The views' names. Those of a list are numbered from 0.
    membership_ : ndarray of shape (n_views, n_components)
        Whether each view uses each factor.
    component_kinds_ : ndarray of shape (n_components,)
        "common" if all the views use the factor, "partial" if several do, and
        "isolated" if it was not shown to be shared. It is "unclear" if it may be only
        noise. The factors come in this order, and the strongest of a kind first.
    pvalues_ : ndarray of shape (n_components,)
        A small value says that the factor is shared by at least two views. They are
        already corrected for testing many factors, and are NaN for an unshared one.
    components_ : ndarray of shape (n_components, n_features)
        Each factor's pattern over the columns of all the views, in their units. It is
        zero in a view that does not use the factor.
    explained_variance_ratio_ : ndarray of shape (n_views, n_components)
        The fraction of a view's variance that a factor explains by itself, which is its
        mean squared correlation with the columns. Principal components count by their
        variance. It is 0 if the view does not use the factor. Rotated factors may
        correlate, so the fractions need not add up.
    total_explained_variance_ratio_ : ndarray of shape (n_views,)
        The fraction that all the factors explain together.
    mean_ : ndarray of shape (n_features,)
        Each column's mean. It is corrected for missing samples and values as far as
        the kept factors tell of them.
    n_components_, n_features_in_, feature_names_in_
        As for :class:`HOGSVD`. The names are there only if X was one table.

    Examples
    --------
    >>> from hogsvd_learn import MultiviewHOGSVD
    >>> from hogsvd_learn.datasets import make_views
    >>> views = make_views(random_state=0)
    >>> MultiviewHOGSVD(random_state=0).fit(views).component_kinds_.tolist()
    ['common', 'common', 'partial', 'isolated', 'isolated']
    """

    views_: Array
    membership_: Array
    component_kinds_: Array
    pvalues_: Array
    explained_variance_ratio_: Array
    mean_: Array
    _filters: Array
    _agreement: Array
    _noise_precisions: Array
    _column_norms: Array
    _column_views: Array  # each column's position in views_, or -1 for a covariate
    _covariates: Coding | None
    _view_columns: list[list[object] | None]
    _form: str  # how X came: as a "dict", a "list" or one "table"

    def __init__(
        self,
        n_components: int | None = None,
        *,
        views: Any = None,
        rotation: str | None = None,
        alpha: float = 0.05,
        n_permutations: int = 199,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
        covariates: Any = None,
        scale: Any = "auto",
    ) -> None:
        self.n_components = n_components
        self.views = views
        self.rotation = rotation
        self.alpha = alpha
        self.n_permutations = n_permutations
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.covariates = covariates
        self.scale = scale

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Find the factors, and test which of them the views share.

        Parameters
        ----------
        X : dict or list of tables, MuData, or one table
            Each view has a row for each sample, and may be sparse or have NaN. Pandas
            frames and AnnData are matched by their index. Arrays are matched by
            position, with a row of NaN for an absent sample. A search can split only
            one table, such as ``pd.concat(views, axis=1)``.
        y : ignored
            A later step of a Pipeline pairs it with the samples by position, so a
            series in another order than that of ``transform`` gets a warning.
        groups : array-like of shape (n_samples,), optional
            The subject of each sample, or its block of a time course. Pass it whenever
            several samples come from one, or unrelated views will share factors. A
            series, or a frame of one column, is matched to the samples by name.

        Returns
        -------
        self
        """
        parameters.check_count(self.n_components, "n_components")
        parameters.check_choice(self.rotation, "rotation", ROTATIONS)
        check_level(self.n_permutations, self.alpha)
        seeds = checked_generator(self.random_state).randint(
            2**31, size=self.n_permutations
        )
        names = checked_names(self.covariates)
        given = read_views(X, self.views, names)
        check_labels_apply(given, self.views, names)
        check_samples(given, y)
        scales = scale_of_each(given, self.scale)
        require_room_to_compare(
            [spare_axes(*view.rows.X.shape) for view in given.views]
        )

        coding, subjects = _coding(given, names), np.arange(given.n_samples)
        if groups is not None:
            subjects = given.subjects(groups)
        study = Study(subjects, coded_samples(given, coding), names)
        if coding:
            coding["seen"] = seen_by_views(given, study.covariates)
        null_of = partial(
            Null.of, seeds=seeds, n_jobs=self.n_jobs, verbose=self.verbose
        )
        with showing(self.verbose):
            least = self.n_components or 1
            views = [
                ViewSignal.of(view, study, least, scales[view.name])
                for view in given.views
            ]
        with blas_threads_for(max(view.n_tested for view in views)):
            directions = shared_directions(views, subjects, null_of, self.alpha)
            shared = shared_groups(views, *directions, self.rotation)
            own = [own_group(v, i, shared, self.rotation) for i, v in enumerate(views)]
        found, fits = in_columns(views, shared + own, self.n_components)
        review_views(given, views, shared, found.kinds)
        review_subjects(views, None if groups is None else subjects, self.alpha)
        if coding:
            review_covariates(views, study, coding)
        state = _state(given, views, found, fits, coding)
        self._replace_state(state | {"_had_groups": groups is not None})
        return self

    def transform(self, X: Any) -> Any:
        """Give each sample's scores, from whichever views it has.

        Parameters
        ----------
        X : dict or list of tables, MuData, or one table
            As for ``fit``. A view may be left out of a dict, or be None in a list
            if ``fit`` was given a list.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            A score is 0 if none of the sample's views uses the factor. Named samples
            are in the order of ``pd.concat(views, axis=1)``, and
            ``set_output(transform="pandas")`` gives their names.
        """
        given = self._fitted_views(X)
        sums, counts = np.zeros((2, given.n_samples, self.n_components_))
        covariates = coded_samples(given, self._covariates)
        for view in given.views:
            with in_view(view.name):
                found = self._versions(view, covariates[view.samples])
            sums[view.samples] += found.values
            counts[view.samples] += found.votes
        n_users = self.membership_.sum(axis=0)
        return combined(Versions(sums, counts), n_users, self._agreement)

    def inverse_transform(self, X: Any) -> Any:
        """Give all the views that these scores imply, and so predict an absent one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Scores, as ``transform`` gives them.

        Returns
        -------
        dict or list of tables, or one table
            As ``fit`` was given them; a MuData gives a dict. A table that had column
            names is a data frame, with the index of X if it has one.
        """
        self._require_fitted()
        scores = Rows.read(X)
        scores.require_in_memory("inverse_transform")
        scores.check_coordinates(list(self.get_feature_names_out()), None)
        zeros = np.zeros(self.n_components_)
        whole = project(scores.X, self.components_.T, zeros, None, self.mean_)

        def named(values: Array, columns: list[object] | None) -> Any:
            if columns is None:
                return values
            return pd.DataFrame(values, row_names(X), pd.Index(columns))

        if self._form == "table":
            return named(whole, self._columns)
        tables = {
            name: named(whole[:, self._column_views == i], self._view_columns[i])
            for i, name in enumerate(self.views_.tolist())
        }
        if self._form == "list":
            return [tables.get(i) for i in range(max(tables) + 1)]
        return tables

    def describe(self) -> pd.DataFrame:
        """Tabulate the factors, one in each row.

        Returns
        -------
        DataFrame
            It is indexed by the factors' names, and has these columns.

            - ``kind``: "common", "partial", "isolated" or "unclear".
            - ``used_by``: the views that use the factor, as a tuple.
            - ``pvalue``: small if it is shared, as in ``pvalues_``.
            - ``explained_<view>``: the fraction of that view's variance that it
              explains.
        """
        self._require_fitted()
        users = [tuple(self.views_[column].tolist()) for column in self.membership_.T]
        table = {
            "kind": self.component_kinds_,
            "used_by": users,
            "pvalue": self.pvalues_,
        }
        ratios = zip(self.views_.tolist(), self.explained_variance_ratio_, strict=True)
        table |= {f"explained_{name}": ratio for name, ratio in ratios}
        return pd.DataFrame(
            table, pd.Index(self.get_feature_names_out(), name="component")
        )

    def top_features(self, k: int = 10, by: str = "loading") -> pd.DataFrame:
        """List the columns that matter most in each factor, in each view that uses it.

        Parameters
        ----------
        k : int, default=10
            How many columns to list for each factor and view.
        by : {"loading", "pattern", "filter"}, default="loading"
            What to rank by, as in :meth:`HOGSVD.top_features`.

        Returns
        -------
        DataFrame
            Its columns are ``component``, ``view``, ``rank``, ``feature``, ``weight``
            and ``loading``. A loading is how many standard deviations the column moves
            with the factor, while the others stay still. That is about its correlation
            with the factor, unless the factors correlate, as rotated ones may.
        """
        self._require_fitted()
        check_ranking(k, by)
        names, norms = self.get_feature_names_out(), self._column_norms
        ranked = ranked_values(by, self.components_, self._filters, norms)
        tables = []
        for factor, view in np.argwhere(self.membership_.T):
            own = np.flatnonzero(self._column_views == view)
            labels = column_labels(self._view_columns[view], len(own))
            part = np.ix_([factor], own)
            table = ComponentTable(names[[factor]], self.views_[[view]])
            tables.append(
                table.top_features(
                    k, ranked[part], self.components_[part], norms[own], labels
                )
            )
        return pd.concat(tables, ignore_index=True).rename(columns={"class": "view"})

    def _fitted_views(self, X: Any) -> Views:
        self._require_fitted()
        names = self._covariate_names
        is_labelled = has_levels(X) and self.views is None
        if self._covariates and not is_labelled and tables_of(X) is None:
            # A name may have been that of a view, which ``labels`` does not have.
            places, columns = self._covariates["places"], self._columns
            names = [columns[j] if columns else j for j in places] or names
        labels = None if is_labelled else self.views_[self._column_views]
        given = read_views(X, labels, names)
        widths = np.bincount(self._column_views[self._column_views >= 0])
        check_view_columns(given, self.views_.tolist(), widths, self._view_columns)
        return given

    def _versions(self, view: View, covariates: Array) -> Versions:
        number = self.views_.tolist().index(view.name)
        own, X = self._column_views == number, view.rows.X
        if coding := self._covariates:
            warn_of_unseen(view, covariates, coding["seen"][number], coding)
            X = without_effects(X, covariates, coding["effects"][:, own])
        parts = self.mean_, self.components_, self._noise_precisions, self._filters
        scorer = ViewScorer(*(part[..., own] for part in parts))
        return scorer.versions(X, view.rows.columns)

    def _indices_of(self, components: Any) -> Array:
        return parameters.indices_by_kind(
            components, self.component_kinds_, self.get_feature_names_out()
        )

    def _row_names(self, X: Any) -> Any:
        return sample_names(without_covariates(X, self._covariate_names))

    @property
    def _covariate_names(self) -> list[Any]:
        return self._covariates["names"] if self._covariates else []

    @property
    def _users(self) -> Array:
        return self.membership_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags


def _coding(given: Views, names: list[Any]) -> Coding | None:
    if given.covariates is None:
        return None
    return fit_coding(given.covariates[given.is_present], names, given.covariate_places)


def _state(
    given: Views,
    views: list[ViewSignal],
    found: ViewFactors,
    fits: list[Regression],
    coding: Coding | None,
) -> dict[str, Any]:
    numbers = np.arange(len(views)).repeat([view.rows.width for view in given.views])

    def in_place(values: Array, fill: int = 0) -> Array:
        """The columns of one table go back to their own places."""
        if given.whole is None:
            return values
        placed = np.full((*values.shape[:-1], given.whole.width), fill, values.dtype)
        placed[..., given.places] = values
        return placed

    by_column = {
        "components_": found.patterns,
        "mean_": np.hstack([fit.mean for fit in fits]),
        "_filters": found.filters,
        "_noise_precisions": np.hstack([view.precisions for view in views]),
        "_column_norms": np.hstack([fit.spreads for fit in fits]),
    }
    effects = np.hstack([fit.data.effects for fit in fits])
    unnamed = {"n_features_in_": len(numbers), "_columns": None}
    return {
        **(given.whole.column_state() if given.whole else unnamed),
        **{name: in_place(values) for name, values in by_column.items()},
        **covariate_state(coding, in_place(effects), in_place(by_column["mean_"])),
        "_column_views": in_place(numbers, -1),
        "views_": np.fromiter((view.name for view in given.views), object),
        "n_components_": len(found.kinds),
        "_n_features_out": len(found.kinds),
        "membership_": found.membership.T,
        "component_kinds_": found.kinds,
        "pvalues_": found.pvalues,
        "explained_variance_ratio_": found.explained.T,
        "total_explained_variance_ratio_": np.array([f.total_explained for f in fits]),
        "_agreement": found.agreement,
        "_view_columns": [view.rows.columns for view in given.views],
        "_form": given.form,
    }
