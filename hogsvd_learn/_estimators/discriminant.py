"""Class-specific features for a classifier."""

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from .._core.chain import solve
from .._core.passes.repeats import effective_sizes
from .._core.passes.sources import project_rows, training_source
from .._core.passes.stack import Setup
from .._discriminant.features import (
    LEAST_TUNED,
    LEAST_UNSCALED,
    DiscriminantRequest,
    Features,
)
from .._discriminant.outliers import warn_of_outliers
from .._discriminant.preparation import StandardisedRows
from .._input import parameters
from .._input.classes import class_names
from .._input.labels import read_labelled
from .._progress import showing
from .base import FittedComponents
from .state import component_state


class DiscriminantHOGSVD(FittedComponents):
    """Features that tell classes apart by their means and by their covariances.

    Put it before a classifier in a Pipeline. It needs no scaler and no tuning, and by
    default the columns' units and offsets do not matter. Each feature has an owner: a
    class on which its mean square is larger than on the others. The feature does not
    vanish on those others, so use :class:`FactorHOGSVD` to ask what a class has to
    itself.

    Parameters
    ----------
    n_components : int, optional
        How many features to keep, up to the rank of X. The default keeps those that
        differ between the classes more than independent rows would by chance: at least
        n_classes, and at most ten times that.
    pi : float or "auto", default="auto"
        π, as for :class:`HOGSVD`. It seldom changes the accuracy much.
    shrinkage : float or "auto", default="auto"
        How far to discount directions in which the rows vary little, from
        0 up to but not including 1. The best value differs widely between tables, so
        "auto" estimates it from the training rows, between 0.003 and 0.95.
    pooling : float, default=0.5
        How far each class's covariance is moved toward the average of all classes, from
        0 to 1. At 1 only the means differ, as in linear discriminant analysis (LDA).
    scale : bool, default=True
        Whether to standardise the columns. Set it to False if they all have one unit,
        as pixels, spectra and embeddings do, so that the quiet ones stay quiet. "auto"
        then chooses a shrinkage of at least 0.5.
    max_rank, solver, random_state, verbose
        As for :class:`HOGSVD`. ``max_rank`` applies after any standardising.

    Attributes
    ----------
    filters_ : ndarray of shape (n_components, n_features)
        The weights that turn a row, less ``mean_``, into each feature.
    intercept_ : ndarray of shape (n_components,)
        What is then added to each feature, which is 0 with ``scale=False``. A feature
        has a positive mean on its owner. Its variance within the classes is 1 without
        shrinkage, and differs with it.
    mean_ : ndarray of shape (n_features,)
        The mean of the classes' means.
    components_ : ndarray of shape (n_components, n_features)
        Each feature's pattern, in the columns' own units.
    shrinkage_ : float
        The shrinkage that was used.
    isolation_ : ndarray of shape (n_components,)
        How much the classes differ along each feature, after pooling and shrinkage.
        Those give every class some of every feature, so a high value does not mean
        that the owner has the feature to itself.
    component_classes_, singular_values_, eigenvalues_, relative_eigenvalues_
        As for :class:`HOGSVD`, after pooling and shrinkage.
    classes_, rank_, n_components_, n_features_in_, feature_names_in_, pi_, solver_
        As for :class:`HOGSVD`.

    Notes
    -----
    Each column is divided by its spread within the classes, and the classes are
    weighted equally. A column of ones is appended, so that a feature can tell a class
    above the mean from one below it. The features are the HO-GSVD of that table, after
    pooling and shrinkage. There is no ``inverse_transform`` or ``reconstruct``.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from hogsvd_learn import DiscriminantHOGSVD
    >>> model = DiscriminantHOGSVD(3).fit(*load_wine(return_X_y=True))
    >>> sorted(model.component_classes_.tolist())
    [0, 1, 2]
    """

    intercept_: np.ndarray

    def __init__(
        self,
        n_components: int | None = None,
        *,
        pi: float | str = "auto",
        shrinkage: float | str = "auto",
        pooling: float = 0.5,
        scale: bool = True,
        max_rank: int | str | None = None,
        solver: str = "auto",
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.pi = pi
        self.shrinkage = shrinkage
        self.pooling = pooling
        self.scale = scale
        self.max_rank = max_rank
        self.solver = solver
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table. It may also be a data frame, a sparse matrix or a Dask array.
        y : array-like of shape (n_samples,)
            The class of each row.
        sample_weight : array-like of shape (n_samples,), optional
            A weight of 2 counts a row twice within its class, and 0 leaves it out. Only
            the ratios within a class matter: large weights, like repeated rows, do not
            count as more evidence when the shrinkage is chosen.

        Returns
        -------
        self
        """
        parameters.check_pi(self.pi)
        is_tuned = parameters.is_auto(self.shrinkage)
        if not is_tuned:
            parameters.check_fraction(self.shrinkage, "shrinkage, unless it is 'auto',")
        parameters.check_proportion(self.pooling, "pooling")
        parameters.check_flag(self.scale, "scale")
        seed = self._checked_seed(self.solver, self.random_state)

        rows, labels = read_labelled(X, y, sample_weight)
        labels, columns = self._training_labels(labels), rows.column_state()
        source = training_source(rows, labels)
        sizes = effective_sizes(source, len(labels.classes))
        setup = Setup("global", "balanced", self._max_rank, None, self.solver, seed)
        least = LEAST_TUNED if self.scale else LEAST_UNSCALED
        request = DiscriminantRequest(
            class_names=class_names(labels.classes),
            pi=parameters.resolve_pi(self.pi, len(labels.classes)),
            shrinkage=least if is_tuned else float(self.shrinkage),
            n_components=self.n_components,
            finds_common=False,
            is_tuned=is_tuned,
            # Under much shrinkage one intercept is huge, and an SVC sets its kernel's
            # width by the variance of all the features' values together.
            has_intercepts=bool(self.scale),
            pooling=float(self.pooling),
            sizes=sizes,
        )
        weighted = StandardisedRows.of(
            source, labels, rows.eps, setup, sizes.sum(), not self.scale
        )
        with showing(self.verbose):
            solution = solve(weighted, request)
        warn_of_outliers(weighted, solution.columns, X)
        found = solution.components
        assert isinstance(found, Features)
        found.rescale(weighted.units(solution.columns))
        own = {"intercept_": found.intercepts, "shrinkage_": found.shrinkage}
        state = component_state(solution, weighted, variances=np.ones(found.n_kept))
        self._replace_state(columns | state | own)
        return self

    def transform(self, X: Any) -> Any:
        """Give each row's features, ``(X - mean_) @ filters_.T + intercept_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns that ``fit`` saw, in any container that it takes.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            It is float32 if X is, and a lazy Dask array if X is a Dask collection.
        """
        rows = self._fitted_rows(X)
        return project_rows(rows, self.filters_, self.mean_, self.intercept_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
