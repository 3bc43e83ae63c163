"""Class-specific features for a classifier."""

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from .._extensions.discriminant import LEAST_TUNED, DiscriminantRequest
from .._input import parameters
from .._input.classes import class_names
from .._passes.repeats import effective_sizes
from .._passes.sources import project_rows, training_source
from .._passes.stack import Setup
from .._passes.weighted import WeightedRows
from .._progress import showing
from .._routes.choice import solve
from .base import FittedComponents
from .outliers import warn_of_outliers
from .state import component_state


class DiscriminantHOGSVD(FittedComponents):
    """Features that tell classes apart by their means and by their covariances.

    It needs no scaler and no tuning, and does not depend on the columns' units or
    offsets. It is the HO-GSVD of a better-posed problem: each column is divided by its
    spread within the classes, the classes count equally, a column of ones is appended,
    and each class's scatter is pooled with the others' and shrunk. A leading feature is
    then an affine function whose mean square is larger on one class than on the rest.

    Parameters
    ----------
    n_components : int, optional
        How many features to keep, up to the rank. The default is as many as have an
        eigenvalue above what sampling alone would give, from one to ten a class.
    pi : float or "auto", default="auto"
        π, from 0 to inf; "auto" is 1 / n_classes.
    shrinkage : float or "auto", default="auto"
        γ in [0, 1), as for :class:`HOGSVD` but on standardised columns. "auto" is the γ
        from 0.003 to 0.95 that minimises the generalised cross-validation error of
        ridge regression on the class indicators.
    pooling : float, default=0.5
        λ in [0, 1]. A class's scatter S_i becomes (1 − λ) S_i + λ ΣS_j / N. At 1 the
        first N features span regularised LDA's subspace.
    max_rank, solver, random_state
        As for :class:`HOGSVD`, on the standardised columns.
    verbose : bool, default=False
        Show the route that ``fit`` takes, and its progress.

    Attributes
    ----------
    filters_ : ndarray of shape (n_components, n_features)
    intercept_ : ndarray of shape (n_components,)
        With ``mean_``, these give the features. Each has unit variance within the
        classes, the ridge included, and a positive mean on its owner.
    mean_ : ndarray of shape (n_features,)
        The mean of the classes' means.
    components_ : ndarray of shape (n_components, n_features)
        The patterns, in the columns' own units.
    shrinkage_ : float
        γ as used.
    component_classes_, singular_values_, eigenvalues_, relative_eigenvalues_
        As for :class:`HOGSVD`, of the pooled and shrunk problem.
    isolation_ : ndarray of shape (n_components,)
        Also of that problem, in which every class has a share of every feature. So it
        ranks the features, but stays well below 1 even for one that separates a class.
    classes_, rank_, n_components_, n_features_in_, pi_, solver_
        As for :class:`HOGSVD`.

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
        max_rank: int | None = None,
        solver: str = "auto",
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.pi = pi
        self.shrinkage = shrinkage
        self.pooling = pooling
        self.max_rank = max_rank
        self.solver = solver
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the features.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (m, n)
        y : array-like of shape (m,)
            Class labels.
        sample_weight : array-like of shape (m,), optional
            A weight of 2 counts a row twice within its class, and 0 leaves it out. A
            row that is heavy or repeated is not taken for new evidence, so only the
            ratios within a class matter.

        Returns
        -------
        self
        """
        parameters.check_pi(self.pi)
        is_tuned = isinstance(self.shrinkage, str) and self.shrinkage == "auto"
        if not is_tuned:
            parameters.check_fraction(self.shrinkage, "shrinkage, unless it is 'auto',")
        parameters.check_proportion(self.pooling, "pooling")
        seed = self._checked_seed(self.solver, self.random_state)

        rows, labels = self._labelled_rows(X, y, sample_weight)
        labels, columns = self._training_labels(labels), rows.column_state()
        source = training_source(rows, labels)
        sizes = effective_sizes(source, len(labels.classes))
        setup = Setup(
            center="global",
            class_weight="balanced",
            max_rank=self.max_rank,
            rank_tol=None,
            solver=self.solver,
            seed=seed,
            standardise_by=sizes.sum(),
            means_apart=True,
        )
        request = DiscriminantRequest(
            class_names=class_names(labels.classes),
            pi=parameters.resolve_pi(self.pi, len(labels.classes)),
            shrinkage=LEAST_TUNED if is_tuned else float(self.shrinkage),
            n_components=self.n_components,
            finds_common=False,
            is_tuned=is_tuned,
            pooling=float(self.pooling),
            sizes=sizes,
        )
        weighted = WeightedRows.of(source, labels, rows.eps, setup)
        with showing(self.verbose):
            solution = solve(weighted, request)
        warn_of_outliers(weighted, solution.columns, X)
        found = solution.components
        own = {"intercept_": found.intercepts, "shrinkage_": found.shrinkage}
        self._replace_state(columns | component_state(solution, weighted) | own)
        return self

    def transform(self, X: Any) -> Any:
        """The features ``(X - mean_) @ filters_.T + intercept_``.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (m, n)

        Returns
        -------
        ndarray of shape (m, n_components)
            float32 for float32 input, and lazy for Dask input.
        """
        rows = self._fitted_rows(X)
        return project_rows(rows, self.filters_, self.mean_, self.intercept_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
