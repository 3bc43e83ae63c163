"""Columns that one class seems not to have measured, although they hold numbers."""

from functools import partial

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .._passes.sources import source_of
from .._passes.within import WithinClasses
from .noise import NO_NOISE, Noise
from .training import Training

_SAME = 1e-12  # of a column's variance: a squared gap that is only rounding
_CHANCE = 0.01  # that any column of rare or rounded values is named


def constant_columns(training: Training, noise: Noise) -> Array:
    """For each class and column: is it constant there, but noisy in other classes?"""
    data, labels, gappy = training.data, training.labels, training.gappy
    observed = gappy.observed_counts if gappy else data.counts[:, None]
    rounding = la.EPS * data.counts[:, None] * data.rows.means
    is_constant = (data.squares <= data.counts[:, None] * rounding**2) & (
        data.spreads > 0
    )
    # In exact data, a class that lacks a factor is rightly constant in its columns.
    sizes = observed * (is_constant & (noise.fractions > NO_NOISE))
    if not (sizes > 1).any():
        return sizes > 1
    largest, columns = sizes.argmax(axis=0), np.arange(sizes.shape[1])
    values = data.rows.means[largest, columns] * data.units
    about_values = WithinClasses.of(
        source_of(training.rows, labels), labels.codes, np.tile(values, (len(sizes), 1))
    )
    scales = la.reciprocal(data.spreads * data.units)
    n_differing = about_values.square_sums(scales, partial(np.less, _SAME), np.sign)[0]
    # How likely it is that so many rows agree, if they take the value as others do.
    size = sizes.max(axis=0)
    agreeing = 1 - n_differing / (observed.sum(axis=0) - size + 1)
    chances = agreeing ** np.maximum(size - 1, 0)
    return (sizes > 1) & (chances < _CHANCE / sizes.size)
