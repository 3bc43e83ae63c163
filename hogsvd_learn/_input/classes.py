"""Labels as classes: which are the same, which are refused, and which are suspect."""

import datetime
import unicodedata
from collections.abc import Hashable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from .._linalg.routines import Array
from .._warn import warn
from .frames import read_vector

# Among no more rows than this, many classes are no sign of a measurement.
_FEW_ROWS = 20
# Beside classes that typically have this many rows, one of a single row is suspect.
_FULL_CLASS = 5


def encode(y: Any, n_rows: int) -> tuple[Array, Array]:
    """The sorted classes, and each row's index among them."""
    values = _label_vector(y)
    if len(values) != n_rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows} rows and "
            f"{len(values)} labels. Give one label for each row."
        )
    try:
        codes, found = _factorize(values)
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
    classes, ranks = sorted_classes(labels, values.dtype)
    return classes, ranks.astype(np.min_scalar_type(-len(classes)))[codes]


def _label_vector(y: Any) -> Array:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None. The "
            "labels say which rows form each class."
        )
    values = read_vector(y)
    if values.ndim == 2 and values.shape[1] == 1:
        warn(
            "A column-vector y was passed when a 1d array was expected.",
            DataConversionWarning,
        )
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"y should be a 1d array of class labels; got shape {values.shape}. For "
            "one-hot labels, pass np.asarray(y).argmax(axis=1)."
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


def key_of(label: Any) -> Any:
    """The label as a dict's key. A date is the same key in every unit and type."""
    with suppress(ValueError):  # beyond pandas' range, or in months
        if isinstance(label, datetime.date | np.datetime64):
            return pd.Timestamp(label)
        if isinstance(label, datetime.timedelta | np.timedelta64):
            return pd.Timedelta(label)
    return label.item() if isinstance(label, np.generic) else label


def keys_of(classes: Array) -> list[Any]:
    return [key_of(label) for label in classes.tolist()]


def positions_in(known: Array, classes: Array) -> Array:
    """The index of each of these classes among the known ones, or -1."""
    positions = {key: i for i, key in enumerate(keys_of(known))}
    return np.array([positions.get(key, -1) for key in keys_of(classes)], np.intp)


def sorted_classes(labels: Sequence[Any], dtype: np.dtype) -> tuple[Array, Array]:
    """The classes as an array of one type, and the index of each label among them."""
    _check_texts(labels)
    types = set(map(type, labels))
    if len(types) > 1 or types & {np.datetime64, np.timedelta64}:
        labels = [key_of(label) for label in labels]
    classes = np.fromiter(labels, object, len(labels))
    if all(isinstance(label, Real | np.bool_) for label in labels):
        _check_whole(labels)
        plain = np.array(labels, None if dtype == np.dtype(object) else dtype)
        # NumPy would round integers that none of its types can hold together.
        classes = plain if plain.tolist() == list(labels) else classes
    elif dtype != np.dtype(object):
        classes = np.array(labels, dtype)
    with suppress(TypeError):
        if not any(isinstance(label, tuple | frozenset) for label in labels):
            return np.unique(classes, return_inverse=True)
    raise ValueError(
        f"y has labels such as {labels[0]!r}, but labels must be single values that "
        "can be sorted. Make them text: [str(label) for label in y]."
    )


def _check_texts(labels: Sequence[Any]) -> None:
    texts = [label for label in labels if isinstance(label, str)]
    if texts and len(texts) < len(labels):
        other = next(label for label in labels if not isinstance(label, str))
        raise ValueError(
            f"y has labels of mixed types, such as {texts[0]!r} and {other!r}. Convert "
            "them to one type, for example with [str(label) for label in y]."
        )
    spellings: dict[str, str] = {}
    for text in texts:
        plain = unicodedata.normalize("NFC", text.strip())
        if (twin := spellings.setdefault(plain, text)) != text:
            raise ValueError(
                f"The labels {twin!a} and {text!a} in y differ only in surrounding "
                "spaces or in how an accent is encoded. Make them one, for example "
                "with pd.Series(y).str.strip().str.normalize('NFC')."
            )


def _check_whole(labels: Sequence[Any]) -> None:
    for label in labels:
        if isinstance(label, float | np.floating) and not float(label).is_integer():
            raise ValueError(
                f"Unknown label type: y is continuous, with values such as {label}. It "
                "must hold class labels: bin a continuous target, or convert numeric "
                "labels to text."
            )


