"""Scoring every candidate on one fold, and the table of all the scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from .._core.checks import resolve_pi
from .._core.linalg import Array, slices
from .._core.solve import Request
from .._input.classes import require_two_classes
from .._input.labels import Labels
from .._input.rows import Rows
from .._routes.passes import Projection
from .._routes.problem import Problem, Setup
from .._routes.sources import project_rows, source_of
from .._warn import warn
from .routing import RoutedParams

Outcome = tuple[float, str | None]  # a score, and why it is NaN if it is

_WIDEST_PRODUCT = 128  # a wider one is no faster for each column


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
    request: Request  # each candidate replaces its π and its shrinkage
    candidates: Sequence[dict[str, Any]]
    classifier: Any
    scorer: Any
    params: RoutedParams

    def score_fold(self, train: Array, test: Array) -> list[Outcome]:
        train, test = (np.arange(len(self.y))[rows] for rows in (train, test))
        try:
            labels = self.labels.restricted_to(train)
            require_two_classes(labels.classes)
        except ValueError as error:
            return [_failure(error)] * len(self.candidates)
        problem = Problem(
            source_of(self.rows, labels), labels, self.rows.eps, self.setup
        )
        n_classes, outcomes = len(labels.classes), {}
        for run in self._runs():
            solved = {}
            for i in run:
                try:
                    solved[i] = self._solve(problem, self.candidates[i], n_classes)
                except ValueError as error:
                    outcomes[i] = _failure(error)
            for i, features in self._features(solved).items():
                try:
                    outcomes[i] = self._score(features, train, test), None
                except Exception as error:  # the user's classifier may raise anything
                    outcomes[i] = _failure(error)
        return [outcomes[i] for i in range(len(self.candidates))]

    def _runs(self) -> list[range]:
        """Candidates whose features come from one product, no wider than X.

        That reads X once for all of them, and saves switching between the solver's
        thread pool and the classifier's.
        """
        indices, width = range(len(self.candidates)), self.rows.X.shape[1]
        length = min(_WIDEST_PRODUCT, width) // (self.request.n_components or width)
        return [indices[run] for run in slices(len(indices), length)]

    def _solve(
        self, problem: Problem, candidate: dict[str, Any], n_classes: int
    ) -> Projection:
        pi = resolve_pi(candidate["pi"], n_classes)
        request = replace(self.request, pi=pi, shrinkage=float(candidate["shrinkage"]))
        solution = problem.solve(request)
        kept = solution.filters[: solution.components.n_kept]
        return Projection(kept.copy(), solution.mean)

    def _features(self, solved: dict[int, Projection]) -> dict[int, Array]:
        if not solved:
            return {}
        filters = np.vstack([projection.basis for projection in solved.values()])
        mean = solved[min(solved)].mean  # no candidate changes it
        parts = np.hsplit(project_rows(self.rows, filters, mean), len(solved))
        return dict(zip(solved, parts, strict=True))

    def _score(self, features: Array, train: Array, test: Array) -> float:
        classifier = clone(self.classifier)
        classifier.fit(
            features[train], self.y[train], **self._cut(self.params.fit, train)
        )
        score = self.scorer(
            classifier,
            features[test],
            self.y[test],
            **self._cut(self.params.score, test),
        )
        if np.isnan(score):
            raise ValueError("The scorer returned NaN.")
        return float(score)

    def _cut(self, params: dict[str, Any], rows: Array) -> dict[str, Any]:
        """The parameters, with those that have one entry a row cut to these rows."""
        per_row = (len(self.y),)
        return {
            name: np.asarray(value)[rows] if np.shape(value)[:1] == per_row else value
            for name, value in params.items()
        }


def _failure(error: Exception) -> Outcome:
    return np.nan, f"{type(error).__name__}: {error}"


def tabulate(
    candidates: Sequence[dict[str, Any]], folds: Sequence[list[Outcome]]
) -> dict[str, Any]:
    """``cv_results_``. Warns of failed candidates, and raises if none is left."""
    if not folds:
        raise ValueError("cv gave no splits. If it is a generator, it may be used up.")
    scores = np.array([[score for score, _ in fold] for fold in folds])
    means = scores.mean(axis=0)
    failed = np.isnan(means)
    causes = "\n".join(dict.fromkeys(why for fold in folds for _, why in fold if why))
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
