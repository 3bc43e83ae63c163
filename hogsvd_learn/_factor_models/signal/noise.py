"""The noise of a table: a variance for each column, times a level for each class.

In *equal units* the columns are rescaled so that none has a noise above 1, and the
classes are weighted by the inverse of their level. The eigenvalues of such noise end at
a known edge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ..._core.passes.statistics import indicator
from ..._linalg import routines as la
from ..._linalg.routines import Array
from .pooled_axes import Axes
from .spreads import Spreads

# A column with heavier tails than this is scaled down, or rare values become factors.
_MOST_KURTOSIS = 9
# No column counts as having a smaller fraction of noise, or it alone would be an axis.
_LEAST_SCALED = 0.1
_MOST_CLASS_WEIGHT = 100  # the same for a class, relative to the average one
NO_NOISE = 1e-8  # of a column's variance: the noise that exact data is given


@dataclass(frozen=True)
class Noise:
    fractions: Array  # how much of each column's variance is noise
    weights: Array  # of the classes
    multipliers: Array  # which bring the centred rows into equal units
    variances: Array  # of the noise in each column of the weighted rows, in those
    ceiling: float  # the largest that one of those can be
    has_one_unit: bool = False  # if so, every column counts as the average one

    @classmethod
    def of(
        cls, data: Spreads, fractions: Array, weights: Array, has_one_unit: bool
    ) -> "Noise":
        variances, is_live = data.variances(weights), data.spreads > 0
        damping = np.maximum(data.kurtosis / _MOST_KURTOSIS, 1)
        if has_one_unit:
            variances, damping = data.averaged(variances), np.ones(len(damping))
        # An imputed value has no noise, which is no reason to scale its column up.
        damping = np.maximum(damping, la.reciprocal(data.coverage))
        totals = is_live / (np.maximum(fractions, _LEAST_SCALED) * damping)
        multipliers = np.sqrt(totals * la.reciprocal(variances))
        ceiling = float(1 / damping[is_live].min())
        variances = fractions * totals
        return cls(fractions, weights, multipliers, variances, ceiling, has_one_unit)

    def level(self, data: Spreads) -> float:
        """That of the average value that was observed."""
        return float(self.variances.sum() / (data.coverage * (data.spreads > 0)).sum())

    def precisions(self, data: Spreads) -> Array:
        """What brings an observed value, in the user's units, to a noise of about 1."""
        return self.multipliers / data.units / np.sqrt(self.level(data))

    def aspect(self, freedom: int) -> float:
        """γ: how many columns of the largest noise this amounts to, for each row."""
        return float(self.variances.sum() / self.variances.max() / freedom)

    def edge(self, freedom: int) -> float:
        """Where Marchenko and Pastur's law ends, for columns of unequal variance."""
        top = self.variances.max()
        d = self.variances / top

        def bound(gap: float) -> float:
            return (1 + gap) * (1 + (d / (1 + gap - d)).sum() / freedom)

        widest = 2 * np.sqrt((d**2).sum() / freedom)  # its slope is positive by then
        return top * minimize_scalar(bound, bounds=(0, widest), method="bounded").fun

    def along(self, vectors: Array) -> Array:
        """Its covariance on these rows, which are in equal units."""
        return la.matmul(vectors * self.variances, vectors.T)


def fractions_left(data: Spreads, noise: Noise, axes: Axes) -> Array:
    """What the axes leave of each column, plus the noise that they took with them."""
    totals = data.variances(noise.weights) * noise.multipliers**2
    left = totals - np.einsum("k,kj,kj->j", axes.values, axes.vectors, axes.vectors)
    spare = (1 - la.column_squares(axes.vectors)) * (
        1 - len(axes.values) / data.freedom
    )
    if noise.has_one_unit:
        is_live = data.spreads > 0
        left, totals, spare = (
            x[is_live].mean() * is_live for x in (left, totals, spare)
        )
    return np.clip(left * la.reciprocal(totals * spare), NO_NOISE, 1)


def class_levels(data: Spreads, noise: Noise, scores: Array, codes: Array) -> Array:
    """Each class's variance outside the axes of these scores, over the average."""
    squares = np.einsum("ij,j->i", data.squares, noise.multipliers**2)
    on_axes = indicator(codes, len(squares)) @ scores**2
    left = squares - on_axes.sum(axis=1)
    # Each axis uses up one degree of freedom, of the rows that it rests on.
    weighted = on_axes * noise.weights[:, None]
    used = (weighted / weighted.sum(axis=0)).sum(axis=1)
    levels = np.maximum(left, NO_NOISE * squares) / np.maximum(
        data.class_freedoms - used, 1
    )
    levels /= np.average(levels, weights=data.class_freedoms)
    return np.clip(levels, 1 / _MOST_CLASS_WEIGHT, _MOST_CLASS_WEIGHT)
