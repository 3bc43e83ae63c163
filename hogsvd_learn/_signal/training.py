"""A table as the factors are fitted to it: without wild rows, and with gaps filled."""

from dataclasses import dataclass, replace

import numpy as np

from .._input.labels import SKIPPED, Labels
from .._input.rows import Rows
from .._linalg.routines import Array
from .._passes.sources import source_of
from .._passes.table import check_finite
from .gaps import GappyTable, has_gaps, varying_columns
from .spreads import Spreads
from .wild_rows import wild_rows


@dataclass(frozen=True)
class Training:
    rows: Rows
    labels: Labels  # in which empty and wild rows are skipped
    wild: Array  # the positions of those in X
    data: Spreads  # with any gap at its class's mean
    gappy: GappyTable | None

    @classmethod
    def of(cls, rows: Rows, labels: Labels) -> "Training":
        varies, wild = None, np.empty(0, np.intp)
        if has_gaps(rows.X):
            rows, labels, varies = _without_empty_lines(rows, labels)
        while True:  # one wild row can hide a lesser one
            used = np.flatnonzero(labels.codes != SKIPPED)
            if varies is not None and wild.size:
                varies = varying_columns(rows.X[used])[0]
            gappy = None if varies is None else _gappy(rows, labels, used, varies)
            if gappy:
                data = gappy.without_signal()
            else:
                data = Spreads.of(source_of(rows, labels), labels, rows.eps)
            if not (found := used[wild_rows(data)]).size:
                return cls(rows, labels, wild, data, gappy)
            labels, wild = _without(labels, found), np.append(wild, found)

    @property
    def is_used(self) -> Array:
        return self.labels.codes != SKIPPED

    @property
    def spreads(self) -> Array:
        """The pooled standard deviations of the observed values, in their own units."""
        if self.gappy:
            return self.gappy.observed_spreads() * (self.data.spreads > 0)
        return self.data.spreads * self.data.units


def _without_empty_lines(
    rows: Rows, labels: Labels
) -> tuple[Rows, Labels, Array | None]:
    """Empty rows are skipped. If that leaves no gap, idle columns are made constant.

    Otherwise the columns that vary come third.
    """
    check_finite(rows.X, rows.columns, allow_nan=True)
    varies, values = varying_columns(rows.X)
    is_gap = np.isnan(rows.X)[:, varies]
    empty_rows = is_gap.all(axis=1) & varies.any()
    labels = _without(labels, np.flatnonzero(empty_rows))
    if is_gap[~empty_rows].any():
        return rows, labels, varies
    if not varies.all():
        rows = replace(rows, X=np.where(varies, rows.X, values))
    return rows, labels, None


def _without(labels: Labels, rows: Array) -> Labels:
    is_used = labels.codes != SKIPPED
    is_used[rows] = False
    counts = np.bincount(labels.codes[is_used], minlength=len(labels.classes))
    if few := labels.classes[counts < 2].tolist():
        raise ValueError(
            f"The classes {few[:10]} have fewer than 2 rows that are not all NaN, but "
            "factors describe how rows vary within a class. Drop those classes."
        )
    return labels.restricted_to(np.flatnonzero(is_used))


def _gappy(rows: Rows, labels: Labels, used: Array, varies: Array) -> GappyTable:
    X = rows.X if len(used) == len(rows.X) else rows.X[used]
    kept = Labels.of(labels.classes, labels.codes[used], None)
    return GappyTable(X, ~np.isnan(X) & varies, kept, rows.eps)
