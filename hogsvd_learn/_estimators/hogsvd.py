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
    """The higher-order GSVD of the classes in a table, as a transformer.

    ``fit`` splits the rows by label, and finds one set of components that describes
    every class. A component is *isolated* if only one class uses it, and *common* if
    all classes use it equally. ``transform`` gives each row's coordinates, which say
    how much of each component the row holds.

    The defaults give the paper's exact decomposition, which suits data without noise.
    For measured data, set ``max_rank="auto"`` and ``tol=0.2`` to find those two
    subspaces, or ``shrinkage=0.5`` to get features, but not both. Among many classes,
    ``contrast="one_vs_rest"`` gives each one features of its own.

    Parameters
    ----------
    n_components : int, optional
        How many components to keep. The default keeps as many as the rank of X.
    pi : float or "auto", default="auto"
        π, from 0 to inf. This regulariser adds π times the whole table's XᵀX to each
        class's, so that a class need not have full rank. "auto" is 1 / n_classes. π
        changes only the components that are neither isolated nor common. If all are
        kept, it only rotates the coordinates, so it cannot matter to most classifiers
        unless ``n_components`` drops something. With two classes it has no effect.
    shrinkage : float, default=0.0
        How far to discount directions in which the rows vary little, from 0 up to but
        not including 1. It makes the leading components of noisy or wide data more
        repeatable; 0.5 is a good start. Give the columns comparable units first. With
        any shrinkage, no component is exactly isolated.
    center : {None, "global", "class"}, default=None
        Which mean ``fit`` subtracts: none, the mean of all rows, or each class's own.
        Use "class" to compare only how the classes vary. ``transform`` has no labels,
        so it subtracts the mean of all rows under both "global" and "class".
    class_weight : dict or "balanced", optional
        By default every row counts the same, so a large class holds more of every
        component. "balanced" makes the classes count the same. A dict gives each label
        a weight, and a class of weight zero is left out.
    max_rank : int or "auto", optional
        First reduce the rows to this many leading singular directions, as PCA would.
        Noise gives every class some of every direction, and this removes most of it.
        "auto" keeps the directions that stand out from the noise, by the rule of Gavish
        and Donoho (2014), before any class weights. It assumes that the columns share a
        unit, and that under half of the directions are signal. It keeps at least
        ``n_components``, but any kept only for that add nothing to either subspace. A
        number also saves memory on large tables.
    component_order : {"isolated", "common", "per_class"}, default="isolated"
        Which components come first: the most class-specific, the most equally shared,
        or the most specific of each class in turn.
    tol : float, default=1e-6
        How nearly isolated or common a component must be. It must be below 0.5, and 0.2
        suits measured data.

        - A component is isolated if its ``isolation_`` and its owner's share are both
          at least ``1 - tol``.
        - If ``max_rank`` has dropped directions, each of the owner's rows counts toward
          that share about as much as if it had been left out of the fit, so that a few
          odd rows isolate nothing.
        - A component is common if its ``isolation_`` is at most ``tol``, and so is
          (difference / sum)² of its largest and smallest shares. At 0.2, no share is
          then over 2.6 times another.
        - Under shrinkage, a component must be common without the shrinkage too.
    rank_tol : float, optional
        Leave out the directions of X that are smaller than this fraction of the
        largest, once the columns are scaled to equal length. The default leaves out
        those that are no larger than rounding error.
    solver : {"auto", "gram", "qr", "randomized"}, default="auto"
        "gram" is fast, and hands over to the slower "qr" where it would be inaccurate.
        "randomized" is approximate, and needs a number for ``max_rank``. "auto" takes
        the faster exact solver, or "randomized" if it has that number and memory is too
        short.
    random_state : int or RandomState, optional
        Seeds the randomized solver.
    target_class : label or list of labels, optional
        Keep only this class's components. With ``center="class"``,
        ``class_weight="balanced"`` and some shrinkage, they show what varies in this
        class but not in the others, as contrastive PCA does. A list needs
        ``contrast="one_vs_rest"``, and finds the directions of which those classes have
        most together. The isolated and common subspaces stay those of all the classes.
    verbose : bool, default=False
        Show the progress of ``fit``, and why it chose its way of solving.
    contrast : {"joint", "one_vs_rest"}, default="joint"
        "joint" is the paper's decomposition of all the classes at once. Among many
        classes, few of its components belong to one. "one_vs_rest" finds the directions
        in which each class has its largest share. The classes take turns, in the order
        of ``classes_``, so ``n_components=3 * n_classes`` gives each its best three.
        That may exceed the rank, and π does not change them. ``eigenvalues_`` is then
        the share of the class in ``component_classes_``, and ``relative_eigenvalues_``
        is 0 for an equal share. Among three classes or more, that share alone says
        which components are isolated. ``common_components_`` is still the joint fit's.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Each component's pattern: what it adds to a row, in the columns' units.
    filters_ : ndarray of shape (n_components, n_features)
        Each component's filter: the weights that turn a row into its coordinate.
    isolated_components_ : ndarray of shape (n_isolated, n_features)
        The patterns of all the isolated components, whatever ``n_components`` is.
    isolated_classes_ : ndarray of shape (n_isolated,)
        The class that each of those belongs to.
    common_components_ : ndarray of shape (n_common, n_features)
        The patterns of all the common components, whatever ``n_components`` is.
    component_classes_ : ndarray of shape (n_components,)
        Each component's owner: the class with the largest share of it, or under
        "one_vs_rest" the class that it was found for.
    singular_values_ : ndarray of shape (n_classes, n_components)
        Their squares are the classes' shares of each component, which sum to 1.
    isolation_ : ndarray of shape (n_components,)
        How much the classes differ along a component: 0 if it is common, and 1 if it
        is isolated or is a mixture of isolated ones.
    eigenvalues_ : ndarray of shape (n_components,)
        The paper's τ, by which the components are sorted. Its range depends on π.
    relative_eigenvalues_ : ndarray of shape (n_components,)
        τ rescaled, so that it is 0 for a common component and 1 for an isolated one.
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted, without any whose weight is zero.
    mean_ : ndarray of shape (n_features,)
        What ``transform`` subtracts. It is zero if ``center`` is None.
    rank_ : int
        The number of independent directions in X, or as many as ``max_rank`` kept.
    n_components_ : int
        How many components were kept.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if X had any.
    pi_ : float
        The value of π that was used.
    solver_ : str
        The solver that ran.

    Warns
    -----
    AllIsolatedWarning
        If components are isolated only because there are too few rows.
    UserWarning
        If the kept components miss a clear difference between two classes' means, if
        shrinkage makes ``component_order="common"`` lead with mere noise, or if
        ``max_rank="auto"`` may have misjudged the noise.

    Notes
    -----
    The rows of class i form a matrix Aᵢ = UᵢΣᵢVᵀ, with one V for all classes. The
    patterns are the rows of Vᵀ, and the filters are the rows of V's pseudoinverse. V is
    scaled so that the coordinates of an unshrunk fit have a mean square of 1.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from hogsvd_learn import HOGSVD
    >>> X, y = load_digits(return_X_y=True)
    >>> chosen = (y == 0) | (y == 1) | (y == 7)
    >>> model = HOGSVD(max_rank="auto", tol=0.2).fit(X[chosen], y[chosen])
    >>> sorted(set(model.isolated_classes_.tolist()))
    [0, 1, 7]
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        pi: float | str = "auto",
        shrinkage: float = 0.0,
        center: str | None = None,
        class_weight: Any = None,
        max_rank: int | str | None = None,
        component_order: str = "isolated",
        tol: float = 1e-6,
        rank_tol: float | None = None,
        solver: str = "auto",
        random_state: Any = None,
        target_class: Any = None,
        verbose: bool = False,
        contrast: str = "joint",
    ) -> None:
        self.n_components = n_components
        self.pi = pi
        self.shrinkage = shrinkage
        self.center = center
        self.class_weight = class_weight
        self.max_rank = max_rank
        self.component_order = component_order
        self.target_class = target_class
        self.contrast = contrast
        self.tol = tol
        self.rank_tol = rank_tol
        self.solver = solver
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Split the rows by label, and find the components.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table. It may also be a data frame, a sparse matrix or a Dask array.
        y : array-like of shape (n_samples,)
            The class of each row.
        sample_weight : array-like of shape (n_samples,), optional
            A weight of 2 counts a row twice, and 0 leaves it out. The rule of
            ``max_rank="auto"`` takes the table's shape from the rows, not the weights.

        Returns
        -------
        self
        """
        check_pi_and_shrinkage(self.pi, self.shrinkage)
        setup = self._setup(self.solver, self.random_state)
        rows, labels = read_labelled(X, y, sample_weight)
        labels = self._training_labels(labels)
        with showing(self.verbose):
            state = self._decompose(rows, labels, setup, self.pi, self.shrinkage)
        self._replace_state(state)
        return self

    def _samples(self, X: Any, y: Any, work: str) -> tuple[Rows, Labels, Array]:
        """The labelled rows, in memory, and how many of them each label covers."""
        rows, labels = read_labelled(X, y, None, in_memory_for=work)
        return rows, labels, np.ones(len(labels.codes), int)
