"""Several tables about the same samples, with their rows matched up."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import sparse

from ..._input.classes import encode_groups
from ..._input.columns import is_from
from ..._input.frames import read_vector
from ..._input.names import row_names
from ..._input.rows import Rows
from ..._linalg.routines import Array
from ..._warn import warn


@dataclass(frozen=True)
class View:
    name: Any
    rows: Rows
    samples: Array  # the sample that each row is

    @property
    def is_present(self) -> Array:
        """A row that is all NaN stands for a sample that this view lacks."""
        X = self.rows.X
        if sparse.issparse(X) or X.dtype.kind != "f":
            return np.ones(X.shape[0], bool)
        return ~np.isnan(np.fmax.reduce(X, axis=1))


@dataclass(frozen=True)
class Views:
    views: list[View]
    n_samples: int
    names: pd.Index | None  # of the samples
    form: str  # how X came: as a "dict", a "list" or one "table"
    whole: Rows | None = None  # if X is one table
    places: Array | None = None  # of the views' columns in that
    covariates: pd.DataFrame | None = None  # with a row for each sample
    covariate_places: list[int] = field(default_factory=list)  # if X is one table
    is_resorted: bool = False  # whether the samples are not in the first view's order

    @property
    def is_present(self) -> Array:
        """Whether any view has each sample."""
        present = np.concatenate([view.samples[view.is_present] for view in self.views])
        return np.bincount(present, minlength=self.n_samples) > 0

    def __getitem__(self, samples: Array) -> "Views":
        """Only these samples, which are in rising order."""
        views = []
        for view in self.views:
            own = np.flatnonzero(np.isin(view.samples, samples))
            rows = replace(view.rows, X=view.rows.X[own])
            views.append(
                View(view.name, rows, np.searchsorted(samples, view.samples[own]))
            )
        covariates = None if self.covariates is None else self.covariates.iloc[samples]
        return Views(views, len(samples), None, self.form, covariates=covariates)

    def in_order(self, vector: Any) -> Any:
        """One value a sample, by name if it is a series of these samples or some."""
        if isinstance(vector, pd.DataFrame) and vector.shape[1] == 1:
            vector = vector.iloc[:, 0]
        if self.names is None or not isinstance(vector, pd.Series):
            return vector
        is_known = self.names.isin(vector.index)
        is_named = is_known.all() or (is_known.any() and len(vector) != len(is_known))
        return (
            vector.reindex(self.names)
            if is_named and vector.index.is_unique
            else vector
        )

    def subjects(self, groups: Any) -> Array:
        """Each sample's group as a number. A series that has names must have all."""
        if lacking := _lacking(self.names, row_names(groups)):
            raise ValueError(
                f"groups is matched to the samples by name, but lacks {len(lacking)} "
                f"of them, such as {lacking[0]!r}. Correct its index, or pass "
                "groups.to_numpy() to pair them by position."
            )
        codes = encode_groups(ordered := self.in_order(groups), self.n_samples)
        if (index := row_names(ordered)) is None or not index.equals(self.names):
            self.warn_if_resorted("groups")
        return codes

    def warn_if_resorted(self, what: str) -> None:
        """Of something that is paired with the samples by position."""
        if self.is_resorted:
            warn(
                f"{what} has no sample names, so it is paired by position. But the "
                "views' dates differ, so the samples were sorted by date, and are not "
                f"in the order of view {self.views[0].name!r}. Index it by those dates."
            )

    @classmethod
    def read(cls, X: Any, labels: Any) -> "Views":
        """``labels`` are those of the columns, in case X is one table."""
        if isinstance(X, Views):
            return X
        if (tables := tables_of(X)) is None:
            return _split(X, labels)
        rows = {name: _read(table, name) for name, table in tables.items()}
        if not rows:
            raise ValueError("X has no view. Give a dict or a list of tables.")
        names, form = sample_names(X), "list" if isinstance(X, list | tuple) else "dict"
        if all(row_names(table) is not None for table in tables.values()):
            places = {k: names.get_indexer(row_names(v)) for k, v in tables.items()}
            views = [View(k, rows[k], places[k]) for k in rows]
            is_resorted = (np.diff(views[0].samples) < 0).any() and not is_from(
                X, "mudata"
            )
            return cls(views, len(names), names, form, is_resorted=bool(is_resorted))
        samples = np.arange(_one_length(tables, rows))
        return cls([View(k, rows[k], samples) for k in rows], len(samples), names, form)


def _lacking(names: pd.Index | None, index: pd.Index | None) -> list[Any]:
    """The names that the index lacks, unless either has only row numbers."""
    if names is None or index is None:
        return []
    if any(own.equals(pd.RangeIndex(len(own))) for own in (names, index)):
        return []
    return names[~names.isin(index)].tolist()


