"""One column of any library, as a NumPy array that has lost nothing."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._linalg.rank import Precision, storage_eps
from .._linalg.routines import EPS, Array

_TIMES = (np.datetime64, np.timedelta64)  # float() would count their ticks
_COMPLEX = (str, complex, np.complexfloating)
BFLOAT16_EPS = 2.0**-7
SEPARATOR_HINT = (
    "If the table came from a file whose columns are not separated by commas, give "
    "read_csv the separator, such as sep=';' (perhaps with decimal=',') or sep='\\t'."
)
# Python would also read 1_000, a lone j, and a spreadsheet's negative (0.6) as +0.6.
_NOT_PLAIN = re.compile(r"_|^\s*\([^jJ]*$|(?<![\d.])[jJ]")


def is_from(data: Any, library: str) -> bool:
    """Whether this is an object of an optional library, which is not imported."""
    return any(c.__module__.split(".")[0] == library for c in type(data).__mro__)


def is_bfloat16(values: Any) -> bool:
    """Of PyTorch, JAX or ml_dtypes; or a list of such."""
    if isinstance(values, list | tuple):
        return bool(values) and is_bfloat16(values[0])
    return str(getattr(values, "dtype", "")).endswith("bfloat16")


def _from_torch(values: Any) -> Any:
    """NumPy takes no tensor that has a gradient, is on a GPU, or is in bfloat16."""
    if isinstance(values, list | tuple) and values and is_from(values[0], "torch"):
        return [_from_torch(item) for item in values]
    if not (is_from(values, "torch") and hasattr(values, "detach")):
        return values
    tensor = values.detach().cpu()
    return (tensor.float() if is_bfloat16(tensor) else tensor).numpy()


def without_mask(values: Any) -> Array:
    """An ndarray of a NumPy type, with NaN, or None, for whatever was masked."""
    if not np.ma.is_masked(values):
        array = np.asarray(_from_torch(values))
        return array.astype(np.float32) if is_bfloat16(array) else array
    if values.dtype.kind in "fc":
        return np.asarray(values.filled(np.nan))
    return np.where(values.mask, np.array(None), values.data)


def column_values(column: Any) -> Array:
    """A pandas or narwhals series in its own precision, with NaN or None for nulls."""
    if isinstance(column, nw.Series):
        kind = column.dtype
        is_naive = kind != nw.Time and not getattr(kind, "time_zone", None)
        if kind.is_float() or (kind.is_temporal() and is_naive):
            return column.to_numpy()
        is_plain = kind.is_integer() or kind == nw.Boolean
        if is_plain and kind not in (nw.Int128, nw.UInt128) and not column.null_count():
            return column.to_numpy()
        # NumPy would read a null in an Arrow dictionary as one of its entries.
        return np.fromiter(column.to_list(), object, len(column))
    kind = column.dtype
    plain = getattr(kind, "numpy_dtype", getattr(kind, "subtype", None))
    if plain is not None and plain.kind == "f" and kind.name[:8] != "interval":
        return pd.to_numeric(column).to_numpy(plain, na_value=np.nan)
    return np.asarray(column)


def side_by_side(
    columns: Sequence[Array], names: Sequence[object], n_rows: int, what: str
) -> tuple[Array, Precision]:
    numbers = [as_numbers(*pair, what) for pair in zip(columns, names, strict=True)]
    dtypes = {column.dtype for column in numbers} or {np.dtype(float)}
    rows = np.empty((n_rows, len(numbers)), np.result_type(*dtypes), order="F")
    for j, column in enumerate(numbers):
        rows[:, j] = column
    return rows, precision_of(column.dtype for column in numbers)


def precision_of(dtypes: Iterable[np.dtype]) -> Precision:
    each = [storage_eps(dtype) for dtype in dtypes]
    return np.array(each) if len(set(each)) > 1 else max(each, default=EPS)


def as_numbers(column: Array, name: object, what: str) -> Array:
    """The column as numbers, which may have been left as text or as objects."""
    if column.ndim == 1 and column.dtype.kind in "biufc":
        return column
    if column.ndim != 1 or column.dtype.kind not in "OUST":
        raise _not_numeric(name, f"values of type {column.dtype}", what)
    values = column.astype(object)
    values[pd.isna(values)] = np.nan
    types = set(map(type, values))
    if types in ({np.float16}, {np.float32}):
        return values.astype(types.pop())
    if any(issubclass(kind, str | bytes) for kind in types):
        _require_plain_text(values, name, what)
    if not any(issubclass(kind, (*_TIMES, np.complexfloating)) for kind in types):
        try:
            return values.astype(np.float64)
        except (TypeError, ValueError):
            pass
    numbers = np.array([_number(value, name, what) for value in values])
    return numbers if numbers.imag.any() else numbers.real


def _require_plain_text(values: Array, name: object, what: str) -> None:
    for value in values:
        text = value.decode("latin-1") if isinstance(value, bytes) else value
        if isinstance(text, str) and _NOT_PLAIN.search(text):
            raise _not_numeric(name, f"text, such as {value!r}", what)


def _number(value: Any, name: object, what: str) -> complex:
    if isinstance(value, _TIMES):
        raise _not_numeric(name, f"values such as {value!r}", what)
    try:
        return complex(value) if isinstance(value, _COMPLEX) else float(value)
    except ValueError:
        raise _not_numeric(name, f"text, such as {value!r}", what) from None
    except TypeError as error:
        if isinstance(value, dict):  # scikit-learn's contract asks for a TypeError
            raise TypeError(f"Column {name!r} of {what}: {error}") from None
        raise _not_numeric(name, f"values such as {value!r}", what) from None


def _not_numeric(name: object, content: str, what: str) -> ValueError:
    remedy = (
        "Drop it, encode it (sklearn.preprocessing), or read its text as numbers "
        "(read_csv takes decimal, thousands and na_values)."
    )
    if re.search(r"[;\t|]", str(name)):
        remedy = SEPARATOR_HINT
    elif re.search(r"'\s*\(\W?[\d.,]+\)\s*'", content):
        remedy = (
            "If brackets mean a negative number, convert them: "
            r"X.replace(r'^\s*\((.*)\)\s*$', r'-\1', regex=True)."
        )
    return ValueError(
        f"{what} has {content}, so column {name!r} is not numeric. {remedy}"
    )
