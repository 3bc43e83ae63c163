"""The HO-GSVD of labelled rows."""

from typing import Any, Self

import numpy as np

from .._input.labels import Labels, read_labelled
from .._input.rows import Rows
from .._linalg.routines import Array
from .._progress import showing
from .base import check_pi_and_shrinkage
from .tabular import TabularHOGSVD


class HOGSVD(TabularHOGSVD):
    """The higher-order GSVD of the classes of X, as a transformer.

    The rows of each class form a matrix A_i = U_i Σ_i Vᵀ, with one shared V. Rows are
    first divided by the root of their total weight, so that coordinates have unit mean
    square. The defaults give the exact decomposition. For what noisy classes share and
    own, use :class:`FactorHOGSVD`; for a classifier, :class:`DiscriminantHOGSVD`.

    Parameters
    ----------
    n_components : int, optional
        How many components to keep. The default keeps as many as the rank.
    pi : float or "auto", default="auto"
        π, from 0 to inf; "auto" is 1 / n_classes. It turns the directions that are
        neither isolated nor common. 0 needs every class to have full rank.
    shrinkage : float, default=0.0
        γ in [0, 1). In the row space, each class's second moment C_i becomes
        (1 − γ) C_i + γ μ I / N, where μ is the mean eigenvalue of Σ C_i. Everything
        fitted then describes that problem, in which nothing is exactly isolated.
        Shrinkage compares columns, so give them comparable units.
    center : {None, "global", "class"}, default=None
        Which mean ``fit`` subtracts. ``transform`` has no labels, so it subtracts the
        global mean under both.
    class_weight : dict or "balanced", optional
        Without balancing, classes of unequal size do not seem to share a direction.
        A class of weight zero counts as absent.
    max_rank : int, optional
        Work in this many leading singular directions of the weighted, centred rows.
    component_order : {"isolated", "common", "per_class"}, default="isolated"
        Falling eigenvalue, rising eigenvalue, or each class in turn giving its next
        most isolated component.
    tol : float, default=1e-6
        A direction is isolated if its isolation is at least ``1 - tol``, and common
        if it is at most ``tol``. Under shrinkage, a common direction must also meet
        that bound in the unshrunk rows.
    rank_tol : float, optional
        Singular values of X, with columns of equal length, count as zero below this
        fraction of the largest. The default allows for the rounding of X's type.
    solver : {"auto", "gram", "qr", "randomized"}, default="auto"
        "gram" works from XᵀX (XXᵀ for wide X), and hands over to "qr" where that would
        lose more than about 1e-9. "randomized" approximates ``max_rank`` directions.
        "auto" takes the fastest of the first two, or "randomized" if ``max_rank`` is
        set and they would not fit in memory.
    random_state : int or RandomState, optional
        Seeds the randomized solver.
    target_class : label, optional
        Keep only the components that this class owns: all of them, or the first
        ``n_components``. With ``center="class"``, balanced classes and some shrinkage,
        these are what varies in a target but not in its background.
    verbose : bool, default=False
        Show the progress of ``fit``, the route that it takes, and why it passed over
        the faster ones.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The patterns: rows of Vᵀ.
    filters_ : ndarray of shape (n_components, n_features)
        Rows of V's pseudoinverse, which give the coordinates.
    isolated_components_, common_components_ : ndarray of shape (dimension, n_features)
        Every isolated and every common pattern, whatever ``n_components`` is.
    isolated_classes_ : ndarray of shape (dimension,)
        The label that owns each isolated pattern.
    component_classes_ : ndarray of shape (n_components,)
        The label with the largest singular value in each component.
    singular_values_ : ndarray of shape (n_classes, n_components)
        The squares of each column sum to 1.
    eigenvalues_, relative_eigenvalues_, isolation_ : ndarray of shape (n_components,)
        As in :class:`HOGSVDResult`.
    classes_ : ndarray of shape (n_classes,)
        The sorted labels that have weight.
    mean_ : ndarray of shape (n_features,)
        The weighted mean, or zero without centring.
    rank_, n_components_, n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Present if X had column names.
    pi_ : float
        π as used.
    solver_ : str
        The solver that ran.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from hogsvd_learn import HOGSVD
    >>> model = HOGSVD().fit(*load_digits(return_X_y=True))
    >>> model.rank_, sorted(model.isolated_classes_.tolist())
    (61, [2, 4, 4, 4])
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        pi: float | str = "auto",
        shrinkage: float = 0.0,
        center: str | None = None,
        class_weight: Any = None,
        max_rank: int | None = None,
        component_order: str = "isolated",
        tol: float = 1e-6,
        rank_tol: float | None = None,
        solver: str = "auto",
        random_state: Any = None,
        target_class: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.pi = pi
        self.shrinkage = shrinkage
        self.center = center
        self.class_weight = class_weight
        self.max_rank = max_rank
        self.component_order = component_order
        self.target_class = target_class
        self.tol = tol
        self.rank_tol = rank_tol
        self.solver = solver
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Split the rows by label and learn V.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (m, n)
        y : array-like of shape (m,)
            Class labels.
        sample_weight : array-like of shape (m,), optional
            A weight of 2 counts a row twice, and 0 leaves it out.

        Returns
        -------
        self
        """
        check_pi_and_shrinkage(self.pi, self.shrinkage)
        setup = self._setup(self.solver, self.random_state)
        rows, labels = self._labelled_rows(X, y, sample_weight)
        labels = self._training_labels(labels)
        with showing(self.verbose):
            state = self._decompose(rows, labels, setup, self.pi, self.shrinkage)
        self._replace_state(state)
        return self

    def _samples(self, X: Any, y: Any, work: str) -> tuple[Rows, Labels, Array]:
        """The labelled rows, in memory, and how many of them each label covers."""
        rows, labels = read_labelled(X, y, None, in_memory_for=work)
        return rows, labels, np.ones(len(labels.codes), int)