def warn_of_stray_classes(classes: Array, counts: Array) -> None:
    """Classes that are probably a slip of the keyboard, a total, or a measurement."""
    n_rows = counts.sum()
    twins = warn_of_spellings(classes.tolist(), "The labels", "classes")
    if n_rows > _FEW_ROWS and 2 * len(classes) > n_rows:
        warn(
            f"y has {len(classes)} classes in {n_rows} rows, so it may be a "
            "measurement or an identifier. Each distinct value counts as a class; to "
            "bin a measurement, use pd.qcut(y, 3, labels=False)."
        )
    elif not twins and _has_lone_rows(counts):
        warn(
            f"The labels {classes[counts == 1].tolist()[:10]} each have only one row, "
            "but count as classes. If such a row is a total or its label is damaged, "
            "drop it or correct it."
        )


def warn_of_spellings(values: Sequence[Any], whose: str, what: str) -> bool:
    """Whether some of these distinct values are probably one, spelt in several ways."""
    spellings: dict[str, list[Any]] = {}
    if any(isinstance(value, str) for value in values):
        for value in values:
            spellings.setdefault(_loosely(str(value).strip()), []).append(value)
    if twins := [group for group in spellings.values() if len(group) > 1]:
        warn(
            f"{whose} {'; '.join(' and '.join(map(repr, g)) for g in twins[:10])} "
            "differ only in case, letter width, encoding, spaces, type or trailing "
            f"punctuation, but count as separate {what}. If they mean the same, spell "
            "them alike."
        )
    return bool(twins)


def _has_lone_rows(counts: Array) -> bool:
    return bool(
        counts.min(initial=2) == 1 < counts.max()
        and np.median(counts[counts > 1]) >= _FULL_CLASS
    )


def _loosely(text: str) -> str:
    whole = stem = unicodedata.normalize("NFKC", text).casefold()
    while stem and unicodedata.category(stem[-1])[0] in "PZ":
        stem = stem[:-1]
    return stem or whole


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


def target_position(target_class: Any, classes: Array) -> int | None:
    if target_class is None:
        return None
    if is_list_of_labels(target_class, classes):
        raise ValueError(
            f"A joint fit's target_class is one label, and the list {target_class} "
            "is not among them. Set contrast='one_vs_rest' to pool several classes."
        )
    keys = keys_of(classes)
    if isinstance(target_class, Hashable) and key_of(target_class) in keys:
        return keys.index(key_of(target_class))
    raise ValueError(
        f"target_class={target_class!r} is not among the classes that have weight. "
        f"Use one of {classes.tolist()}."
    )


def target_positions(target_class: Any, classes: Array) -> tuple[int, ...]:
    """Of one label, or of each in a list."""
    if not is_list_of_labels(target_class, classes):
        position = target_position(target_class, classes)
        return () if position is None else (position,)
    positions = {target_position(label, classes) for label in target_class}
    if None in positions or not 0 < len(positions) < len(classes):
        raise ValueError(
            f"target_class must list some of the classes {classes.tolist()}, and leave "
            f"at least one to compare them with; got {target_class!r}."
        )
    return tuple(sorted(cast(set[int], positions)))


def is_list_of_labels(target_class: Any, classes: Array) -> bool:
    """A tuple may be one label."""
    if isinstance(target_class, tuple | frozenset) and target_class in keys_of(classes):
        return False
    return pd.api.types.is_list_like(target_class)


def _factorize(values: Array) -> tuple[Array, Array]:
    """Given only text, pandas 2 reads each value as far as its first NUL."""
    if values.dtype.kind not in "OU":
        return pd.factorize(values)
    codes, found = pd.factorize(np.append(values, np.array([None])))
    return codes[:-1], found


def encode_groups(groups: Any, n_rows: int) -> Array:
    """Each row's group as a number from 0."""
    if isinstance(groups, str):
        raise ValueError(
            f"groups must hold each row's group, but is the name {groups!r}. Pass that "
            "column itself."
        )
    values = read_vector(groups)
    if values.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups has shape {values.shape}, but there are {n_rows} labels. Give one "
            "group for each."
        )
    codes, found = _factorize(values.ravel())
    if (codes < 0).any():
        raise ValueError(
            f"groups has a missing value, first at row {np.argmax(codes < 0)}. Give "
            "those rows a group, or drop them."
        )
    if any(isinstance(group, str) and not group.strip() for group in found):
        warn(
            "groups is blank in some rows, which all count as one group. If their "
            "groups are unknown, find them or drop those rows."
        )
    warn_of_spellings(found.tolist(), "In groups,", "groups")
    return codes
