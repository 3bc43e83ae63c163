"""Which classes use each factor, and how much of their variance it explains."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, Self

import numpy as np

from .._core.extensions.selection import classes_in_turn
from .._estimators.factor import FactorHOGSVD
from .._estimators.multiview import MultiviewHOGSVD
from .._input.parameters import check_count
from .._linalg.routines import Array
from . import _canvas as canvas

_CELL = (0.42, 0.27)  # inches
_LETTER = 0.07  # the width of a small one
_LINE = 0.15  # the height of one of its lines
_MOST_OF_A_VIEW = 4  # of its own factors, or they would crowd out the shared ones
_SIGNS = {1: "+", 0: "", -1: "−"}


class FactorDisplay:
    """A grid of factors and classes, shaded by the variance explained.

    Each row is a factor, grouped by kind and labelled with its leading columns. Those
    of one sign rise together, and move against the others. A dot marks each class that
    uses the factor. The shading is on a square-root scale. For a
    :class:`~hogsvd_learn.MultiviewHOGSVD`, the views take the place of the classes.

    Parameters
    ----------
    explained_variance_ratio, membership : ndarray of shape (n_classes, n_shown)
        The shading and the dots, as in the estimator's attributes of those names.
    kinds, numbers : list of length n_shown
        Each factor's kind and number, which are written on its left.
    leading_features : list of n_shown lists of names
        The names to write on its right.
    class_names : list of length n_classes
        The headings of the grid's columns.
    n_factors : int, optional
        How many there are in all, if these are only some.
    signs : list of n_shown lists of numbers, optional
        Each leading column's sign is written before its name.
    feature_views : list of n_shown lists of names, optional
        Each leading column's view. Those of one view get a line of their own.

    Attributes
    ----------
    figure_, ax_, image_
        The figure, the axes, and the shaded grid.
    """

    def __init__(
        self,
        explained_variance_ratio: Array,
        *,
        membership: Array,
        kinds: Sequence[str],
        numbers: Sequence[int],
        leading_features: Sequence[Sequence[object]],
        class_names: Sequence[object],
        n_factors: int | None = None,
        signs: Sequence[Sequence[float]] | None = None,
        feature_views: Sequence[Sequence[object]] | None = None,
    ) -> None:
        self.explained_variance_ratio = explained_variance_ratio
        self.membership = membership
        self.kinds = kinds
        self.numbers = numbers
        self.leading_features = leading_features
        self.class_names = class_names
        self.n_factors = n_factors
        self.signs = signs
        self.feature_views = feature_views

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        *,
        components: Any = None,
        max_factors: int = 30,
        n_features: int = 3,
        ax: Any = None,
    ) -> Self:
        """Plot a fitted model's factors.

        Parameters
        ----------
        model : fitted FactorHOGSVD or MultiviewHOGSVD
        components : str or list, optional
            The factors to draw: a kind, their positions or names, or a boolean for
            each, such as ``component_stability(...)["correlation"] > 0.7``. For views,
            the default is the shared factors, and then up to four of each view's own.
        max_factors : int, default=30
            The most to draw. If there are more, the first few of each kind are drawn.
        n_features : int, default=3
            How many columns to name for each factor, and in each view, as
            ``top_features`` ranks them.
        ax : matplotlib Axes, optional
        """
        has_views = isinstance(canvas.fitted(model, takes_views=True), MultiviewHOGSVD)
        if not (has_views or isinstance(model, FactorHOGSVD)):
            raise ValueError(
                "FactorDisplay takes a FactorHOGSVD or a MultiviewHOGSVD; got "
                f"{type(model).__name__}. For the other estimators, use "
                "SpectrumDisplay or ComponentsDisplay."
            )
        check_count(max_factors, "max_factors", optional=False)
        check_count(n_features, "n_features", optional=False)
        k = model.n_components_
        chosen = np.arange(k) if components is None else model._indices_of(components)
        if not chosen.size:
            raise ValueError(
                "components picks no factor, so there is nothing to draw. See "
                "describe() for those that there are."
            )
        if has_views and components is None:
            ranking = _shared_then_own(model.membership_)
        else:
            kinds = np.unique(model.component_kinds_[chosen], return_inverse=True)[1]
            ranking = classes_in_turn(kinds)
        shown = chosen[np.sort(ranking[:max_factors])]
        by_factor = model.top_features(n_features).groupby("component")
        tops = [
            by_factor.get_group(name) for name in model.get_feature_names_out()[shown]
        ]
        return cls(
            model.explained_variance_ratio_[:, shown],
            membership=model.membership_[:, shown],
            kinds=model.component_kinds_[shown].tolist(),
            numbers=shown.tolist(),
            leading_features=[top["feature"].tolist() for top in tops],
            class_names=(model.views_ if has_views else model.classes_).tolist(),
            n_factors=k,
            signs=[np.sign(top["weight"]).tolist() for top in tops],
            feature_views=[top["view"].tolist() for top in tops] if has_views else None,
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        percents = 100 * self.explained_variance_ratio.T
        k, n_classes = percents.shape
        names = canvas.checked_names(self.class_names, n_classes, "class_names")
        leading = self._leading_texts()
        longest = max(len(canvas.short(name)) for name in names)
        width = max(n_classes * _CELL[0], 1.5)
        is_slanted = longest * _LETTER > 0.9 * width / n_classes
        lines = [text.split("\n") for text in leading]
        self._row_height = _CELL[1] + _LINE * (max(map(len, lines)) - 1)
        inches = (
            1.4 + width + _LETTER * max(len(line) for row in lines for line in row),
            1.2 + max(k, 3) * self._row_height + is_slanted * 0.7 * _LETTER * longest,
        )
        self.ax_ = ax = canvas.axes_or_new(ax, inches)
        self.figure_ = ax.figure

        # The root keeps weak factors visible beside a strong one.
        norm = canvas.pyplot().matplotlib.colors.PowerNorm(0.5, 0, percents.max() or 1)
        self.image_ = ax.imshow(percents, "Blues", norm=norm, aspect="auto")
        rows, columns = np.nonzero(self.membership.T)
        ax.scatter(
            columns, rows, s=26, color="black", edgecolors="white", linewidths=0.8
        )
        slant = {"rotation": 45, "ha": "left", "rotation_mode": "anchor"}
        ax.xaxis.tick_top()
        canvas.name_ticks(ax.xaxis, names, n_classes, **slant if is_slanted else {})
        ax.set_yticks(range(k), self.numbers)
        ax.tick_params(length=0, labelsize="small")
        ax.set_xticks(np.arange(1, n_classes) - 0.5, minor=True)
        ax.set_yticks(np.arange(1, k) - 0.5, minor=True)
        ax.tick_params(which="minor", length=0)
        ax.grid(which="minor", color="white", linewidth=0.8)
        self._label_rows(leading)
        self._draw_key()
        return self

    def _leading_texts(self) -> list[str]:
        rows = [list(map(canvas.short, row)) for row in self.leading_features]
        for row, signs in zip(
            rows, [] if self.signs is None else self.signs, strict=False
        ):
            row[:] = [
                _SIGNS[np.sign(s)] + name for s, name in zip(signs, row, strict=True)
            ]
        if self.feature_views is None:
            return [", ".join(row) for row in rows]
        return [
            "\n".join(
                f"{canvas.short(view)}: " + ", ".join(name for _, name in pairs)
                for view, pairs in groupby(zip(views, row, strict=True), itemgetter(0))
            )
            for row, views in zip(rows, self.feature_views, strict=True)
        ]

    def _label_rows(self, leading: Sequence[str]) -> None:
        ax, start = self.ax_, 0
        beside = {
            "xycoords": ax.get_yaxis_transform(),
            "textcoords": "offset points",
            "va": "center",
            "fontsize": "small",
        }
        for row, text in enumerate(leading):
            ax.annotate(text, (1, row), (6, 0), **beside, **canvas.PLAIN)
        for kind, members in groupby(self.kinds):
            if start:
                ax.axhline(start - 0.5, color="black", linewidth=1)
            ax.annotate(kind, (0, start), (-22, 0), ha="right", weight="bold", **beside)
            start += len(list(members))

    def _draw_key(self) -> None:
        ax, k = self.ax_, len(self.kinds)
        rows = max(k, 3) * self._row_height / _CELL[1]  # as the figure was sized
        scale = ax.inset_axes((0, -1 / rows, 1, 0.45 / rows))
        bar = self.figure_.colorbar(self.image_, cax=scale, orientation="horizontal")
        user = "class" if self.feature_views is None else "view"
        label = f"variance explained (%)\n● the {user} uses the factor"
        if (self.n_factors or k) > k:
            label += f"\n{k} of {self.n_factors} factors shown"
        bar.set_label(label, fontsize="small")
        scale.locator_params(axis="x", nbins=min(2 + len(self.class_names) // 2, 5))
        scale.tick_params(labelsize="small")


def _shared_then_own(membership: Array) -> Array:
    is_own = membership.sum(axis=0) == 1
    is_early = (np.cumsum(membership & is_own, axis=1) <= _MOST_OF_A_VIEW) & membership
    own = np.flatnonzero(is_own & is_early.any(axis=0))
    in_turn = own[classes_in_turn(membership[:, own].argmax(axis=0))]
    return np.concatenate([np.flatnonzero(~is_own), in_turn])
