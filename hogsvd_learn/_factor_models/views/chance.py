"""How much a view's scores correlate with others by chance, given the study's design.

Scores vary partly among the subjects and partly within them. Each part has its own
degrees of freedom, and a score that is the same at all of a subject's visits has few.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.passes.statistics import indicator
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..signal.spreads import Spreads


@dataclass(frozen=True)
class Chance:
    subjects: Array  # of the view's samples, numbered from 0
    counts: Array  # the dimensions among the subjects, and within them
    freedoms: Array  # what the mean and the covariates leave of those

    @classmethod
    def of(cls, data: Spreads, subjects: Array) -> "Chance":
        count, among = subjects.max() + 1, round(data.design.freedom_among(subjects), 6)
        counts = np.array([count, len(subjects) - count])
        return cls(subjects, counts, np.array([among, data.freedom - among]))

    def squares(self, first: Array, second: Array) -> Array:
        """The expected squared correlation of each first score with each second."""
        return self._squares(first, second, self.freedoms)

    def dimensions(self, scores: Array) -> tuple[float, float]:
        """How many these scores have in effect, and how many their shuffles have."""
        free, whole = (
            self._squares(scores, scores, each).mean()
            for each in (self.freedoms, self.counts)
        )
        return 1 / free, 1 / whole

    def _squares(self, first: Array, second: Array, dimensions: Array) -> Array:
        weights = (dimensions > 0) / np.maximum(dimensions, 1)
        return np.einsum(
            "p,pj,pk->jk", weights, self._parts(first), self._parts(second)
        )

    def _parts(self, scores: Array) -> Array:
        """The share of each score's variance that is among the subjects, and within."""
        sizes = np.bincount(self.subjects)
        if len(sizes) == len(scores):
            return np.outer([1, 0], np.ones(scores.shape[1]))
        members: Any = indicator(
            self.subjects, len(sizes), sizes[self.subjects] ** -0.5
        )
        among = la.column_squares(
            members @ la.unit_columns(scores - scores.mean(axis=0))
        )
        return np.array([among, 1 - among])
