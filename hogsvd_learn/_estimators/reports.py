"""Tables that say what a fitted estimator found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.passes import statistics
from .._core.passes.sources import source_of
from .._input.classes import positions_in, require_two_classes
from .._input.labels import Labels, read_labelled
from .._input.parameters import as_positions, component_indices
from .._input.rows import Rows
from .._input.weights import class_scales
from .._linalg.routines import Array
from .._tables import ComponentTable, check_ranking, column_labels, ranked_values
from .._warn import warn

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
    _column_norms: Array | None  # root mean squares; format 1 did not store them
    _isolated: Array
    _common: Array
    _owner_sides: Array
    get_feature_names_out: Any
    _require_fitted: Any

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

    @property
    def _users(self) -> Array:
        """For each class and component: is it the owner, or is the component common?"""
        is_common = np.isin(np.arange(self.n_components_), self._common)
        return (self.classes_[:, None] == self.component_classes_) | is_common

    def describe(self) -> pd.DataFrame:
        """Tabulate the kept components, one in each row.

        Returns
        -------
        DataFrame
            It is indexed by the components' names, and has these columns.

            - ``class``: the owner, which is the class with the largest share.
            - ``kind``: "isolated", "common" or "other".
            - ``isolation``: how much the classes differ along the component, from 0 for
              common to 1 for isolated. A mixture of isolated ones also scores 1.
            - ``eigenvalue``: the paper's τ, by which the components are sorted. Under
              ``contrast="one_vs_rest"`` it is the share of ``class``, or of all the
              classes that ``target_class`` lists.
            - ``relative_eigenvalue``: τ, rescaled to run from 0 to 1.
            - ``share_<label>``: the fraction of the component's sum of squares that
              comes from that class's rows. Shrinkage draws these toward equal shares.
            - ``discounted_share``: the owner's share as ``tol`` judges it under
              ``max_rank``. It is there only if it kept a component from being isolated.
        """
        self._require_fitted()
        measures = {
            "isolation": self.isolation_,
            "eigenvalue": self.eigenvalues_,
            "relative_eigenvalue": self.relative_eigenvalues_,
        }
        if (discounted := getattr(self, "_discounted_shares", None)) is not None:
            measures["discounted_share"] = discounted
        return self._table().describe(
            *self._kept_kinds(),
            measures,
            self.classes_.tolist(),
            self.singular_values_,
        )

    def top_features(self, k: int = 10, by: str = "loading") -> pd.DataFrame:
        """List the columns that matter most in each component.

        Parameters
        ----------
        k : int, default=10
            How many columns to list for each component.
        by : {"loading", "pattern", "filter"}, default="loading"
            What to rank by, ignoring its sign. "loading" finds the columns that follow
            the component most closely, whatever their units. "pattern" favours columns
            with large values. "filter" finds the columns that the coordinate is
            computed from, some of which serve only to cancel noise.

        Returns
        -------
        DataFrame
            It has k rows for each component, and these columns.

            - ``component``, ``class``: the component's name and its owner.
            - ``rank``, ``feature``: the column's place, from 1, and its name.
            - ``weight``: the pattern's entry, in the column's own units.
            - ``loading``: the weight divided by the column's root mean square, after
              any centring. It has no units, and is often close to a correlation. For
              :class:`DiscriminantHOGSVD` it is not, and ranks only within a component.
            - ``owner_side``: 1 if, on average, the owner has more of the columns of
              positive weight than the other classes have. It is −1 if it has less, and
              0 if there is no clear difference.
        """
        self._require_fitted()
        check_ranking(k, by)
        scores = self.components_
        if by != "pattern":  # which needs no norms
            scores = ranked_values(by, scores, self.filters_, self._known_norms())
        own, norms = self._measured_columns, self._column_norms
        labels = self._column_labels()
        return self._table().top_features(
            k,
            scores[:, own],
            self.components_[:, own],
            None if norms is None else norms[own],
            [labels[j] for j in own.tolist()],
            self._owner_sides[: self.n_components_],
        )

    def class_shares(self, X: Any, y: Any, sample_weight: Any = None) -> Array:
        """Measure each class's share of each component in these rows.

        Use it on rows that ``fit`` has not seen: if a component really belongs to its
        owner, the owner keeps a large share. The rows are centred and weighted as in
        ``fit``, so the training rows of an exact fit give ``singular_values_ ** 2``.

        Parameters
        ----------
        X, y, sample_weight
            As for :meth:`HOGSVD.fit`. Every label must be one of ``classes_``.

        Returns
        -------
        ndarray of shape (n_classes, n_components)
            Each column sums to 1, or is zero if these rows do not use the component.
        """
        self._require_fitted()
        rows, labels = self._labelled_rows(X, y, sample_weight)
        self._check_columns(rows)
        labels = labels.weighted_by(self._class_weight)
        if len(labels.classes) == 0:
            require_two_classes(labels.classes)
        positions = positions_in(self.classes_, labels.classes)
        if unseen := labels.classes[positions < 0].tolist():
            raise ValueError(
                f"y has labels that fit did not see: {unseen}. Pass only rows of the "
                f"fitted classes, {self.classes_.tolist()}."
            )
        source, origins = source_of(self._without_gaps(rows), labels), self.mean_[None]
        statistics.require_finite(source)
        if self._centres_classes:
            origins = statistics.class_sums(source, 1 / labels.totals)
        scales = class_scales(self._class_weight, labels.classes, labels.totals)
        energies = np.zeros((len(self.classes_), self.n_components_))
        energies[positions] = (
            statistics.class_norms(
                source, self.filters_, origins, scales, self._intercepts
            )
            ** 2
        )
        totals = energies.sum(axis=0)
        return energies / np.where(totals > _NO_ENERGY, totals, np.inf)

    def _labelled_rows(self, X: Any, y: Any, sample_weight: Any) -> tuple[Rows, Labels]:
        return read_labelled(X, y, sample_weight, read=self._adjusted_rows)

    def _adjusted_rows(self, X: Any) -> Rows:
        """An estimator that has covariates subtracts their effects here."""
        return Rows.read(X)

    def _fitted_rows(self, X: Any) -> Rows:
        self._require_fitted()
        rows = self._adjusted_rows(X)
        self._check_columns(rows)
        return self._without_gaps(rows)

    @property
    def _measured_columns(self) -> Array:
        """Those that are not covariates."""
        return np.arange(self.n_features_in_)

    def _without_gaps(self, rows: Rows) -> Rows:
        """An estimator that takes NaN fills it in here. Otherwise a pass refuses it."""
        return rows

    def _check_columns(self, rows: Rows) -> None:
        rows.check_columns(self)

    def _kept_kinds(self) -> tuple[Array, Array]:
        """Which of the kept components are isolated, and which common."""
        k = self.n_components_
        return self._isolated[self._isolated < k], self._common[self._common < k]

    def _subspace(self, kind: str) -> Array:
        """The places of its patterns. These follow any that merely lie within it."""
        places = getattr(self, f"_{kind}")
        return places[len(places) - len(getattr(self, f"{kind}_components_")) :]

    def _indices_of(self, components: str | Sequence[int] | Array) -> Array:
        """The kept components that a ``components`` argument stands for."""
        components = as_positions(components, self.get_feature_names_out())
        return component_indices(components, self.n_components_, *self._kept_kinds())

    def _table(self) -> ComponentTable:
        return ComponentTable(self.get_feature_names_out(), self.component_classes_)

    def _known_norms(self) -> Array:
        if self._column_norms is not None:
            return self._column_norms
        warn(
            "This model was pickled without its columns' sizes, so they are compared "
            "in their own units. Refit it to rank them without units."
        )
        return np.ones(self.n_features_in_)

    def _column_labels(self) -> Sequence[object]:
        return column_labels(self._columns, self.n_features_in_)
