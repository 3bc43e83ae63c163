"""Components as data frames, for the estimators and for the functions' result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ._input.parameters import check_choice, check_count
from ._linalg.routines import Array, reciprocal

RANKINGS = ("loading", "pattern", "filter")


def loadings(patterns: Array, column_norms: Array) -> Array:
    """Patterns without units. Unshrunk, these are cosines of columns and components."""
    return patterns * reciprocal(column_norms)


def column_labels(columns: Sequence[object] | None, width: int) -> Sequence[object]:
    return columns or [f"x{j}" for j in range(width)]


@dataclass(frozen=True)
class ComponentTable:
    """What both tables say of every component: its name and its owner."""

    names: Sequence[str] | Array
    owners: Array

    def describe(
        self,
        isolated: Array,
        common: Array,
        measures: dict[str, Array],
        classes: Sequence[object],
        singular_values: Array,
    ) -> pd.DataFrame:
        indices = np.arange(len(self.names))
        kinds = np.where(np.isin(indices, common), "common", "other")
        shares = zip(classes, singular_values**2, strict=True)
        return pd.DataFrame(
            {
                "class": self.owners,
                "kind": np.where(np.isin(indices, isolated), "isolated", kinds),
                **measures,
                **{f"share_{label}": share for label, share in shares},
            },
            index=pd.Index(self.names, name="component"),
        )

    def top_features(
        self,
        k: int,
        scores: Array,
        patterns: Array,
        column_norms: Array | None,
        columns: Sequence[object],
        sides: Array | None = None,
    ) -> pd.DataFrame:
        top = np.empty((len(scores), min(k, len(columns))), np.intp)
        for places, row in zip(top, scores, strict=True):
            places[:] = np.argsort(-np.abs(row), kind="stable")[:k]
        weights = np.take_along_axis(patterns, top, axis=1)
        factors = np.nan if column_norms is None else reciprocal(column_norms)[top]
        table = pd.DataFrame(
            {
                "component": np.repeat(self.names, top.shape[1]),
                "class": np.repeat(self.owners, top.shape[1]),
                "rank": np.tile(np.arange(1, top.shape[1] + 1), len(top)),
                "feature": [columns[j] for j in top.ravel().tolist()],
                "weight": weights.ravel(),
                "loading": (weights * factors).ravel(),
            }
        )
        if sides is not None:
            table["owner_side"] = np.repeat(sides, top.shape[1]).astype(int)
        return table


def check_ranking(k: int, by: str) -> None:
    check_count(k, "k", optional=False)
    check_choice(by, "by", RANKINGS)


def ranked_values(
    by: str, patterns: Array, filters: Array, column_norms: Array
) -> Array:
    """What ``top_features`` ranks the columns by."""
    if by == "pattern":
        return patterns
    return (
        loadings(patterns, column_norms) if by == "loading" else filters * column_norms
    )
