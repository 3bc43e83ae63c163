"""The factors that noisy classes share and own."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._extensions.sides import owner_sides
from .._factors.classes import KINDS, FactorRequest, Factors, find_factors
from .._factors.signal import Signal, find_signal
from .._factors.spreads import Spreads
from .._input import parameters
from .._input.labels import Labels
from .._input.names import warn_if_reordered
from .._linalg.routines import Array, matmul
from .._method.spectrum import isolation_of_shares, largest_deviation, tau_of_deviation
from .._passes.sources import training_source
from .._passes.stack import Setup
from .._passes.weighted import WeightedRows
from .._progress import showing
from .._significance.null import Null, check_level, warn_if_powerless
from .._significance.shuffles import Shuffler
from .._warn import warn
from .base import checked_generator
from .tabular import RowTransformer

# Of 1/N. A small π makes the test look for directions that some class lacks.
_AUTO_PI = 0.01
# With fewer rows, a class often seems to lack a factor that it has.
_FEW_ROWS = 8


class FactorHOGSVD(RowTransformer):
    """The factors of a noisy table, and which classes use each: one, some or all.

    A factor is a pattern over the columns along which rows vary, such as a set of genes
    that rise and fall together. ``fit`` finds the factors that stand out from the
    noise, and takes the HO-GSVD of those alone. It then shuffles the labels to test
    whether the classes really differ in them.

    It compares how the classes vary about their own means, so a column that is simply
    higher in one class is not a factor. The columns' units and offsets do not matter.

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
    alpha : float, default=0.05
        The significance level. With random labels, the chance that any factor is called
        isolated or partial is at most ``alpha``.
    n_permutations : int, default=199
        How many times to shuffle the labels. It must be at least ``1 / alpha - 1``. No
        p-value can be below ``1 / (n_permutations + 1)``.
    n_jobs : int, optional
        How many processes to shuffle in. It does not change the result.
    random_state : int or RandomState, optional
        Seeds the shuffles. Set it to get the same result each time. A borderline factor
        may be found with one seed and not with another.
    verbose : bool, default=False
        Show the progress of ``fit``.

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
        The fraction of a class's variance that a factor explains by itself, on
        standardised columns. Factors overlap, so the fractions need not add up.
    isolated_components_, isolated_classes_, common_components_, component_classes_
        As for :class:`HOGSVD`, but "common" here means used by all classes, whether
        equally or not.
    singular_values_, isolation_, eigenvalues_, relative_eigenvalues_
        As for :class:`HOGSVD`, with the classes counting equally. Every class has some
        noise, so even an isolated factor has an isolation below 1.
    mean_ : ndarray of shape (n_features,)
        The mean of all the rows.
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

    def __init__(
        self,
        n_components: int | None = None,
        *,
        pi: float | str = "auto",
        threshold: float = 0.15,
        alpha: float = 0.05,
        n_permutations: int = 199,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.pi = pi
        self.threshold = threshold
        self.alpha = alpha
        self.n_permutations = n_permutations
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Find the factors, and test whether the classes differ in them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table. It may also be a data frame, a sparse matrix or a Dask array.
        y : array-like of shape (n_samples,)
            The class of each row. Every class needs two rows or more.
        groups : array-like of shape (n_samples,), optional
            The subject or batch of each row. Pass it whenever several rows come from
            one, or its quirks will pass for a difference between the classes. The
            labels are then shuffled as in :func:`permutation_test`.

        Returns
        -------
        self
        """
        parameters.check_count(self.n_components, "n_components")
        parameters.check_pi(self.pi)
        parameters.check_proportion(self.threshold, "threshold")
        check_level(self.n_permutations, self.alpha)
        generator = checked_generator(self.random_state)
        rows, labels = self._labelled_rows(X, y, None)
        labels, columns = self._training_labels(labels), rows.column_state()
        _require_variation(labels)
        warn_if_reordered(X, groups, "groups")
        shuffler = Shuffler.of(labels.codes, groups)
        pi = parameters.resolve_pi(self.pi, len(labels.classes))
        pi *= _AUTO_PI if isinstance(self.pi, str) else 1

        seed, *seeds = generator.randint(2**31, size=1 + self.n_permutations)
        setup = Setup("class", None, None, None, "auto")
        data = WeightedRows.of(training_source(rows, labels), labels, rows.eps, setup)
        with showing(self.verbose):
            signal = find_signal(
                Spreads.of(data, labels.codes), self.n_components, seed
            )
            scores, codes = signal.data.rows.project(signal.axes * signal.multipliers)
            if groups is not None:
                signal.data.rows.require_order(codes)
            bundles = Shuffler.of(codes, groups).bundled(seed)
            null_of = partial(
                Null.of,
                shuffler=bundles,
                seeds=np.array(seeds),
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )
            request = FactorRequest(pi, self.threshold, self.alpha, bundles, null_of)
            found = find_factors(signal, scores, codes, request)
        self._review(signal, labels, shuffler)
        mean = np.average(data.class_means, axis=0, weights=labels.counts)
        norms = signal.data.spreads * signal.data.units
        means = matmul(data.class_means - mean, found.filters.T)
        variances = (
            len(means) * found.shares[np.arange(len(found.owners)), found.owners]
        )
        sides = owner_sides(means, variances, found.owners, labels.counts)
        shared = {"mean_": mean, "_column_norms": norms, "_owner_sides": sides}
        self._replace_state(columns | shared | _state(found, labels.classes, pi))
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

    @property
    def _centres_classes(self) -> bool:
        return True

    def _indices_of(self, components: str | Sequence[int] | Array) -> Array:
        if not isinstance(components, str) or components == "other":
            return super()._indices_of(components)
        parameters.check_choice(components, "components", (*KINDS, "other"))
        return np.flatnonzero(self.component_kinds_ == components)

    def _review(self, signal: Signal, labels: Labels, shuffler: Shuffler) -> None:
        """Warn if the data cannot show what the user is after."""
        if signal.variances[0] <= signal.edge:
            warn(
                "No factor stands out from the noise: within the classes, the columns "
                "vary as if they were independent. What is kept is marked 'unclear'. "
                "More rows, or fewer columns of pure noise, may show some."
            )
        if signal.cap_reason:
            warn(
                f"More than {len(signal.axes)} factors stand out from the noise, but "
                f"the count is capped at {signal.cap_reason}, so the weakest are left "
                "out. Set n_components to choose the count yourself."
            )
        if labels.counts.min() < _FEW_ROWS:
            label = labels.classes.tolist()[labels.counts.argmin()]
            warn(
                f"Class {label!r} has only {labels.counts.min()} rows, too few to show "
                "which factors it uses. Add rows, merge it with another, or drop it."
            )
        warn_if_powerless(shuffler, self.alpha)


def _require_variation(labels: Labels) -> None:
    if single := labels.classes[labels.counts == 1].tolist():
        raise ValueError(
            f"The classes {single[:10]} have only 1 sample each, but factors describe "
            "how rows vary within a class. Drop those rows, or relabel them."
        )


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
