"""Class labels and the weights of rows and classes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from .._core.linalg import Array
from .lazy import is_dask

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
        codes = renumbered[codes]
        codes[~used] = SKIPPED
        return cls(
            classes[present], codes, weights, counts[present], totals[present], classes
        )

    def weighted_by(self, class_weight: Any) -> "Labels":
        """The same labels, less the classes to which ``class_weight`` gives zero."""
        absent = class_factors(class_weight, self.classes, self.totals) == 0
        if not absent.any():
            return self
        codes = np.where(absent[self.codes], SKIPPED, self.codes)
        return Labels.of(self.classes, codes, self.weights)

    def restricted_to(self, rows: Array) -> "Labels":
        """The labels of these rows, as if the others had weight zero."""
        repeats = np.bincount(rows, minlength=len(self.codes))
        weights = self.weights
        if repeats.max() > 1:
            weights = repeats * (1.0 if weights is None else weights)
        return Labels.of(self.classes, np.where(repeats, self.codes, SKIPPED), weights)


def read_labels(y: Any, n_rows: int, sample_weight: Any) -> Labels:
    return Labels.of(*encode(y, n_rows), read_weights(sample_weight, n_rows))


def encode(y: Any, n_rows: int) -> tuple[Array, Array]:
    """The sorted classes, and each row's index among them."""
    values = _label_vector(y)
    if len(values) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} rows and "
            f"{len(values)} labels. Give one label for each row."
        )
    try:
        codes, found = pd.factorize(values)
    except TypeError as error:
        raise ValueError(f"y must hold one plain label a row: {error}.") from error
    labels = found.tolist()
    blank = [i for i, v in enumerate(labels) if isinstance(v, str) and not v.strip()]
    if codes.min() < 0 or blank:
        missing = np.flatnonzero(np.isin(codes, [-1, *blank]))
        raise ValueError(
            f"y has a missing label (NaN, None or blank) in {len(missing)} row(s), "
            f"first at row {missing[0]}. Label or drop those rows; if they are a "
            "file's empty trailing rows, use dropna(how='all')."
        )
    classes, ranks = np.unique(as_classes(labels, values.dtype), return_inverse=True)
    return classes, ranks.astype(np.min_scalar_type(-len(classes)))[codes]


def _label_vector(y: Any) -> Array:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None. The "
            "labels say which rows form each class."
        )
    y = y.compute() if is_dask(y) else y
    if np.ma.is_masked(y):
        y = np.where(y.mask, None, y.data)
    # NumPy would quietly turn a list of numbers and text into text.
    values = np.asarray(y, object if isinstance(y, list | tuple) else None)
    if values.ndim == 2 and values.shape[1] == 1:
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected.",
            DataConversionWarning,
            stacklevel=2,
        )
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"y should be a 1d array of class labels; got shape {values.shape}. For "
            "one-hot labels, pass y.argmax(axis=1)."
        )
    if values.dtype.kind == "c":
        raise ValueError("Complex data not supported in y, which must be class labels.")
    if values.dtype.kind in "Mm" and np.datetime_data(values.dtype)[0] == "ns":
        # Python has no nanoseconds, so these labels would be listed as integers.
        micro = values.astype(f"{values.dtype.kind}8[us]")
        is_exact = np.array_equal(micro, values, equal_nan=True)
        return micro if is_exact else pd.Index(values).to_numpy(object)
    if not values.dtype.isnative:  # pandas cannot hash the other byte order
        return values.astype(values.dtype.newbyteorder("="))
    return values


def as_classes(labels: Sequence[Any], dtype: np.dtype) -> Array:
    """Distinct labels as an array of one type, if they can be classes."""
    texts = [label for label in labels if isinstance(label, str)]
    if texts and len(texts) < len(labels):
        other = next(label for label in labels if not isinstance(label, str))
        raise ValueError(
            f"y has labels of mixed types, such as {texts[0]!r} and {other!r}. Convert "
            "them to one type, for example with y.astype(str)."
        )
    spellings: dict[str, str] = {}
    for text in texts:
        if (twin := spellings.setdefault(normalize("NFC", text.strip()), text)) != text:
            raise ValueError(
                f"The labels {twin!a} and {text!a} in y differ only in surrounding "
                "spaces or in how an accent is encoded. Make them one, for example "
                "with y.str.strip().str.normalize('NFC')."
            )
    numeric = all(isinstance(label, Real | np.bool_) for label in labels)
    classes = np.array(labels, None if numeric and dtype == np.dtype(object) else dtype)
    if classes.dtype.kind == "f":
        whole = np.isfinite(classes) & (classes == np.round(classes))
        if not whole.all():
            raise ValueError(
                f"Unknown label type: y is continuous, with values such as "
                f"{classes[~whole][0]}. It must hold class labels: bin a continuous "
                "target, or convert numeric labels to text."
            )
    return classes


def read_weights(sample_weight: Any, n_rows: int) -> Array | None:
    if sample_weight is None:
        return None
    if is_dask(sample_weight):
        sample_weight = sample_weight.compute()
    try:
        weights = np.asarray(sample_weight, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must be numbers: {error}.") from error
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Give "
            "one weight for each row."
        )
    valid = np.isfinite(weights) & (weights >= 0)
    if not valid.all():
        raise ValueError(
            "sample_weight must be finite and not negative, but row "
            f"{valid.argmin()} has {weights[valid.argmin()]}. Use 0 to leave a row out."
        )
    return weights


def check_class_weight(class_weight: Any) -> None:
    if isinstance(class_weight, Mapping):
        for label, weight in class_weight.items():
            if not (isinstance(weight, Real) and 0 <= float(weight) < np.inf):
                raise ValueError(
                    "class_weight must be finite and not negative, but class "
                    f"{label!r} has {weight!r}."
                )
    elif not (class_weight is None or str(class_weight) == "balanced"):
        raise ValueError(
            f"class_weight must be None, 'balanced' or a dict; got {class_weight!r}."
        )


def check_weighted_classes(class_weight: Any, classes: Array) -> None:
    """Catch a misspelt key. Spare keys are fine once every class has its own."""
    if isinstance(class_weight, Mapping):
        known = classes.tolist()
        unknown = [label for label in class_weight if label not in known]
        if unknown and any(label not in class_weight for label in known):
            raise ValueError(
                f"class_weight names {unknown}, which y does not have. Use keys from "
                f"the classes, {known}."
            )


def class_factors(class_weight: Any, classes: Array, totals: Array) -> Array:
    if isinstance(class_weight, Mapping):
        return np.array([class_weight.get(c, 1) for c in classes.tolist()], float)
    return np.ones(len(classes)) if class_weight is None else 1 / totals


def class_scales(class_weight: Any, classes: Array, totals: Array) -> Array:
    """The factor on each class's row weights that makes all weights sum to one."""
    factors = class_factors(class_weight, classes, totals)
    return factors / (factors * totals).sum()


def class_names(classes: Array) -> list[str]:
    return [f"class {label!r}" for label in classes.tolist()]


def require_two_classes(classes: Array) -> None:
    if len(classes) == 0:
        raise ValueError(
            "Every row's weight is zero. Give positive weight to two classes or more."
        )
    if len(classes) == 1:
        raise ValueError(
            f"Only one class, {classes.tolist()[0]!r}, has rows of positive weight, "
            "but the HO-GSVD compares two or more. For one class, use PCA."
        )
