"""Rows beside their isolated, common and remaining parts."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._estimators.tabular import RowTransformer
from .._input.names import row_names
from .._input.parameters import check_count
from .._linalg.routines import Array, column_norms
from . import _canvas as canvas
from ._images import as_images, show_image

_TITLES = ("row", "isolated", "common", "remaining")
_MOST_BARS = 16
# A part this small beside its row is rounding, which full contrast would blow up.
_ROUNDING = 1e-7


class ReconstructionDisplay:
    """Rows beside their isolated part, their common part, and what remains.

    The three parts add up to the row, so the last includes any mean. Each image has
    its own contrast. The number beneath it is the part's length divided by the row's,
    which can exceed 1 because the parts are not orthogonal.

    Parameters
    ----------
    rows, isolated, common : ndarray of shape (n_samples, n_features)
    feature_names : list of length n_features, optional
    row_labels, image_shape, order
        As for :meth:`from_estimator`.
    empty : list of str, default=()
        Which of "isolated" and "common" have no direction at all.

    Attributes
    ----------
    figure_, ax_, axes_
        The figure, the axes that bound the display, and four panels for each row.
    """

    # A display may have been pickled without these.
    empty: Sequence[str] = ()

    def __init__(
        self,
        rows: Array,
        *,
        isolated: Array,
        common: Array,
        row_labels: Sequence[object] | None = None,
        feature_names: Sequence[object] | None = None,
        image_shape: Sequence[int] | None = None,
        order: str = "C",
        empty: Sequence[str] = (),
    ) -> None:
        self.rows = rows
        self.isolated = isolated
        self.common = common
        self.row_labels = row_labels
        self.feature_names = feature_names
        self.image_shape = image_shape
        self.order = order
        self.empty = empty

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        image_shape: Sequence[int] | None = None,
        *,
        row_labels: Any = None,
        max_rows: int = 10,
        order: str = "C",
        ax: Any = None,
    ) -> Self:
        """Split the first rows of X by a fitted estimator's subspaces, and plot them.

        Parameters
        ----------
        model : fitted HOGSVD, FactorHOGSVD, HOGSVDCV or IncrementalHOGSVD
        X : array-like of shape (n_samples, n_features)
        image_shape, order
            As for :class:`ComponentsDisplay`. Without a shape, rows are drawn as bars
            over their features.
        row_labels : array-like of shape (n_samples,), optional
            For example y. The default is a frame's index, or the row's number.
        max_rows : int, default=10
        ax : matplotlib Axes, optional
        """
        if not isinstance(canvas.fitted(model), RowTransformer):
            raise ValueError(
                f"{type(model).__name__} does not reconstruct rows. Show its patterns "
                "with ComponentsDisplay."
            )
        check_count(max_rows, "max_rows", optional=False)
        rows = model._adjusted_rows(X).not_empty()
        rows.check_columns(model)
        row_labels = row_names(X) if row_labels is None else row_labels
        labels = canvas.checked_names(row_labels, rows.X.shape[0], "row_labels")
        head = model._without_gaps(rows.head(max_rows))
        return cls(
            head.X,
            isolated=model._part(head, "isolated"),
            common=model._part(head, "common"),
            row_labels=list(labels[:max_rows]),
            feature_names=model._column_labels(),
            image_shape=image_shape,
            order=order,
            empty=[
                k for k in _TITLES[1:3] if not len(getattr(model, f"{k}_components_"))
            ],
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw within ``ax``, or in a new figure."""
        count, n = self.rows.shape
        labels = canvas.checked_names(self.row_labels, count, "row_labels")
        names = canvas.checked_names(self.feature_names, n, "feature_names")
        remaining = self.rows - self.isolated - self.common
        parts = np.array([self.rows, self.isolated, self.common, remaining])
        lengths = np.array([column_norms(part.T) for part in parts])
        shares = lengths / np.where(lengths[0] > 0, lengths[0], np.inf)
        parts[lengths < _ROUNDING * lengths[0]] = 0
        if self.image_shape is None:
            longest = max(len(canvas.short(name)) for name in names)
            inches = (11, 1.3 * count + 0.5 + 0.08 * longest)
        else:
            parts = np.array(
                [as_images(p, self.image_shape, self.order) for p in parts]
            )
            inches = (7, 1.4 * count + 0.6)

        self.ax_ = canvas.axes_or_new(ax, inches)
        self.figure_ = self.ax_.figure
        has_caption = self.image_shape is not None
        grid = canvas.panels(self.ax_, [1] * count + [0.12] * has_caption, len(_TITLES))
        self.axes_ = grid[:count]
        for footer in grid[count:].ravel():
            footer.set_axis_off()
        if has_caption:
            caption = "Each number is the part's length over the row's."
            _note(grid[count, 2], caption).set_in_layout(False)
        for (i, j), panel in np.ndenumerate(self.axes_):
            if _TITLES[j] in self.empty:
                panel.set_axis_off()
                text = f"empty: no direction\nis {_TITLES[j]}" if i == 0 else ""
                _note(panel, text)
            elif self.image_shape is None:
                self._draw_values(i, j, parts[j, i], names)
            else:
                show_image(panel, parts[j, i], signed=j > 0 or self.rows.min() < 0)
                panel.set_xlabel(f"{shares[j, i]:.2f}" if j else "", fontsize="small")
            if _TITLES[j] not in self.empty and not parts[j, i].any():
                _note(panel, "empty in\nthis row")
        for panel, title in zip(self.axes_[0], _TITLES, strict=True):
            panel.set_title(title)
        level = {"rotation": 0, "ha": "right", "va": "center"}
        for panel, label in zip(self.axes_[:, 0], labels, strict=True):
            panel.set_ylabel(canvas.short(label), **level, **canvas.PLAIN)
        return self

    def _draw_values(
        self, i: int, j: int, values: Array, names: Sequence[object]
    ) -> None:
        ax, n = self.axes_[i, j], len(values)
        if n <= _MOST_BARS:
            ax.bar(range(n), values, color=canvas.BLUE)
        else:
            ax.vlines(
                range(n), 0, values, color=canvas.BLUE, linewidth=max(0.6, 90 / n)
            )
        if j:
            ax.sharey(self.axes_[i, 0])
        canvas.name_ticks(ax.xaxis, names, _MOST_BARS, rotation=90)
        is_last = i == len(self.axes_) - 1
        ax.tick_params(labelsize="small", labelleft=j == 0, labelbottom=is_last)


def _note(ax: Any, text: str) -> Any:
    middle = {"ha": "center", "va": "center", "transform": ax.transAxes}
    return ax.text(0.5, 0.5, text, color="0.15", fontsize="small", **middle)
