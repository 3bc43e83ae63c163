"""The HO-GSVD with π and the shrinkage chosen by cross-validation."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.metrics import check_scoring
from sklearn.model_selection import StratifiedGroupKFold, check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.parallel import delayed
from tqdm import tqdm

from .._core.passes.table import check_finite
from .._input.classes import encode_groups
from .._input.labels import Labels, read_labelled
from .._input.names import warn_if_reordered
from .._input.parameters import check_fraction, check_pi
from .._linalg.routines import Array
from .._progress import in_parallel, showing
from .hogsvd import HOGSVD
from .routing import RoutedParams, weights_for_fit, weights_for_score
from .search import ScaledLogisticRegression, Search, tabulate
from .tabular import TabularHOGSVD

_FOLDS = 5


class HOGSVDCV(TabularHOGSVD):
    """:class:`HOGSVD` with the π and shrinkage that serve a classifier best.

    It gives the scores that ``GridSearchCV`` over a Pipeline would, but is faster,
    because it reads each fold's rows once for all the candidates. It then fits the best
    candidate on all the rows. It is a transformer: the classifier only scores the
    candidates. :class:`DiscriminantHOGSVD` usually classifies better, with no search.

    Parameters
    ----------
    n_components : int, optional
        How many components to keep. Set it: if all are kept, π only rotates the
        coordinates, which makes no difference to most classifiers.
    pis : list of float or "auto", default=("auto", 0.001, inf)
        The values of π to try. Under ``contrast="one_vs_rest"`` π has no effect, so
        only the first is tried.
    shrinkages : list of float, default=(0.5, 0.3, 0.7, 0.9)
        The shrinkages to try with each π. Of equal scores, the first wins.
    estimator : classifier, optional
        The default is a logistic regression on standardised coordinates.
    cv : int, splitter or iterable of (train, test), optional
        An integer gives stratified folds, which keep any ``groups`` whole. The default
        is 5, or fewer if no class has that many rows or there are fewer groups.
    scoring : str or callable, optional
        The default is the classifier's ``score``.
    n_jobs : int, optional
        How many folds to run at once. It does not change the result.
    verbose : bool, default=False
        Show a progress bar over the folds, and how the last fit is solved.
    center, class_weight, max_rank, component_order, target_class
        As for :class:`HOGSVD`.
    contrast, tol, rank_tol, solver, random_state
        As for :class:`HOGSVD`.

    Attributes
    ----------
    pi_, shrinkage_ : float
        The chosen values.
    best_params_ : dict
        The same values, as the ``pi`` and ``shrinkage`` to give :class:`HOGSVD`.
    best_score_ : float
        Their mean score over the folds.
    cv_results_ : dict
        ``params``, ``param_pi``, ``param_shrinkage`` and the test scores, named as in
        ``GridSearchCV``. A candidate that failed scores NaN.

    Notes
    -----
    It also has all the attributes of :class:`HOGSVD`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from hogsvd_learn import HOGSVDCV
    >>> search = HOGSVDCV(2, pis=[0.1, 10], shrinkages=[0, 0.1])
    >>> search.fit(*load_iris(return_X_y=True)).cv_results_["mean_test_score"].shape
    (4,)
    """

    cv_results_: dict[str, Any]
    # Under metadata routing, it is the splitter that asks for groups.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}

    def __init__(
        self,
        n_components: int | None = None,
        *,
        pis: Iterable[float | str] = ("auto", 0.001, np.inf),
        shrinkages: Iterable[float] = (0.5, 0.3, 0.7, 0.9),
        estimator: Any = None,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        center: str | None = None,
        class_weight: Any = None,
        max_rank: int | str | None = None,
        component_order: str = "isolated",
        tol: float = 1e-6,
        rank_tol: float | None = None,
        solver: str = "auto",
        random_state: Any = None,
        target_class: Any = None,
        contrast: str = "joint",
    ) -> None:
        self.n_components = n_components
        self.pis = pis
        self.shrinkages = shrinkages
        self.estimator = estimator
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.verbose = verbose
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

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        **params: Any,
    ) -> Self:
        """Score every candidate, and fit the best on all the rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table. It may also be a data frame or a sparse matrix, but not Dask's.
        y : array-like of shape (n_samples,)
            The class of each row.
        sample_weight : array-like of shape (n_samples,), optional
            Weights the decomposition, and the classifier and scorer if they take it.
            Under metadata routing, an ``estimator`` or ``scoring`` must request it.
        groups : array-like of shape (n_samples,), optional
            The subject or batch of each row, which is passed to the splitter.
        **params
            Other metadata, which needs ``enable_metadata_routing=True``.

        Returns
        -------
        self
        """
        candidates = self._candidates()
        setup = self._setup(self.solver, self.random_state)
        rows, given = read_labelled(X, y, sample_weight, in_memory_for="HOGSVDCV")
        weights, y = given.weights, _target(given.seen, given.seen_codes)
        if self._declines_weights():
            given = Labels.of(given.seen, given.seen_codes, None)
        labels = self._training_labels(given)
        check_finite(rows.X, rows.columns)
        self._request("auto", 0, labels.classes)  # refuses a wrong target_class

        warn_if_reordered(X, groups, "groups")
        scorer = self._scorer()
        routed = self._route(weights, groups, params)
        splitter = self._splitter(y, labels, routed.split.get("groups"))
        # A splitter may read a frame's index or columns, so it sees X as it came.
        table = X if getattr(X, "shape", None) == rows.X.shape else rows.X
        splits = list(splitter.split(table, y, **routed.split))
        search = Search(
            rows,
            y,
            labels,
            setup,
            self._plain()._request,
            self.n_components,
            candidates,
            self._classifier(),
            scorer,
            routed,
        )
        folds = in_parallel(
            (delayed(search.score_fold)(train, test) for train, test in splits),
            self.n_jobs,
        )
        if self.verbose:
            folds = tqdm(folds, total=len(splits), unit="fold")
        results = tabulate(candidates, list(folds))

        best = results["rank_test_score"].argmin()
        with showing(self.verbose):
            state = self._decompose(rows, labels, setup, **candidates[best])
        state["shrinkage_"] = float(candidates[best]["shrinkage"])
        state["best_score_"] = float(results["mean_test_score"][best])
        self._replace_state(state | {"cv_results_": results})
        return self

    @property
    def best_params_(self) -> dict[str, Any]:
        results = self.cv_results_
        return dict(results["params"][results["rank_test_score"].argmin()])

    def get_metadata_routing(self) -> MetadataRouter:
        """Routes ``fit``'s metadata to the splitter, the classifier and the scorer."""

        def to(method: str) -> MethodMapping:
            # scikit-learn 1.6 does not infer the second from the first.
            mapping = MethodMapping().add(caller="fit", callee=method)
            return mapping.add(caller="fit_transform", callee=method)

        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        splitter = StratifiedGroupKFold() if self._counts_folds() else self.cv
        router.add(splitter=splitter, method_mapping=to("split"))
        if self.estimator is not None:
            router.add(estimator=self.estimator, method_mapping=to("fit"))
        if self.estimator is not None or self.scoring is not None:
            router.add(scorer=self._scorer(), method_mapping=to("score"))
        return router

    def _candidates(self) -> list[dict[str, Any]]:
        pis, shrinkages = _grid(self.pis, "pis"), _grid(self.shrinkages, "shrinkages")
        for pi in pis:
            check_pi(pi, "Each of pis")
        for shrinkage in shrinkages:
            check_fraction(shrinkage, "Each of shrinkages")
        pis = pis[:1] if self.contrast == "one_vs_rest" else pis
        return [{"pi": pi, "shrinkage": s} for pi in pis for s in shrinkages]

    def _plain(self) -> HOGSVD:
        """Its settings without its folds, as a generator cannot go to a worker."""
        own = self.get_params(deep=False)
        return HOGSVD(
            **{name: own[name] for name in own.keys() & HOGSVD().get_params()}
        )

    def _classifier(self) -> Any:
        if self.estimator is None:
            return ScaledLogisticRegression()
        if not hasattr(self.estimator, "fit") or isinstance(self.estimator, type):
            raise ValueError(f"estimator must be a classifier; got {self.estimator!r}.")
        return self.estimator

    def _scorer(self) -> Any:
        if isinstance(self.scoring, list | tuple | set | dict):
            raise ValueError(
                f"scoring must be a single name or callable; got {self.scoring!r}."
            )
        return check_scoring(self._classifier(), self.scoring)

    def _counts_folds(self) -> bool:
        return self.cv is None or isinstance(self.cv, int | np.integer)

    def _splitter(self, y: Array, labels: Labels, groups: Any) -> Any:
        cv = self.cv
        n_groups = _FOLDS
        if groups is not None and self._counts_folds():
            n_groups = int(encode_groups(groups, len(y)).max()) + 1
        if cv is None:
            cv = max(2, min(_FOLDS, n_groups, int(labels.counts.max())))
        if groups is not None and self._counts_folds():
            return StratifiedGroupKFold(cv)
        return check_cv(cv, y, classifier=True)

    def _declines_weights(self) -> bool:
        """Under routing, weights arrive even if only the classifier asked."""
        if not get_config()["enable_metadata_routing"]:
            return False
        requests = super().get_metadata_routing().fit.requests
        return requests.get("sample_weight") is False

    def _route(
        self, weights: Array | None, groups: Any, params: dict[str, Any]
    ) -> RoutedParams:
        given = {"sample_weight": weights, "groups": groups, **params}
        given = {name: value for name, value in given.items() if value is not None}
        if not get_config()["enable_metadata_routing"]:
            if params:
                raise ValueError(
                    f"HOGSVDCV.fit takes {sorted(params)} only under "
                    "sklearn.set_config(enable_metadata_routing=True)."
                )
            return RoutedParams(
                {} if groups is None else {"groups": groups},
                weights_for_fit(self._classifier(), weights),
                weights_for_score(self._classifier(), self.scoring, weights),
                weights_optional=True,
            )
        routed = process_routing(self, "fit", **given)
        # The default classifier is ours, so no one else can make its requests.
        is_weighted = weights is not None and not self._declines_weights()
        ours = {"sample_weight": weights} if is_weighted else {}
        has_scorer = self.estimator is not None or self.scoring is not None
        return RoutedParams(
            dict(routed.splitter.split),
            ours if self.estimator is None else dict(routed.estimator.fit),
            dict(routed.scorer.score) if has_scorer else ours,
        )


def _target(classes: Array, codes: Array) -> Array:
    """y for the classifier: indices in place of labels that it would refuse."""
    classes = classes.astype(object) if classes.dtype.kind == "T" else classes
    is_plain = classes.dtype.kind in "biufU" or isinstance(classes[0], str)
    return classes[codes] if is_plain else codes


def _grid(values: Any, name: str) -> list[Any]:
    grid = list(values) if np.iterable(values) and not isinstance(values, str) else []
    if not grid:
        raise ValueError(f"{name} must be a list of one value or more; got {values!r}.")
    return grid
