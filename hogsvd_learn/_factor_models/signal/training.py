"""A table as the factors are fitted to it: without wild rows, and with gaps filled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.passes.sources import source_of
from ..._core.passes.table import check_finite
from ..._input.labels import SKIPPED, Labels
from ..._input.rows import Rows
from ..._linalg.routines import Array
from ..passes.design import Design, without_effects
from .gaps import GappyTable, has_gaps, varying_columns
from .spreads import Spreads
from .wild_rows import wild_rows

_LEAST_FREEDOM = 7  # as the 8 samples have that a test of two views needs


@dataclass(frozen=True)
class Training:
    rows: Rows
    labels: Labels  # in which empty and wild rows are skipped
    wild: Array  # the positions of those in X
    data: Spreads  # with any gap at its class's mean
    gappy: GappyTable | None
    covariates: Array | None  # of every row of X

    @classmethod
    def of(
        cls,
        rows: Rows,
        labels: Labels,
        covariates: Array | None = None,
        names: Sequence[object] = (),
    ) -> "Training":
        """``covariates`` are coded, and ``names`` is what an error calls them."""
        varies, wild = None, np.empty(0, np.intp)
        if has_gaps(rows.X):
            rows, labels, varies = _without_empty_lines(rows, labels)
        while True:  # one wild row can hide a lesser one
            used = np.flatnonzero(labels.codes != SKIPPED)
            _require_freedom(Design.of(labels.codes, covariates), labels, names)
            if varies is not None and wild.size:
                varies = varying_columns(rows.X[used])[0]
            gappy = None if varies is None else _gappy(rows, labels, varies, covariates)
            if gappy:
                data = gappy.without_signal()
            else:
                data = Spreads.of(source_of(rows, labels), labels, rows.eps, covariates)
            if not (found := used[wild_rows(data)]).size:
                return cls(rows, labels, wild, data, gappy, covariates)
            labels, wild = _without(labels, found), np.append(wild, found)

    def adjusted(self, effects: Array) -> Any:
        """All of X, less these effects of the covariates."""
        if self.covariates is None:
            return self.rows.X
        return without_effects(self.rows.X, self.covariates, effects)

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


def _require_freedom(design: Design, labels: Labels, names: Sequence[object]) -> None:
    n_rows = labels.counts.sum()
    left = n_rows - len(labels.counts) - design.rank
    if design.rank and left < _LEAST_FREEDOM:
        raise ValueError(
            f"The covariates {names} have {design.rank} effects, which leave {n_rows} "
            f"rows only {left} degrees of freedom, but {_LEAST_FREEDOM} are needed. "
            "Name fewer covariates, or merge their rare values."
        )


def _gappy(
    rows: Rows, labels: Labels, varies: Array, covariates: Array | None
) -> GappyTable:
    used = np.flatnonzero(labels.codes != SKIPPED)
    X = rows.X if len(used) == len(rows.X) else rows.X[used]
    kept = Labels.of(labels.classes, labels.codes[used], None)
    own = None if covariates is None else covariates[used]
    return GappyTable(X, ~np.isnan(X) & varies, kept, rows.eps, own)
