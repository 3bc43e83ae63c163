"""The rows in two of an estimator's coordinates, by class."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.passes.sources import source_of
from .._core.passes.statistics import require_finite
from .._estimators.multiview import MultiviewHOGSVD
from .._estimators.spatial import HOGSVDSpatialFilter
from .._factor_models.passes.within import WithinClasses
from .._input.classes import encode
from .._input.parameters import as_positions
from .._linalg.routines import Array
from . import _canvas as canvas

_MARKERS = "os^Dv<>"  # with the ten colours, these give 70 different pairs
_MOST_NAMES = 80  # a longer legend would dwarf the plot
_NAMES_A_COLUMN = 20
_MANY_POINTS = 5000  # more than this are drawn as a bitmap, even in a PDF


class ScoresDisplay:
    """A scatter plot of the rows in two coordinates, coloured by class.

    A component that one class owns shows as that class alone spreading along its axis.
    There is a legend for up to 80 labels.

    Parameters
    ----------
    scores : ndarray of shape (n_samples, 2)
    labels : array-like of shape (n_samples,)
    axis_labels : pair of str, optional

    Attributes
    ----------
    figure_, ax_
        The figure and the axes, which have one scatter for each class.
    """

    def __init__(
        self, scores: Array, labels: Any, *, axis_labels: Sequence[str] = ("", "")
    ) -> None:
        self.scores = scores
        self.labels = labels
        self.axis_labels = axis_labels

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        components: Sequence[int | str] = (0, 1),
        *,
        ax: Any = None,
    ) -> Self:
        """Plot these rows' coordinates.

        Parameters
        ----------
        model : fitted estimator
            Any but :class:`~hogsvd_learn.HOGSVDSpatialFilter`.
        X : array-like of shape (n_samples, n_features), or views
        y : array-like of shape (n_samples,)
            What to colour by. These need not be the labels that ``fit`` saw. With
            views, a series is matched to the samples by name and may lack some, and
            None gives one colour.
        components : pair of int or of str, default=(0, 1)
            The positions or names of the horizontal and the vertical component.
        ax : matplotlib Axes, optional
        """
        if isinstance(canvas.fitted(model, takes_views=True), HOGSVDSpatialFilter):
            raise ValueError(
                "ScoresDisplay takes an estimator of tables, not of trials. Plot two "
                "columns of the filter's transform with matplotlib's scatter."
            )
        pair = _checked_pair(components, model.get_feature_names_out())
        read = _of_views if isinstance(model, MultiviewHOGSVD) else _of_rows
        scores, labels = read(model, X, y, pair)
        table = model.describe()
        names = [_axis_label(k, table.iloc[k], canvas.is_joint(model)) for k in pair]
        return cls(scores, labels, axis_labels=names).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        classes, codes = encode(self.labels, len(self.scores))
        names = [canvas.short(label) for label in classes.tolist()]
        names = names if len(names) <= _MOST_NAMES else []
        n_columns = -(-len(names) // _NAMES_A_COLUMN)
        beside = n_columns * (0.6 + 0.07 * max(map(len, names), default=0))
        self.ax_ = ax = canvas.axes_or_new(ax, (4.8 + beside, 4.4))
        self.figure_ = ax.figure
        size = np.clip(12_000 / len(codes), 3, 24)
        points = [
            ax.scatter(
                *self.scores[codes == i].T,
                s=size,
                color=canvas.PALETTE[i % len(canvas.PALETTE)],
                marker=_MARKERS[i % len(_MARKERS)],
                alpha=0.7,
                linewidths=0,
                rasterized=len(codes) > _MANY_POINTS,
            )
            for i in range(len(classes))
        ]
        if names:
            _add_legend(ax, points, names, n_columns, size)
        else:
            note = f"{len(classes):,} labels: too many to name, and the colours repeat"
            ax.set_title(note, fontsize="small")
        ax.set_xlabel(self.axis_labels[0], **canvas.PLAIN)
        ax.set_ylabel(self.axis_labels[1], **canvas.PLAIN)
        return self


def _add_legend(
    ax: Any, points: list[Any], names: list[str], n_columns: int, size: float
) -> None:
    legend = ax.legend(
        points,
        [str(i) for i in range(len(names))],  # it would drop a name like "_a"
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=n_columns,
        markerscale=(36 / size) ** 0.5,
        fontsize="small",
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **canvas.PLAIN)


def _of_rows(model: Any, X: Any, y: Any, pair: Array) -> tuple[Array, Array]:
    rows, labels = model._labelled_rows(X, y, None)
    rows.check_columns(model)
    source = source_of(model._without_gaps(rows), labels)
    require_finite(source)
    # One pass gives rows and labels together, so that Dask cannot part them.
    means = np.tile(model.mean_, (len(labels.classes), 1))
    scores, codes = WithinClasses(source, labels.codes, means).project(
        model.filters_[pair]
    )
    scores += np.broadcast_to(model._intercepts, model.n_components_)[pair]
    return scores, labels.classes[codes]


def _of_views(model: Any, X: Any, y: Any, pair: Array) -> tuple[Array, Array]:
    views = model._fitted_views(X)
    labels = ["samples"] * views.n_samples if y is None else views.in_order(y)
    if isinstance(labels, pd.Series) and labels.hasnans:
        labels = labels.astype(object).map(str).where(labels.notna(), "(no label)")
    classes, codes = encode(labels, views.n_samples)
    return np.asarray(model.transform(views))[:, pair], classes[codes]


def _checked_pair(components: Any, names: Array) -> Array:
    pair, count = np.asarray(as_positions(components, names)), len(names)
    is_valid = pair.shape == (2,) and pair.dtype.kind in "iu"
    if not (is_valid and -count <= pair.min() and pair.max() < count):
        raise ValueError(
            f"components must be two integers from 0 to {count - 1}; got "
            f"{components!r}. If the model has only one component, pass (0, 0) or "
            "refit it with n_components=2."
        )
    return pair % count


def _axis_label(number: int, row: Any, is_joint: bool) -> str:
    kind = row["kind"]
    owner = canvas.short(row["used_by"][0] if "used_by" in row else row["class"])
    if kind == "partial":
        note = "used by " + canvas.short(", ".join(map(str, row["used_by"])))
    else:
        other = f"mostly {owner}" if is_joint else f"found for {owner}"
        notes = {"isolated": f"isolated to {owner}", "other": other}
        note = notes.get(kind, kind)
    return f"component {number} ({note})"
