"""X as the estimators take it, and the check that its columns are the fitted ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.rank import Precision, storage_eps
from . import frames, lazy


@dataclass(frozen=True)
class Rows:
    """An ndarray, a CSR array or a Dask array, with what its container knew."""

    X: Any
    eps: Precision
    columns: list[object] | None

    @classmethod
    def read(cls, X: Any, *, counted: bool = True) -> "Rows":
        """``counted=False`` lets a Dask array's row count stay unknown."""
        columns = frames.column_names(X)
        frames.refuse_unnamed(columns)
        eps: Precision
        if lazy.is_dask(X):
            X = lazy.as_row_chunks(X)
            X, eps = lazy.with_known_sizes(X) if counted else X, storage_eps(X.dtype)
        else:
            X, eps = frames.read_rows(X)
        for size, unit in zip(X.shape, ("sample", "feature"), strict=True):
            if size == 0:
                raise ValueError(
                    f"X is empty: found array with 0 {unit}(s) (shape={X.shape}) while "
                    "a minimum of 1 is required."
                )
        return cls(X, eps, columns)

    def head(self, count: int) -> "Rows":
        """The first rows, as a dense float64 array in memory."""
        X = self.X[:count].compute() if lazy.is_dask(self.X) else self.X[:count]
        X = frames.numeric_array(X.toarray() if sparse.issparse(X) else X, self.columns)
        return replace(self, X=X.astype(np.float64))

    def require_in_memory(self, work: str) -> None:
        if lazy.is_dask(self.X):
            raise ValueError(
                f"{work} does not take Dask arrays. Use HOGSVD, which does, or pass "
                "a part that fits in memory, such as X[:100_000].compute()."
            )

    def column_state(self) -> dict[str, Any]:
        """The fitted attributes that describe the columns."""
        state: dict[str, Any] = {
            "n_features_in_": self.X.shape[1],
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
        fitted, detail = estimator._columns, ""
        if fitted is not None and self.columns is not None and fitted != self.columns:
            pairs = zip(fitted, self.columns, strict=False)
            if wrong := next(((a, b) for a, b in pairs if a != b), None):
                detail = (
                    f"X has column {wrong[1]!r} where fit saw {wrong[0]!r}. Select the "
                    "fitted columns, in the fitted order."
                )
        try:
            validate_data(estimator, self._header(), reset=False, skip_check_array=True)
        except ValueError as error:
            raise ValueError(f"{error}{detail}") from None
        if detail:  # scikit-learn compares names only where they are text
            raise ValueError(f"The feature names should match those of fit. {detail}")

    def _header(self) -> Any:
        """No rows, but the width and the names: all that scikit-learn compares."""
        empty = np.empty((0, self.X.shape[1]))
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
    for ours, theirs in zip(first._columns or (), second._columns or (), strict=False):
        if ours != theirs:
            raise ValueError(
                f"The other model has column {theirs!r} where this one has {ours!r}. "
                "Fit both on the same columns, in the same order."
            )
