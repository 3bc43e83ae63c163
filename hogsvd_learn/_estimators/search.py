"""Scoring every candidate on one fold, and the table of all the scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from .._core.chain import solve
from .._core.extensions.selection import Request
from .._core.passes.sources import project_rows, source_of
from .._core.passes.stack import Setup
from .._core.passes.summarise import Projection
from .._core.passes.weighted import WeightedRows
from .._core.routes.route import Cache
from .._input.labels import Labels
from .._input.rows import Rows
from .._linalg.routines import Array, slices
from .._warn import warn
from .routing import RoutedParams, warn_of_unweighted_scores

_WIDEST_PRODUCT = 128  # a wider one is no faster for each column


class Outcome(NamedTuple):
    score: float
    failure: str | None = None  # why the score is NaN, if it is
    lost_weights: bool = False


class ScaledLogisticRegression(ClassifierMixin, BaseEstimator):
    """The default classifier. Unlike a Pipeline, it takes weights with no routing."""

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> Self:
        self.scaler_ = StandardScaler().set_output(transform="default")
        scaled = self.scaler_.fit(X, sample_weight=sample_weight).transform(X)
        self.model_ = LogisticRegression(max_iter=1000).fit(scaled, y, sample_weight)
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X: Array) -> Array:
        return self.model_.predict(self.scaler_.transform(X))

    def predict_proba(self, X: Array) -> Array:
        return self.model_.predict_proba(self.scaler_.transform(X))

    def decision_function(self, X: Array) -> Array:
        return self.model_.decision_function(self.scaler_.transform(X))


@dataclass(frozen=True)
class Search:
    """Everything that the folds have in common."""

    rows: Rows
    y: Array
    labels: Labels
    setup: Setup
    request_for: Callable[..., Request]  # a π, a shrinkage, and a fold's classes
    n_components: int | None
    candidates: Sequence[dict[str, Any]]
    classifier: Any
    scorer: Any
    params: RoutedParams

    def score_fold(self, train: Array, test: Array) -> list[Outcome]:
        train, test = self._positions(train), self._positions(test)
        labels = self.labels.restricted_to(train)
        if len(labels.classes) < 2:
            lacking = ValueError(
                f"The training rows hold only the classes {labels.classes.tolist()}, "
                "and two are needed. Give each class two rows (and groups) or more, or "
                "fit HOGSVD, which needs no folds."
            )
            return [_failure(lacking)] * len(self.candidates)
        source = source_of(self.rows, labels)
        rows = WeightedRows.of(source, labels, self.rows.eps, self.setup)
        cache = Cache(is_reused=True)
        outcomes = {}
        for run in self._runs():
            solved = {}
            for i in run:
                try:
                    solved[i] = self._solve(rows, cache, self.candidates[i])
                except ValueError as error:
                    outcomes[i] = _failure(error)
            for i, features in self._features(solved).items():
                try:
                    outcomes[i] = self._score(features, train, test)
                except Exception as error:  # the user's classifier may raise anything
                    outcomes[i] = _failure(error)
        return [outcomes[i] for i in range(len(self.candidates))]

    def _positions(self, rows: Any) -> Array:
        try:
            return np.arange(len(self.y))[
                list(rows) if isinstance(rows, tuple) else rows
            ]
        except IndexError as error:
            raise ValueError(
                f"cv must give the positions of rows, from 0 to {len(self.y) - 1}, not "
                f"a frame's index labels: {error}."
            ) from None

    def _runs(self) -> list[range]:
        """Candidates whose features come from one product, no wider than X.

        That reads X once for all of them, and saves switching between the solver's
        thread pool and the classifier's.
        """
        indices, width = range(len(self.candidates)), self.rows.X.shape[1]
        length = min(_WIDEST_PRODUCT, width) // (self.n_components or width)
        return [indices[run] for run in slices(len(indices), length)]

    def _solve(
        self, rows: WeightedRows, cache: Cache, candidate: dict[str, Any]
    ) -> Projection:
        request = self.request_for(**candidate, classes=rows.classes)
        solution = solve(rows, replace(request, finds_common=False), cache)
        found = solution.components
        return Projection(found.filters[: found.n_kept].copy(), solution.columns.mean)

    def _features(self, solved: dict[int, Projection]) -> dict[int, Array]:
        if not solved:
            return {}
        filters = np.vstack([projection.basis for projection in solved.values()])
        mean = solved[min(solved)].mean  # no candidate changes it
        parts = np.hsplit(project_rows(self.rows, filters, mean), len(solved))
        return dict(zip(solved, parts, strict=True))

    def _score(self, features: Array, train: Array, test: Array) -> Outcome:
        classifier = clone(self.classifier)
        classifier.fit(
            features[train], self.y[train], **self._cut(self.params.fit, train)
        )
        score_with = partial(self.scorer, classifier, features[test], self.y[test])
        params, lost_weights = self._cut(self.params.score, test), False
        try:
            score = score_with(**params)
        except TypeError as error:
            if not (self.params.weights_optional and "sample_weight" in str(error)):
                raise
            score, lost_weights = score_with(), True
        if np.isnan(score):
            raise ValueError("The scorer returned NaN.")
        return Outcome(float(score), lost_weights=lost_weights)

    def _cut(self, params: dict[str, Any], rows: Array) -> dict[str, Any]:
        """The parameters, with those that have one entry a row cut to these rows."""
        per_row = (len(self.y),)
        return {
            name: np.asarray(value)[rows] if np.shape(value)[:1] == per_row else value
            for name, value in params.items()
        }


def _failure(error: Exception) -> Outcome:
    return Outcome(np.nan, f"{type(error).__name__}: {error}")


def _causes(folds: Sequence[list[Outcome]]) -> str:
    places: dict[str, dict[str, None]] = {}
    for i, fold in enumerate(folds):
        for outcome in fold:
            if outcome.failure:
                places.setdefault(outcome.failure, {})[str(i)] = None
    return "\n".join(
        f"Inside fold {', '.join(numbers)} of {len(folds)} (from 0), which sees only "
        f"part of the rows: {cause}"
        for cause, numbers in places.items()
    )


def tabulate(
    candidates: Sequence[dict[str, Any]], folds: Sequence[list[Outcome]]
) -> dict[str, Any]:
    """``cv_results_``. Warns of failed candidates, and raises if none is left."""
    if not folds:
        raise ValueError("cv gave no splits. If it is a generator, it may be used up.")
    scores = np.array([[outcome.score for outcome in fold] for fold in folds])
    means = scores.mean(axis=0)
    failed = np.isnan(means)
    causes = _causes(folds)
    if any(outcome.lost_weights for fold in folds for outcome in fold):
        warn_of_unweighted_scores()
    if failed.all():
        raise ValueError(f"All {len(candidates)} candidates failed:\n{causes}")
    if failed.any():
        warn(
            f"{failed.sum()} of {len(candidates)} candidates failed, and score NaN:\n"
            f"{causes}",
            FitFailedWarning,
        )
    with np.errstate(invalid="ignore"):  # a score may be infinite
        spreads = scores.std(axis=0)
    ranks = rankdata(-means, method="min", nan_policy="omit")
    ranks[failed] = np.sum(~failed) + 1
    pis = [candidate["pi"] for candidate in candidates]
    return {
        "params": list(candidates),
        "param_pi": np.array(pis, object if "auto" in pis else float),
        "param_shrinkage": np.array([c["shrinkage"] for c in candidates], float),
        **{f"split{i}_test_score": fold for i, fold in enumerate(scores)},
        "mean_test_score": means,
        "std_test_score": spreads,
        "rank_test_score": ranks.astype(np.int32),
    }
