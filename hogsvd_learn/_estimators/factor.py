"""The factors that noisy classes share and own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from .._core.extensions.sides import owner_sides
from .._core.method.spectrum import (
    isolation_of_shares,
    largest_deviation,
    tau_of_deviation,
)
from .._core.passes.table import output_dtype
from .._factor_models.classes.classes import FactorRequest, Factors, find_factors
from .._factor_models.classes.equal_gaps import comparable_signal
from .._factor_models.input.coding import Coding, coded, covariate_state, fit_coding
from .._factor_models.input.covariates import checked_names, take_covariates
from .._factor_models.passes.design import without_effects
from .._factor_models.signal.gaps import filled_rows, has_gaps
from .._factor_models.signal.rotation import ROTATIONS
from .._factor_models.signal.signal import Signal
from .._factor_models.signal.spreads import Spreads
from .._factor_models.signal.training import Training
from .._factor_models.warnings.covariates import (
    warn_of_numbered_batches,
    warn_of_subjects,
)
from .._factor_models.warnings.factors import review_classes
from .._factor_models.warnings.rows import has_repeats
from .._input import parameters
from .._input.classes import encode_groups
from .._input.labels import Labels, read_labelled
from .._input.names import warn_if_reordered
from .._input.rows import Rows
from .._linalg.routines import Array, matmul, svd
from .._progress import showing
from .._significance.null import Null, check_level, warn_of_groups
from .._significance.repeats import warn_of_repeats
from .._significance.shuffles import Shuffler
from .base import checked_generator
from .tabular import RowTransformer

# Of 1/N. A small π makes the test look for directions that some class lacks.
_AUTO_PI = 0.01
# A new row's class is unknown, so this many directions between the means help to fill
# its gaps. Time grows as the square of their number.
_MEAN_PATTERNS = 20


class FactorHOGSVD(RowTransformer):
    """The factors of a noisy table, and which classes use each: one, some or all.

    A factor is a pattern over the columns along which rows vary, such as a set of genes
    that rise and fall together. ``fit`` finds the factors that stand out from the
    noise, and takes the HO-GSVD of those alone. It then shuffles the labels to test
    whether the classes really differ in them.

    It compares how the classes vary about their own means, so a column that is simply
    higher in one class is not a factor. The columns' units and offsets do not matter,
    and missing values may be left as NaN.

    Parameters
    ----------
    n_components : int, optional
        How many factors to fit. The default is as many as stand out from the noise, up
        to the least of 100, half the columns, and half the rows of the median class.
    pi : float or "auto", default="auto"
        π, as for :class:`HOGSVD`. Here "auto" is 0.01 / n_classes, since a small π is
        best at finding factors that some class lacks.
    threshold : float, default=0.15
        A class counts as using a factor if its variance along the factor, without the
        noise, is at least this fraction of the strongest class's.
    rotation : {None, "varimax"}, default=None
        The factors that all classes use are principal axes, which mix whatever is of
        like strength. "varimax" rotates them, and the unclear ones, until each rests on
        columns of its own. Use it if you want to name them. The isolated and partial
        factors stay as they are.
    alpha : float, default=0.05
        The significance level. With random labels, the chance that any factor is called
        isolated or partial is at most ``alpha``.
    n_permutations : int, default=199
        How many times to shuffle the labels. It must be at least ``1 / alpha - 1``. No
        p-value can be below ``1 / (n_permutations + 1)``.
    n_jobs : int, optional
        How many processes to shuffle in. It does not change the result.
    random_state : int or RandomState, optional
        Seeds the shuffles, and the choice of values to hide if the classes' gaps
        differ. Set it to get the same result each time.
    verbose : bool, default=False
        Show the progress of ``fit``.
    covariates : list of names, optional
        What to adjust for, such as batch or age: columns of X or their positions, or
        keys of an AnnData's ``.obs``. A number has a linear effect, and text, a
        category or a boolean has one for each value. A category may have up to 2,000
        values. ``transform`` subtracts the effects too, so it is then not
        ``(X - mean_) @ filters_.T``.
        Their columns keep their places, with zeros in ``components_`` and ``filters_``.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Each factor's pattern: what it adds to a row, in the columns' units.
    filters_ : ndarray of shape (n_components, n_features)
        The weights that turn a row into its coordinate, or score, on each factor. The
        scores have a variance of 1 within the average class.
    component_kinds_ : ndarray of shape (n_components,)
        "isolated" if one class uses the factor, "partial" if several do, and "common"
        if all do. It is "unclear" if some class seems to lack the factor but that may
        be chance. The factors come in this order, and the strongest of a kind first.
    membership_ : ndarray of shape (n_classes, n_components)
        Whether each class uses each factor.
    pvalues_ : ndarray of shape (n_components,)
        A small value says that the classes differ in the factor's strength, or in how
        it goes with other factors. They are already corrected for testing many factors.
    explained_variance_ratio_ : ndarray of shape (n_classes, n_components)
        The fraction of a class's variance that goes if one factor's part is subtracted,
        on standardised columns. Factors overlap, so the fractions need not add up.
    total_explained_variance_ratio_ : ndarray of shape (n_classes,)
        The fraction that all the factors explain together.
    isolated_components_, isolated_classes_, common_components_, component_classes_
        As for :class:`HOGSVD`, but "common" here means used by all classes, whether
        equally or not.
    singular_values_, isolation_, eigenvalues_, relative_eigenvalues_
        As for :class:`HOGSVD`, with the classes counting equally. Every class has some
        noise, so even an isolated factor has an isolation below 1.
    mean_ : ndarray of shape (n_features,)
        The mean of the rows.
    classes_, n_components_, n_features_in_, feature_names_in_, pi_
        As for :class:`HOGSVD`.

    Examples
    --------
    >>> from hogsvd_learn import FactorHOGSVD
    >>> from hogsvd_learn.datasets import make_factors
    >>> X, y = make_factors(random_state=0)
    >>> FactorHOGSVD(random_state=0).fit(X, y).component_kinds_.tolist()
    ['isolated', 'isolated', 'partial', 'common', 'common']
    """

    component_kinds_: Array
    membership_: Array
    pvalues_: Array
    explained_variance_ratio_: Array
    total_explained_variance_ratio_: Array
    _noise_precisions: Array  # which bring each column's noise to about 1
    _mean_patterns: Array
    _covariates: Coding | None  # with their names, places and effects

    def __init__(
        self,
        n_components: int | None = None,
        *,
        pi: float | str = "auto",
        threshold: float = 0.15,
        rotation: str | None = None,
        alpha: float = 0.05,
        n_permutations: int = 199,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
        covariates: Any = None,
    ) -> None:
        self.n_components = n_components
        self.pi = pi
        self.threshold = threshold
        self.rotation = rotation
        self.alpha = alpha
        self.n_permutations = n_permutations
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.covariates = covariates

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Find the factors, and test whether the classes differ in them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table. It may also be a data frame, a sparse matrix or a Dask array.
            A dense array or a frame may have NaN, here and in the other methods. A row
            that is far beyond all the others is left out, with a warning.
        y : array-like of shape (n_samples,)
            The class of each row. Every class needs two rows or more.
        groups : array-like of shape (n_samples,), optional
            The subject of each row. Pass it whenever several rows come from one, or its
            quirks will pass for factors, and for differences between the classes. The
            labels are then shuffled as in :func:`permutation_test`.

        Returns
        -------
        self
        """
        parameters.check_count(self.n_components, "n_components")
        parameters.check_pi(self.pi)
        parameters.check_proportion(self.threshold, "threshold")
        parameters.check_choice(self.rotation, "rotation", ROTATIONS)
        check_level(self.n_permutations, self.alpha)
        generator = checked_generator(self.random_state)
        names = checked_names(self.covariates)
        table, frame, places = take_covariates(X, names) if names else (X, None, [])
        rows, labels = read_labelled(table, y, None)
        labels, columns = self._training_labels(labels), rows.column_state()
        _require_variation(labels)
        warn_if_reordered(X, groups, "groups")
        pi = parameters.resolve_pi(self.pi, len(labels.classes))
        pi *= _AUTO_PI if isinstance(self.pi, str) else 1
        if groups is not None:
            groups = encode_groups(groups, len(labels.codes))
        coding, covariates = None, None
        if frame is not None:
            coding = fit_coding(frame, names, places)
            covariates = coded(frame, coding)

        seeds = generator.randint(2**31, size=1 + self.n_permutations)
        with showing(self.verbose):
            training = Training.of(rows, labels, covariates, names)
            if groups is not None:
                groups = np.unique(groups[training.is_used], return_inverse=True)[1]
            signal, whole = comparable_signal(
                training, self.n_components, groups, seeds[0]
            )
            shuffler = Shuffler.of(signal.codes, groups)
            shares = signal.data.class_freedoms / (signal.data.counts - 1)
            used = shuffler.bundled(seeds[0]).thinned(shares)
            request = self._request(pi, used, seeds[1:])
            found, total = find_factors(signal, whole, request)
        review_classes(X, training, signal)
        if coding and covariates is not None:
            covariates = covariates[training.is_used]
            warn_of_numbered_batches(coding, covariates, signal.scores, groups)
            warn_of_subjects(coding, covariates, signal.codes)
        warn_of_groups(shuffler, self.alpha)
        if groups is None and has_repeats(training):
            warn_of_repeats()
        state = _state(found, labels.classes, pi) | _column_state(found, signal, whole)
        state["total_explained_variance_ratio_"] = total
        state |= {"_column_norms": training.spreads, "_had_groups": groups is not None}
        state |= covariate_state(coding, whole.effects, state["mean_"])
        self._replace_state(columns | state)
        return self

    def describe(self) -> pd.DataFrame:
        """Tabulate the factors, one in each row.

        Returns
        -------
        DataFrame
            It has the columns of :meth:`HOGSVD.describe`, and these.

            - ``kind``: "isolated", "partial", "common" or "unclear".
            - ``used_by``: the classes that use the factor, as a tuple.
            - ``pvalue``: small if the classes differ in it, as in ``pvalues_``.
            - ``explained_<label>``: the fraction of that class's variance that the
              factor explains.
        """
        table = super().describe().assign(kind=self.component_kinds_)
        users = [tuple(self.classes_[column].tolist()) for column in self.membership_.T]
        table.insert(2, "used_by", users)
        table.insert(3, "pvalue", self.pvalues_)
        ratios = zip(
            self.classes_.tolist(), self.explained_variance_ratio_, strict=True
        )
        explained = {f"explained_{label}": ratio for label, ratio in ratios}
        return pd.concat([table, pd.DataFrame(explained, table.index)], axis=1)

    def _request(self, pi: float, shuffler: Shuffler, seeds: Array) -> FactorRequest:
        null_of = partial(
            Null.of,
            shuffler=shuffler,
            seeds=seeds,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        settings = self.threshold, self.alpha, self.rotation
        return FactorRequest(pi, *settings, shuffler, null_of)

    def _adjusted_rows(self, X: Any) -> Rows:
        if not (coding := self._covariates):
            return Rows.read(X)
        table, frame, _ = take_covariates(X, coding["names"])
        rows = Rows.read(table)
        self._check_columns(rows)
        adjusted = without_effects(rows.X, coded(frame, coding), coding["effects"])
        return replace(rows, X=adjusted.astype(output_dtype(rows.X.dtype)))

    @property
    def _measured_columns(self) -> Array:
        places = self._covariates["places"] if self._covariates else []
        return np.delete(np.arange(self.n_features_in_), places)

    def _without_gaps(self, rows: Rows) -> Rows:
        if not has_gaps(rows.X):
            return rows
        patterns = np.vstack([self.components_, self._mean_patterns])
        filled = filled_rows(rows.X, self.mean_, patterns, self._noise_precisions)
        return replace(rows, X=filled)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _centres_classes(self) -> bool:
        return True

    @property
    def _users(self) -> Array:
        return self.membership_

    def _indices_of(self, components: str | Sequence[int] | Array) -> Array:
        return parameters.indices_by_kind(
            components, self.component_kinds_, self.get_feature_names_out()
        )


def _require_variation(labels: Labels) -> None:
    if single := labels.classes[labels.counts == 1].tolist():
        raise ValueError(
            f"The classes {single[:10]} have only 1 sample each, but factors describe "
            "how rows vary within a class. Drop those rows, or relabel them."
        )


def _column_state(found: Factors, signal: Signal, whole: Spreads) -> dict[str, Any]:
    """What is stored of the columns, beside the factors themselves."""
    class_means, counts = whole.rows.means * whole.units, whole.counts
    mean = np.average(class_means, axis=0, weights=counts)
    offsets, each = class_means - mean, np.arange(len(found.owners))
    variances = len(counts) * found.shares[each, found.owners]
    scores = matmul(offsets, found.filters.T)
    precisions = signal.noise.precisions(signal.data)
    offsets *= np.sqrt(counts / counts.sum())[:, None]
    leading = svd(offsets * precisions)[0][:, :_MEAN_PATTERNS]
    return {
        "mean_": mean,
        "_owner_sides": owner_sides(scores, variances, found.owners, counts),
        "_noise_precisions": precisions,
        "_mean_patterns": matmul(leading.T, offsets),
    }


def _state(found: Factors, classes: Array, pi: float) -> dict[str, Any]:
    n_classes, (k, width) = len(classes), found.patterns.shape
    isolated = np.flatnonzero(found.kinds == "isolated")
    common = np.flatnonzero(found.kinds == "common")
    return {
        "classes_": classes,
        "pi_": pi,
        "n_components_": k,
        "_n_features_out": k,
        "components_": found.patterns,
        "filters_": found.filters,
        "component_kinds_": found.kinds,
        "component_classes_": classes[found.owners],
        "membership_": found.membership.T,
        "pvalues_": found.pvalues,
        "explained_variance_ratio_": found.explained.T,
        "singular_values_": np.sqrt(found.shares.T),
        # Refined factors are no eigenvectors of T_π, so these are Rayleigh quotients.
        "eigenvalues_": tau_of_deviation(found.deviations, pi, n_classes),
        "relative_eigenvalues_": found.deviations / largest_deviation(pi, n_classes),
        "isolation_": isolation_of_shares(found.shares.T),
        "isolated_components_": found.patterns[isolated],
        "isolated_classes_": classes[found.owners[isolated]],
        "common_components_": found.patterns[common],
        "_isolated": isolated,
        "_common": common,
        "_extra_filters": np.empty((0, width)),
    }
