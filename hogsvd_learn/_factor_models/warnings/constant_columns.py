"""Columns that one class seems not to have measured, although they hold numbers."""

from functools import partial

import numpy as np

from ..._core.passes.sources import source_of
from ..._input.missing import name_columns
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._warn import warn
from ..passes.within import WithinClasses
from ..signal.noise import NO_NOISE, Noise
from ..signal.signal import Signal
from ..signal.training import Training

_SAME = 1e-12  # of a column's variance: a squared gap that is only rounding
_CHANCE = 0.01  # that any column of rare or rounded values is named


def warn_of_constant_columns(training: Training, signal: Signal) -> None:
    is_constant = _constant_columns(training, signal.noise)
    if not is_constant.any():
        return
    classes, names = training.labels.classes.tolist(), training.rows.columns
    faults = [
        f"Class {label!r} is constant in {name_columns(columns, names)}"
        for label, columns in zip(classes, is_constant, strict=True)
        if columns.any()
    ]
    warn(
        f"{'. '.join(faults[:3])}. Other classes vary there. If those values were not "
        "measured, as after an outer join or imputation, mark them NaN. Otherwise "
        "they count as a real difference, and can make factors isolated."
    )


def _constant_columns(training: Training, noise: Noise) -> Array:
    """For each class and column: is it constant there, but noisy in other classes?"""
    data, labels, gappy = training.data, training.labels, training.gappy
    observed = gappy.observed_counts if gappy else data.counts[:, None]
    rounding = la.EPS * data.counts[:, None] * data.rows.means
    is_constant = (data.squares <= data.counts[:, None] * rounding**2) & (
        data.spreads > 0
    )
    # In exact data, a class that lacks a factor is rightly constant in its columns.
    sizes = observed * (is_constant & (noise.fractions > NO_NOISE))
    suspects = np.flatnonzero((sizes > 1).any(axis=0))
    chances, size = np.ones(len(data.units)), sizes.max(axis=0)[suspects]
    if suspects.size:
        values = data.rows.means[sizes.argmax(axis=0), np.arange(len(data.units))]
        values = np.tile(values * data.units, (len(sizes), 1))
        rows = WithinClasses.of(source_of(training.rows, labels), labels.codes, values)
        scales = la.reciprocal(data.spreads * data.units)
        n_differing = rows.square_sums(
            scales, partial(np.less, _SAME), np.sign, suspects
        )[0]
        # How likely it is that so many rows agree, if they take the value as others do.
        n_others = np.broadcast_to(observed, sizes.shape).sum(axis=0)[suspects] - size
        chances[suspects] = (1 - n_differing / (n_others + 1)) ** (size - 1)
    return (sizes > 1) & (chances < _CHANCE / sizes.size)
