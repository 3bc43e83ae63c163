"""Which of HOGSVDCV's splitter, classifier and scorer gets which metadata."""

from dataclasses import dataclass
from inspect import signature
from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._linalg.routines import Array
from .._warn import warn


@dataclass(frozen=True)
class RoutedParams:
    split: dict[str, Any]
    fit: dict[str, Any]
    score: dict[str, Any]
    # Without routing no one asked for the weights, so a scorer may turn them down.
    weights_optional: bool = False


def weights_for_fit(classifier: Any, weights: Array | None) -> dict[str, Array]:
    """The weights, for the classifier or for each step of it that takes them."""
    if weights is None:
        return {}
    names = _weight_parameters(classifier)
    if not names:
        warn(
            f"{type(classifier).__name__} does not take sample_weight, so it is fitted "
            "without. The decomposition is still weighted."
        )
    return dict.fromkeys(names, weights)


def _weight_parameters(estimator: Any) -> list[str]:
    if isinstance(estimator, Pipeline):
        return [
            f"{step_name}__{name}"
            for step_name, step in estimator.steps
            if hasattr(step, "fit")
            for name in _weight_parameters(step)
        ]
    return ["sample_weight"] if has_fit_parameter(estimator, "sample_weight") else []


def weights_for_score(
    classifier: Any, scoring: Any, weights: Array | None
) -> dict[str, Array]:
    """The weights, unless a signature shows that the scorer takes none.

    scikit-learn's scorers do not show their metric's, so the folds find those out.
    """
    if weights is None:
        return {}
    scorer = classifier.score if scoring is None else scoring
    is_opaque = isinstance(scorer, str) or hasattr(scorer, "get_metadata_routing")
    if is_opaque or "sample_weight" in signature(scorer).parameters:
        return {"sample_weight": weights}
    warn_of_unweighted_scores()
    return {}


def warn_of_unweighted_scores() -> None:
    warn(
        "The scorer takes no sample_weight, so the scores are unweighted. The "
        "decomposition is still weighted."
    )
