"""The class and the weight of each row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.linalg import Array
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
    class_codes: Array  # SKIPPED only where the row's whole class has no weight
    weights: Array | None
    counts: Array
    totals: Array  # the weight of each class
    seen: Array  # every class in y, with weight or not
    # Where y and the weights are Dask's, their rows are those of one evaluation only.
    lazy_y: lazy.LazyVector | None = None
    lazy_weights: lazy.LazyVector | None = None

    @classmethod
    def of(cls, classes: Array, codes: Array, weights: Array | None) -> "Labels":
        """Leave out the rows of weight zero, and the classes that then have none."""
        used = np.ones(len(codes), bool) if weights is None else weights > 0
        used &= codes != SKIPPED
        counts = np.bincount(codes[used], minlength=len(classes))
        totals = counts.astype(float)
        if weights is not None:
            totals = np.bincount(codes[used], weights[used], len(classes))
        present = counts > 0
        # Narrow codes sort faster, and are less to send to a Dask worker.
        renumbered = (np.cumsum(present) - 1).astype(np.min_scalar_type(-len(classes)))
        renumbered[~present] = SKIPPED
        class_codes = renumbered[codes]
        class_codes[codes == SKIPPED] = SKIPPED
        codes = class_codes if used.all() else np.where(used, class_codes, SKIPPED)
        return cls(
            classes[present],
            codes,
            class_codes,
            weights,
            counts[present],
            totals[present],
            classes,
        )

    def weighted_by(self, class_weight: Any) -> "Labels":
        """The same labels, less the classes to which ``class_weight`` gives zero."""
        absent = class_factors(class_weight, self.classes, self.totals) == 0
        if not absent.any():
            return self
        codes = np.where(absent[self.class_codes], SKIPPED, self.class_codes)
        kept = Labels.of(self.classes, codes, self.weights)
        return replace(kept, lazy_y=self.lazy_y, lazy_weights=self.lazy_weights)

    def restricted_to(self, rows: Array) -> "Labels":
        """The labels of these rows, as if the others had weight zero."""
        repeats = np.bincount(rows, minlength=len(self.codes))
        weights = self.weights
        if repeats.max() > 1:
            weights = repeats * (1.0 if weights is None else weights)
        return Labels.of(self.classes, np.where(repeats, self.codes, SKIPPED), weights)


def read_labelled(X: Any, y: Any, sample_weight: Any) -> tuple[Rows, Labels]:
    rows = Rows.read(X).not_empty()
    n_rows = rows.X.shape[0]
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
