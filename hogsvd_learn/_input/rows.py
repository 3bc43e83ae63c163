"""X as the estimators take it, and the check that its columns are the fitted ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._linalg.rank import Precision
from .._linalg.routines import Array
from .._warn import warn
from . import frames
from .columns import SEPARATOR_HINT
from .lazy import LazyRows
from .names import first_difference, misplaced, refuse_unnamed


@dataclass(frozen=True)
class Rows:
    """An ndarray, a CSR array or ``LazyRows``, with what its container knew."""

    X: Any
    eps: Precision
    columns: list[object] | None

    @classmethod
    def read(cls, X: Any) -> "Rows":
        """A real table, as the estimators take it."""
        rows = cls.read_any(X, "X", keep_lazy=True)
        if rows.is_lazy:
            return rows
        if rows.X.ndim != 2:
            raise ValueError(
                f"Expected a 2D array of rows by columns, but X has shape "
                f"{rows.X.shape}. Reshape your data: np.reshape(X, (-1, 1)) for one "
                "column, np.reshape(X, (1, -1)) for one row, np.reshape(X, (len(X), "
                "-1)) for images. Trials of channels by times go to "
                "HOGSVDSpatialFilter."
            )
        frames.require_real(rows.X)
        return rows.not_empty()

    @classmethod
    def read_any(cls, X: Any, what: str, *, keep_lazy: bool = False) -> "Rows":
        """Real or complex values of any shape. ``what`` is what errors call them."""
        X, columns = frames.unwrap(X)
        refuse_unnamed(columns)
        if frames.is_dask(X):
            if keep_lazy and X.ndim == 2:
                return cls(*LazyRows.of(X, columns), columns)
            if keep_lazy:
                raise ValueError(
                    f"X must be 2-D (rows by columns); got {X.ndim} dimensions."
                )
            X = X.compute()
        return cls(*frames.read_values(X, columns, what), columns)

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.X, LazyRows)

    @property
    def width(self) -> int:
        """The number of columns, for which no lazy rows need be counted."""
        return self.X.width if self.is_lazy else self.X.shape[1]

    def not_empty(self) -> "Rows":
        for size, unit in zip(self.X.shape, ("sample", "feature"), strict=True):
            if size == 0:
                raise ValueError(
                    f"X is empty: found array with 0 {unit}(s) (shape={self.X.shape}) "
                    "while a minimum of 1 is required."
                    + (f" {SEPARATOR_HINT}" if unit == "feature" else "")
                )
        return self

    def on_columns(self, places: Array) -> "Rows":
        eps = self.eps[places] if isinstance(self.eps, np.ndarray) else self.eps
        names = self.columns and [self.columns[j] for j in places]
        return Rows(self.X[:, places], eps, names)

    def head(self, count: int) -> "Rows":
        """The first rows, as a dense float64 array in memory."""
        parts = self.X.head(count) if self.is_lazy else [self.X]
        dense = [
            part[:count].toarray() if sparse.issparse(part) else part[:count]
            for part in parts
        ]
        return replace(self, X=np.vstack(dense)[:count].astype(np.float64))

    def require_in_memory(self, work: str) -> None:
        if self.is_lazy:
            raise ValueError(
                f"{work} does not take Dask collections. Use HOGSVD, which does, or "
                "pass rows that fit in memory, such as X.compute()."
            )

    def column_state(self) -> dict[str, Any]:
        """The fitted attributes that describe the columns."""
        state: dict[str, Any] = {
            "n_features_in_": self.width,
            "_columns": self.columns,
        }
        if self.columns is not None:
            # On a stand-in, since the estimator must not change until the fit is done.
            stand_in = BaseEstimator()
            validate_data(stand_in, self._header(), skip_check_array=True)
            state |= vars(stand_in)
        return state

    def check_columns(self, estimator: Any) -> None:
        """Raise unless these are the columns that ``estimator`` was fitted on."""
        detail = ""
        if wrong := first_difference(estimator._columns or (), self.columns or ()):
            detail = (
                f"X has column {wrong[1]!r} where fit saw {wrong[0]!r}. Select the "
                "fitted columns, in the fitted order."
            )
        try:
            validate_data(estimator, self._header(), reset=False, skip_check_array=True)
        except ValueError as error:
            gap = "" if str(error).endswith("\n") or not detail else " "
            raise ValueError(f"{error}{gap}{detail}") from None
        if detail:  # scikit-learn compares names only where they are text
            raise ValueError(f"The feature names should match those of fit. {detail}")

    def check_coordinates(
        self, names: Sequence[object], inputs: Sequence[object] | None
    ) -> None:
        """Raise unless these can be the output of ``transform``, with these names."""
        if self.width != len(names):
            raise ValueError(
                f"X has {self.width} columns, but this model has {len(names)} "
                "components. Pass the output of transform."
            )
        if found := misplaced(self.columns or (), names):
            raise ValueError(
                f"X has {found[0]!r} as column {found[1]}, but it is component "
                f"{found[2]}. Order the columns as transform does: "
                "X[model.get_feature_names_out()]."
            )
        is_named = any(isinstance(name, str) for name in self.columns or ())
        if is_named and self.columns == inputs != list(names):
            warn(
                "X has the names of the fitted columns, but inverse_transform takes "
                "coordinates. Pass the output of transform."
            )

    def _header(self) -> Any:
        """No rows, but the width and the names: all that scikit-learn compares."""
        empty = np.empty((0, self.width))
        if self.columns is None:
            return empty
        return pd.DataFrame(empty, columns=self.columns)


def check_same_columns(first: Any, second: Any) -> None:
    """Raise unless two fitted estimators saw the same columns."""
    if first.n_features_in_ != second.n_features_in_:
        raise ValueError(
            f"Models of {first.n_features_in_} and {second.n_features_in_} features "
            "cannot be merged. Fit both on the same columns."
        )
    if wrong := first_difference(first._columns or (), second._columns or ()):
        raise ValueError(
            f"The other model has column {wrong[1]!r} where this one has {wrong[0]!r}. "
            "Fit both on the same columns, in the same order."
        )
