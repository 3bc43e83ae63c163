"""Long classes as a few rows with the same scatter, which makes later passes cheap."""

import numpy as np

from ..._core.passes import statistics
from ..._core.passes.summarise import summarise
from ..._core.passes.summary import Summary
from ..._core.passes.table import Source, Table, stored_values
from ..._input.labels import Labels
from ..._linalg import routines as la
from ..._linalg.routines import Array
from .within import WithinClasses

# The copy must be this many times smaller than the table, and hold no more than this.
_LEAST_SAVING, _MOST_VALUES = 4, 2**23


def centred_rows(source: Source, labels: Labels) -> tuple[WithinClasses, WithinClasses]:
    """The rows; and fewer that give each class the same AᵀA, if such a copy pays."""
    width, codes = source.shape[1], np.arange(len(labels.counts))
    size = width * int(np.minimum(labels.counts, width).sum())
    if size <= min(stored_values(source) / _LEAST_SAVING, _MOST_VALUES):
        summaries = summarise(source, centre=True, products=np.float64)
        if all(map(_is_safe, summaries.values())):
            means = np.array([summaries[code].mean for code in codes])
            roots = [_root(summaries.pop(code)) for code in codes]
            codes = codes.repeat([len(root) for root in roots])
            short = WithinClasses(Table(np.vstack(roots), codes), codes, 0 * means)
            return WithinClasses.of(source, labels.codes, means), short
    with np.errstate(invalid="ignore"):
        means = statistics.class_sums(source, 1 / labels.counts)
    if not np.isfinite(means).all():
        statistics.require_finite(source)
    rows = WithinClasses.of(source, labels.codes, means)
    return rows, rows


def _is_safe(summary: Summary) -> bool:
    """A Gram matrix has NaN on its diagonal where the squares left the range."""
    squares = 0.0 if summary.gram is None else summary.gram.diagonal()
    return bool(np.isfinite(summary.mean + squares).all())


def _root(summary: Summary) -> Array:
    """With a row of zeros, so that a class that never varies is still there."""
    folded = [] if summary.gram is None else [la.semidefinite_root(summary.gram)]
    return np.vstack([*folded, *summary.pending, np.zeros(len(summary.origin))])
