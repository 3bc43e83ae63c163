"""Rows as the passes visit them, in memory or on Dask's workers."""

from typing import Any

from ..._input.labels import SKIPPED, Labels
from ..._input.lazy import warn_if_order_may_vary
from ..._input.rows import Rows
from ..._linalg.routines import Array
from . import statistics
from .dask import DaskTable, project_lazily
from .table import Source, Table, project


def source_of(rows: Rows, labels: Labels) -> Source:
    if rows.is_lazy:
        return DaskTable(rows.X, labels)
    return Table(rows.X, labels.codes, labels.weights, rows.columns)


def training_source(rows: Rows, labels: Labels) -> Source:
    """The source, once the rows that no pass will read are known to be finite."""
    source = source_of(rows, labels)
    if (labels.codes == SKIPPED).any():
        statistics.require_finite(source, skipped_only=True)
    return source


def project_rows(
    rows: Rows, filters: Array, mean: Array, intercepts: Array | None = None
) -> Any:
    if rows.is_lazy:
        warn_if_order_may_vary(rows.X)
        return project_lazily(rows.X, filters, mean, intercepts)
    return project(rows.X, filters, mean, rows.columns, intercepts)
