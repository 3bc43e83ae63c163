"""The class and the weight of each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._linalg.routines import Array
from . import lazy
from .classes import encode, positions_in
from .names import warn_if_reordered
from .rows import Rows
from .weights import class_factors, read_weights

SKIPPED = -1  # the code of a row that takes no part


@dataclass(frozen=True)
class Labels:
    """The classes that have weight, and each row's index among them."""

    classes: Array
    codes: Array  # SKIPPED for a row of weight zero
    weights: Array | None
    counts: Array
    totals: Array  # the weight of each class
    seen: Array  # every class in y, with weight or not
    seen_codes: Array  # each row's index among those
    # Where y and the weights are Dask's, their rows are those of one evaluation only.
    lazy_y: lazy.LazyVector | None = None
    lazy_weights: lazy.LazyVector | None = None

    @classmethod
    def of(
        cls,
        classes: Array,
        codes: Array,
        weights: Array | None,
        used: Array | None = None,
    ) -> "Labels":
        """Keep the used rows of positive weight, and the classes that then have any."""
        used = np.ones(len(codes), bool) if used is None else used
        used = used if weights is None else used & (weights > 0)
        counts = np.bincount(codes[used], minlength=len(classes))
        totals = counts.astype(float)
        if weights is not None:
            totals = np.bincount(codes[used], weights[used], len(classes))
        present = counts > 0
        kept = _renumbered(present)[codes]
        kept[~used] = SKIPPED
        return cls(
            classes[present],
            kept,
            weights,
            counts[present],
            totals[present],
            classes,
            codes,
        )

    def codes_at_any_weight(self) -> Array:
        """As ``codes``, but SKIPPED only where a row's whole class is left out."""
        present = positions_in(self.classes, self.seen) >= 0
        return _renumbered(present)[self.seen_codes]

    def weighted_by(self, class_weight: Any) -> "Labels":
        """The same labels, less the classes to which ``class_weight`` gives zero."""
        absent = class_factors(class_weight, self.classes, self.totals) == 0
        if not absent.any():
            return self
        used = (self.codes != SKIPPED) & ~absent[self.codes]
        kept = Labels.of(self.seen, self.seen_codes, self.weights, used)
        return replace(kept, lazy_y=self.lazy_y, lazy_weights=self.lazy_weights)

    def restricted_to(self, rows: Array) -> "Labels":
        """The labels of these rows, as if the others had weight zero."""
        repeats = np.bincount(rows, minlength=len(self.codes))
        weights = self.weights
        if repeats.max() > 1:
            weights = repeats * (1.0 if weights is None else weights)
        used = (repeats > 0) & (self.codes != SKIPPED)
        return Labels.of(self.seen, self.seen_codes, weights, used)


def _renumbered(present: Array) -> Array:
    # Narrow codes sort faster, and are less to send to a Dask worker.
    numbers = np.where(present, np.cumsum(present) - 1, SKIPPED)
    return numbers.astype(np.min_scalar_type(-len(present)))


def read_labelled(
    X: Any,
    y: Any,
    sample_weight: Any,
    *,
    in_memory_for: str | None = None,
    read: Callable[[Any], Rows] = Rows.read,
) -> tuple[Rows, Labels]:
    rows = read(X)
    if in_memory_for:
        rows.require_in_memory(in_memory_for)
    n_rows = rows.not_empty().X.shape[0]
    (values, lazy_y), (weights, lazy_weights) = lazy.gather(y, sample_weight)
    labels = Labels.of(*encode(values, n_rows), read_weights(weights, n_rows))
    for name, given, parts in (
        ("y", y, lazy_y),
        ("sample_weight", sample_weight, lazy_weights),
    ):
        if not (given is None or np.isscalar(given)):
            warn_if_reordered(X, given, name)
            lazy.warn_if_shuffled_apart(rows.X, parts, name)
    return rows, replace(labels, lazy_y=lazy_y, lazy_weights=lazy_weights)


def chunk_codes(y: Array, classes: Array) -> Array:
    """Each label's index among the classes that have weight, or SKIPPED."""
    found, codes = encode(y.reshape(len(y)), len(y))
    return positions_in(classes, found)[codes]
