"""Tables that say what a fitted estimator found."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_count
from .._core.linalg import Array
from .._input.classes import positions_in, require_two_classes
from .._input.labels import Labels, read_labelled
from .._input.rows import Rows
from .._input.weights import class_scales
from .._routes import passes
from .._routes.sources import source_of

# Coordinates have unit mean square in training; below this they are rounding.
_NO_ENERGY = 1e-22


class ReportsMixin:
    classes_: Array
    mean_: Array
    n_components_: int
    n_features_in_: int
    components_: Array
    filters_: Array
    singular_values_: Array
    eigenvalues_: Array
    relative_eigenvalues_: Array
    isolation_: Array
    component_classes_: Array
    _columns: list[object] | None
    _isolated: Array
    _common: Array
    get_feature_names_out: Any

    # How fit weighs and centres the classes, and what transform adds.
    @property
    def _class_weight(self) -> Any:
        return "balanced"

    @property
    def _centres_classes(self) -> bool:
        return False

    @property
    def _intercepts(self) -> Array | float:
        return getattr(self, "intercept_", 0.0)

    def describe(self) -> pd.DataFrame:
        """One row for each kept component, indexed by its output name.

        Returns
        -------
        DataFrame
            ``class`` (the owner), ``kind`` ("isolated", "common" or "other"),
            ``isolation``, ``eigenvalue``, ``relative_eigenvalue``, and for each class
            ``share_<label>``: its σ², the share of the component that it holds.
        """
        self._require_fitted()
        indices = np.arange(self.n_components_)
        kinds = np.where(np.isin(indices, self._common), "common", "other")
        shares = zip(self.classes_.tolist(), self.singular_values_**2, strict=True)
        return pd.DataFrame(
            {
                "class": self.component_classes_,
                "kind": np.where(np.isin(indices, self._isolated), "isolated", kinds),
                "isolation": self.isolation_,
                "eigenvalue": self.eigenvalues_,
                "relative_eigenvalue": self.relative_eigenvalues_,
                **{f"share_{label}": share for label, share in shares},
            },
            index=pd.Index(self.get_feature_names_out(), name="component"),
        )

    def top_features(self, k: int = 10) -> pd.DataFrame:
        """The columns that weigh most in each component's pattern.

        Parameters
        ----------
        k : int, default=10
            How many to list for each component, if there are that many.

        Returns
        -------
        DataFrame
            ``component``, ``class``, ``rank`` (from 1), ``feature`` and ``weight``.
            Weights are in the columns' own units, and ranked by magnitude.
        """
        self._require_fitted()
        check_count(k, "k", optional=False)
        top = np.array(
            [
                np.argsort(-np.abs(row), kind="stable")[:k].copy()
                for row in self.components_
            ]
        )
        names = self._column_labels()
        return pd.DataFrame(
            {
                "component": np.repeat(self.get_feature_names_out(), top.shape[1]),
                "class": np.repeat(self.component_classes_, top.shape[1]),
                "rank": np.tile(np.arange(1, top.shape[1] + 1), len(top)),
                "feature": [names[j] for j in top.ravel()],
                "weight": np.take_along_axis(self.components_, top, axis=1).ravel(),
            }
        )

    def class_shares(self, X: Any, y: Any, sample_weight: Any = None) -> Array:
        """The share of each component's energy that each class holds in these rows.

        On held-out rows this shows whether an isolation is real. Rows are centred and
        weighted as in ``fit``, so the training rows of an unshrunk fit give
        ``singular_values_ ** 2``.

        Parameters
        ----------
        X, y, sample_weight
            As for ``fit``. Every label must be one of ``classes_``.

        Returns
        -------
        ndarray of shape (n_classes, n_components)
            Each column sums to 1, or is zero if these rows do not use the component.
        """
        self._require_fitted()
        rows, labels = self._labelled_rows(X, y, sample_weight)
        rows.check_columns(self)
        labels = labels.weighted_by(self._class_weight)
        if len(labels.classes) == 0:
            require_two_classes(labels.classes)
        positions = positions_in(self.classes_, labels.classes)
        if unseen := labels.classes[positions < 0].tolist():
            raise ValueError(
                f"y has labels that fit did not see: {unseen}. Pass only rows of the "
                f"fitted classes, {self.classes_.tolist()}."
            )
        source, origins = source_of(rows, labels), self.mean_[None]
        passes.require_finite(source)
        if self._centres_classes:
            origins = passes.class_sums(source, 1 / labels.totals)
        scales = class_scales(self._class_weight, labels.classes, labels.totals)
        energies = np.zeros((len(self.classes_), self.n_components_))
        energies[positions] = (
            passes.class_norms(source, self.filters_, origins, scales, self._intercepts)
            ** 2
        )
        totals = energies.sum(axis=0)
        return energies / np.where(totals > _NO_ENERGY, totals, np.inf)

    def _labelled_rows(self, X: Any, y: Any, sample_weight: Any) -> tuple[Rows, Labels]:
        return read_labelled(X, y, sample_weight)

    def _fitted_rows(self, X: Any) -> Rows:
        self._require_fitted()
        rows = Rows.read(X)
        rows.check_columns(self)
        return rows

    def _column_labels(self) -> list[object]:
        return self._columns or [f"x{j}" for j in range(self.n_features_in_)]

    def _require_fitted(self) -> None:
        check_is_fitted(self, "components_")