def tables_of(X: Any) -> dict[Any, Any] | None:
    """The views by name, less any that is None; or None if X is one table."""
    if is_from(X, "mudata"):
        if X.axis == 1:
            raise ValueError(
                "This MuData has axis=1, so it holds groups of samples with the same "
                "features, and not views of the same samples. Use FactorHOGSVD: join "
                "them with adata = anndata.concat(X.mod, label='group'), and call "
                "fit(adata, adata.obs['group'])."
            )
        return dict(X.mod)
    if isinstance(X, list | tuple) and not any(_is_row(item) for item in X[:1]):
        X = dict(enumerate(X))
    if isinstance(X, Mapping):
        return {name: table for name, table in X.items() if table is not None}
    return None


def _is_row(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return all(map(np.isscalar, item[:1]))
    return isinstance(item, np.ndarray) and item.ndim == 1


def sample_names(X: Any) -> Any:
    """Those of all the views, in the order of ``pd.concat(views, axis=1)``, or None."""
    if (tables := tables_of(X)) is None:
        return row_names(X)
    indexes = [X.obs_names] if is_from(X, "mudata") else []
    for view, table in tables.items():
        if (own := row_names(table)) is None:
            continue
        if own.nlevels == 1 and own.hasnans:
            raise ValueError(
                f"View {view!r} has a row with no sample name. Name it, or drop a "
                "file's empty rows with table.dropna(how='all')."
            )
        if repeated := own[own.duplicated()].tolist():
            raise ValueError(
                f"View {view!r} has the sample {repeated[0]!r} more than once. Give "
                "each visit a name of its own, and pass the subjects as groups. Or "
                "average the visits, with table.groupby(level=0).mean()."
            )
        indexes.append(own)
    if not indexes:
        return None
    # pandas sorts a union of dates, and warns that later versions will not.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return pd.concat([pd.DataFrame(index=own) for own in indexes], axis=1).index


@contextmanager
def in_view(name: Any) -> Iterator[None]:
    """Name the view in any error that is about its table."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In view {name!r}: {error}") from None


def refuse_transposed(name: Any) -> NoReturn:
    raise ValueError(
        f"View {name!r} seems transposed: its columns match the other views' samples. "
        "Give it a row for each sample, with .T."
    )


def _read(table: Any, name: Any) -> Rows:
    with in_view(name):
        rows = Rows.read(table)
    if rows.is_lazy:
        raise ValueError(f"View {name!r} is a Dask collection. Call .compute() on it.")
    return rows


def _one_length(tables: dict[Any, Any], rows: dict[Any, Rows]) -> int:
    """Unless all the views name their samples, rows are matched by position."""
    (first, length), *others = ((k, each.X.shape[0]) for k, each in rows.items())
    for name, count in others:
        if count == length:
            continue
        for suspect, other_length in ((name, length), (first, count)):
            if rows[suspect].width == other_length:
                refuse_transposed(suspect)
        raise ValueError(
            f"View {name!r} has {count} rows, but view {first!r} has {length}. Give an "
            "absent sample a row of NaN, or give every view as a data frame that is "
            "indexed by sample."
        )
    named = [(k, row_names(v)) for k, v in tables.items() if row_names(v) is not None]
    for name, index in named[1:]:
        if not index.equals(named[0][1]):
            raise ValueError(
                f"Views {named[0][0]!r} and {name!r} list their samples differently, "
                "but another view has no names to match by. Give every view as a data "
                "frame that is indexed by sample."
            )
    return length


def has_levels(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) and X.columns.nlevels > 1


def _split(X: Any, labels: Any) -> Views:
    rows = Rows.read(X)
    rows.require_in_memory("MultiviewHOGSVD")
    named = rows
    if has_levels(X) and labels is None:
        labels = X.columns.get_level_values(0)
        named = replace(rows, columns=list(X.columns.droplevel(0)))
    if labels is None:
        raise ValueError(
            "X is one table, so it is only one view. Give a dict or a list of tables, "
            "the frame pd.concat(tables, axis=1) of a dict, or each column's view as "
            "the parameter views."
        )
    labels = read_vector(labels).astype(object)
    if labels.shape != (rows.width,) or pd.isna(labels).any():
        raise ValueError(
            f"X has {rows.width} features, but views were named for {labels.size}, or "
            "one name is blank. One table needs a view for each column. To give only "
            "some of the fitted views, pass a dict, such as {name: table}."
        )
    views, places, samples = [], [], np.arange(rows.X.shape[0])
    for name in pd.unique(labels).tolist():
        own = np.flatnonzero(labels == name)
        views.append(View(name, named.on_columns(own), samples))
        places.append(own)
    return Views(
        views, len(samples), row_names(X), "table", rows, np.concatenate(places)
    )
