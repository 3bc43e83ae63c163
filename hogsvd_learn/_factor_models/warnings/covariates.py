"""Warnings that a covariate is probably not the kind that it was taken for."""

import numpy as np
import pandas as pd
from scipy import stats

from ..._core.passes.statistics import group_means
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._warn import warn
from ..input.coding import Coding, by_covariate

_MOST_BATCHES = 30  # more whole numbers than this are taken for a measurement
# What a slope leaves is clear if it is this much of an axis, and this unlikely.
_LEAST_LEFT, _CHANCE = 0.05, 1e-3
# With fewer rows, the mean of a subject carries one class's factor into the others.
_ROWS_A_VALUE = 5


def warn_of_numbered_batches(
    coding: Coding, covariates: Array, scores: Array, subjects: Array | None
) -> bool:
    """``scores`` are on the axes of the adjusted rows. It says whether it warned."""
    centres, scales = (by_covariate(coding[k], coding) for k in ("centres", "scales"))
    for name, column in by_covariate(covariates, coding).items():
        found, codes = np.unique(column[:, 0], return_inverse=True)
        if coding["levels"][name] or not 2 < len(found) <= _MOST_BATCHES:
            continue
        values = found * scales[name] + centres[name]
        is_whole = np.allclose(values, values.round(), rtol=0)
        if is_whole and _differ_beyond_a_slope(scores, codes, subjects):
            warn(
                f"The covariate {name!r} is a number, so only its linear effect is "
                f"removed. But its {len(found)} values, from {values[0]:.0f} to "
                f"{values[-1]:.0f}, have other effects too, which may pass for "
                "factors. If they name batches, or the trend is curved, convert it "
                "with astype(str)."
            )
            return True
    return False


def _differ_beyond_a_slope(scores: Array, codes: Array, subjects: Array | None) -> bool:
    """An F test of each axis, in which a subject's rows of one value count as one."""
    n_values = codes.max() + 1
    if subjects is not None:
        cells, members = np.unique(subjects * n_values + codes, return_inverse=True)
        scores, codes = group_means(scores, members), cells % n_values
    scores, spare = scores - scores.mean(axis=0), len(codes) - n_values
    if spare < 1:
        return False
    between = la.column_squares(group_means(scores, codes)[codes])
    largest = np.max(between * la.reciprocal(la.column_squares(scores)))
    pvalue = stats.beta.sf(largest, (n_values - 1) / 2, spare / 2)
    return largest > _LEAST_LEFT and pvalue * scores.shape[1] < _CHANCE


def warn_of_subjects(coding: Coding, covariates: Array, classes: Array) -> None:
    """Of a category whose values each have a row or so in several classes."""
    for name, columns in by_covariate(covariates, coding).items():
        if coding["levels"][name] is None:
            continue
        rows = pd.Series(classes).groupby(columns.argmax(axis=1))
        if ((rows.size() < _ROWS_A_VALUE) & (rows.nunique() > 1)).mean() > 0.5:
            warn(
                f"The covariate {name!r} seems to name subjects, with a row or so in "
                "each class. Subtracting their means puts one class's factors into the "
                "others, where they look common. Pass it to fit as groups instead."
            )
