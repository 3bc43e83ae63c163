"""The patterns, grouped by the class that owns each."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, Self

import numpy as np

from .._core.extensions.selection import classes_in_turn
from .._core.method.directions import distance_from_common
from .._estimators.base import BaseHOGSVD
from .._input.parameters import check_count, component_indices
from .._linalg.routines import Array
from .._result import HOGSVDResult
from .._significance.permutation import PermutationTestResult
from .._tables import column_labels, loadings
from . import _canvas as canvas
from ._images import as_images, show_image

_SHARED = "(all classes)"
_LEAST_SHOWN = 5e-4  # a smaller isolation is written as 0
_SIDES = {1: "\nhigher where positive", -1: "\nlower where positive", 0: ""}
_NOTE = {
    "xycoords": "axes fraction",
    "textcoords": "offset points",
    "ha": "center",
    "va": "top",
    "fontsize": 7.5,
    "color": "0.25",
}


class ComponentsDisplay:
    """Each component's pattern, as an image or as bars of its largest loadings.

    Each panel is headed by the component's owner: the class with the largest share,
    though others may use it too. Panels are grouped by owner, and each gives its
    isolation, from 0 for a common pattern to 1 for an isolated one. If the owner's mean
    differs from the others', it also says whether the owner is higher or lower in the
    columns where the pattern is positive. Under ``contrast="one_vs_rest"``, each class
    has a column of images or a row of bars, and the panels give its share.

    Parameters
    ----------
    patterns : ndarray of shape (n_shown, n_features)
    owners, numbers : list of length n_shown
        The class and the number in each panel's title.
    feature_names : list of length n_features, optional
    image_shape, order, n_features
        As for :meth:`from_estimator`.
    column_norms : ndarray of shape (n_features,), optional
        Each column's root mean square. With them, bars show loadings, not patterns.
    notes : list of n_shown strings, optional
        What to write under each title.
    by_class : bool, default=False
        Whether each owner has a column of images, or a row of bars, to itself.
    n_patterns : int, optional
        How many there are in all. A new figure says so if it shows fewer.

    Attributes
    ----------
    figure_, ax_, axes_
        The figure, the axes that bound the display, and one panel for each pattern.
    """

    # A display may have been pickled without these.
    column_norms: Array | None = None
    notes: Sequence[str] | None = None
    by_class: bool = False
    n_patterns: int | None = None

    def __init__(
        self,
        patterns: Array,
        *,
        owners: Sequence[object],
        numbers: Sequence[int],
        feature_names: Sequence[object] | None = None,
        image_shape: Sequence[int] | None = None,
        order: str = "C",
        n_features: int = 6,
        column_norms: Array | None = None,
        notes: Sequence[str] | None = None,
        by_class: bool = False,
        n_patterns: int | None = None,
    ) -> None:
        self.patterns = patterns
        self.owners = owners
        self.numbers = numbers
        self.feature_names = feature_names
        self.image_shape = image_shape
        self.order = order
        self.n_features = n_features
        self.column_norms = column_norms
        self.notes = notes
        self.by_class = by_class
        self.n_patterns = n_patterns

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        image_shape: Sequence[int] | None = None,
        *,
        components: str | Sequence[int] | None = None,
        max_patterns: int = 40,
        order: str = "C",
        n_features: int = 6,
        ax: Any = None,
    ) -> Self:
        """Plot a fitted estimator's patterns.

        Parameters
        ----------
        model : fitted estimator
        image_shape : tuple, optional
            (height, width) for grey images; (height, width, 3) or (3, height, width)
            for colour. Mid-grey is zero. Without it, the loadings that
            ``top_features`` ranks by are drawn as bars.
        components : {"isolated", "common", "other"} or list of int, optional
            As for ``reconstruct``; by default, the kept components. Panels are
            numbered as the rows of ``components_``, or of the subspace's attribute.
        max_patterns : int, default=40
            The most to draw. If there are more, the first few of each class are drawn.
        order : {"C", "F"}, default="C"
            How the images were flattened: "F" for MATLAB's column by column.
        n_features : int, default=6
            How many bars each panel has.
        ax : matplotlib Axes, optional
        """
        patterns, groups, numbers = _select(canvas.fitted(model), components)
        if len(numbers) == 0:
            raise ValueError(
                f"The model has no patterns for components={components!r}. "
                + _why_none(model, components)
            )
        owners, shown = _arranged(
            groups, numbers, model.classes_.tolist(), max_patterns
        )
        return cls(
            patterns[shown],
            owners=owners,
            numbers=shown,
            feature_names=model._column_labels(),
            image_shape=image_shape,
            order=order,
            n_features=n_features,
            column_norms=model._column_norms,
            notes=_notes_of(model, components, shown),
            by_class=not canvas.is_joint(model),
            n_patterns=len(numbers),
        ).plot(ax)

    @classmethod
    def from_result(
        cls,
        result: HOGSVDResult | PermutationTestResult,
        image_shape: Sequence[int] | None = None,
        *,
        components: str | Sequence[int] | None = None,
        max_patterns: int = 40,
        order: str = "C",
        n_features: int = 6,
        ax: Any = None,
    ) -> Self:
        """Plot the patterns that ``hogsvd`` or ``hocsd`` found in real matrices.

        Given what ``permutation_test`` returned, plot just the significant components.
        The options are those of :meth:`from_estimator`, but panels are always numbered
        as the columns of V, or as the rows of ``components_``.
        """
        if isinstance(result, PermutationTestResult):
            return cls.from_estimator(
                result.estimator,
                image_shape,
                components=_significant(result, components),
                max_patterns=max_patterns,
                order=order,
                n_features=n_features,
                ax=ax,
            )
        patterns, names = canvas.decomposition(result)._patterns(), result._names()
        if patterns.dtype.kind == "c":
            raise ValueError(
                "Complex patterns cannot be drawn. result.top_features() lists them."
            )
        chosen = np.arange(result.rank)
        if components is not None:
            chosen = component_indices(
                components, result.rank, result.isolated, result.common
            )
        if len(chosen) == 0:
            raise ValueError(
                f"The result has no patterns for components={components!r}. Leave "
                "components out, or see result.isolation for a tol that admits some."
            )
        groups = np.where(
            np.isin(chosen, result.common), len(names), result.owners[chosen]
        )
        owners, numbers = _arranged(groups, chosen, names, max_patterns)
        sides = result._sides()
        sides[result.common] = 0  # they have no owner to be higher or lower
        return cls(
            patterns[numbers],
            owners=owners,
            numbers=numbers,
            feature_names=column_labels(result.feature_names, len(result.V)),
            image_shape=image_shape,
            order=order,
            n_features=n_features,
            column_norms=result._column_norms(),
            n_patterns=len(chosen),
            notes=list(map(_note, result.isolation[numbers], sides[numbers])),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw within ``ax``, or in a new figure."""
        check_count(self.n_features, "n_features", optional=False)
        count, n = self.patterns.shape
        names = canvas.checked_names(self.feature_names, n, "feature_names")
        titles = [canvas.short(owner) for owner in self.owners]
        if self.image_shape is None:
            images, most_columns = None, 4
            width, height = 3.2, 1.0 + 0.17 * min(self.n_features, n)
        else:
            images = as_images(self.patterns, self.image_shape, self.order)
            width, height = max(1.4, 0.085 * max(map(len, titles))), 1.7
            most_columns = round(14 / width) if self.by_class else int(11 / width)
        notes = self.notes or [""] * count
        n_lines = max(len(note.splitlines()) for note in notes)
        height += 0.13 * n_lines
        rows, columns = self._cells(most_columns)
        n_rows, n_columns = rows.max() + 1, columns.max() + 1

        self.ax_ = canvas.axes_or_new(ax, (width * n_columns, height * n_rows))
        self.figure_ = self.ax_.figure
        if ax is None and (self.n_patterns or count) > count:
            caption = f"{count} of {self.n_patterns} patterns; max_patterns shows more"
            self.figure_.suptitle(caption, fontsize="small")
        grid = canvas.panels(self.ax_, [1] * n_rows, n_columns)
        self.axes_ = grid[rows, columns]
        for spare in set(grid.ravel()) - set(self.axes_):
            spare.remove()
        for i, panel in enumerate(self.axes_):
            if images is None:
                self._draw_bars(panel, self.patterns[i], names)
                if rows[i] == rows[columns == columns[i]].max():
                    quantity = "pattern" if self.column_norms is None else "loading"
                    panel.set_xlabel(quantity, fontsize="small")
            else:
                show_image(panel, images[i], signed=True)
                panel.set_anchor("N")  # or the layout leaves the title no room
            title = f"{titles[i]}\nno. {self.numbers[i]}"
            panel.set_title(
                title, fontsize="small", pad=5 + 9 * n_lines, **canvas.PLAIN
            )
            panel.annotate(notes[i], (0.5, 1), (0, 1 + 9 * n_lines), **_NOTE)
        return self

    def _cells(self, most_columns: int) -> tuple[Array, Array]:
        """The row and the column of each panel."""
        sizes = [len(list(run)) for _, run in groupby(self.owners)]
        owners = np.arange(len(sizes)).repeat(sizes)
        turns = np.concatenate([np.arange(size) for size in sizes])
        if not (self.by_class and len(sizes) > 1 and max(sizes) > 1):
            return _wrapped(np.arange(len(owners)), most_columns)
        if self.image_shape is None:
            lines, columns = _wrapped(turns, most_columns)
            return owners * (lines.max() + 1) + lines, columns
        bands, columns = _wrapped(owners, most_columns)
        return bands * max(sizes) + turns, columns

    def _draw_bars(self, ax: Any, pattern: Array, names: Sequence[object]) -> None:
        if self.column_norms is not None:
            pattern = loadings(pattern, self.column_norms)
        top = np.argsort(-np.abs(pattern), kind="stable")[: self.n_features]
        colours = np.where(pattern[top] < 0, canvas.ORANGE, canvas.BLUE)
        ax.barh(range(len(top)), pattern[top], color=colours)
        ax.axvline(0, color="black", linewidth=0.6)
        canvas.name_ticks(ax.yaxis, [names[j] for j in top], len(top))
        ax.invert_yaxis()
        ax.locator_params(axis="x", nbins=3)
        ax.tick_params(labelsize="small")


def _wrapped(places: Array, most_columns: int) -> tuple[Array, Array]:
    """Rows and columns for these places, with the rows about equally long."""
    count = places.max() + 1
    n_rows = -(-count // most_columns)
    return np.divmod(places, -(-count // n_rows))


def _arranged(
    groups: Array, numbers: Array, classes: Sequence[object], max_patterns: int
) -> tuple[list[object], list[int]]:
    """The owner and the number of each panel, group by group as they first appear."""
    check_count(max_patterns, "max_patterns", optional=False)
    _, firsts, members = np.unique(groups, return_index=True, return_inverse=True)
    places = firsts[members]
    shown = np.sort(classes_in_turn(places)[:max_patterns])
    shown = shown[np.argsort(places[shown], kind="stable")]
    names = [*classes, _SHARED]
    return [names[group] for group in groups[shown]], numbers[shown].tolist()


def _select(model: Any, components: Any) -> tuple[Array, Array, Array]:
    """Some patterns, and the group and the row of each that is asked for.

    A group is a class's index. Common patterns have no owner, and come after those.
    """
    k, shared = model.n_components_, len(model.classes_)
    has_subspaces = isinstance(model, BaseHOGSVD)
    named = components if isinstance(components, str) and has_subspaces else None
    if named == "isolated":
        groups = np.searchsorted(model.classes_, model.isolated_classes_)
        return model.isolated_components_, groups, np.arange(len(groups))
    if named == "common":
        count = len(model.common_components_)
        return model.common_components_, np.full(count, shared), np.arange(count)
    numbers, common = np.arange(k), model._kept_kinds()[1]
    if components is not None:
        numbers = model._indices_of(components)
    groups = np.searchsorted(model.classes_, model.component_classes_[numbers])
    groups[np.isin(numbers, common)] = shared
    return model.components_, groups, numbers


def _note(value: float, side: int, measure: str = "isolation") -> str:
    shown = value if value >= _LEAST_SHOWN else 0
    return f"{measure} {shown:.2g}{_SIDES[side]}"


def _notes_of(model: Any, components: Any, numbers: Sequence[int]) -> list[str]:
    places, k = np.array(numbers), model.n_components_
    if isinstance(model, BaseHOGSVD) and str(components) in ("isolated", "common"):
        places = model._subspace(components)[places]

    def note(j: int) -> str:
        is_common = j in model._common
        side = 0 if is_common else model._owner_sides[j]
        # Beyond the kept components, it is known only to be within tol of its bound.
        bound = float(not is_common)
        if is_common or canvas.is_joint(model):
            return _note(model.isolation_[j] if j < k else bound, side)
        if j >= k:
            return _note(bound, side, "share")
        owner = np.searchsorted(model.classes_, model.component_classes_[j])
        share, pooled = model.singular_values_[owner, j] ** 2, model.eigenvalues_[j]
        is_alone = np.isclose(share, pooled)
        return _note(
            pooled, side, "share" if is_alone else f"share {share:.2g}, pooled"
        )

    return list(map(note, places))


def _significant(result: PermutationTestResult, components: Any) -> list[int]:
    chosen = result.significant
    if components is not None:
        chosen = np.intersect1d(chosen, result.estimator._indices_of(components))
    if len(chosen) == 0:
        raise ValueError(
            f"No such component is significant at alpha={result.alpha:g}. To draw them "
            "all the same, pass result.estimator to from_estimator."
        )
    return chosen.tolist()


def _why_none(model: Any, components: Any) -> str:
    if not (
        isinstance(model, BaseHOGSVD) and str(components) in ("isolated", "common")
    ):
        return "Leave components out, to draw the kept ones."
    shares = model.singular_values_**2
    gaps = distance_from_common(shares, model.isolation_)
    if components == "isolated":
        gaps = 1 - shares.max(axis=0)
        if canvas.is_joint(model) or len(shares) == 2:
            gaps = np.maximum(gaps, 1 - model.isolation_)
    wider = np.ceil(101 * gaps.min()) / 100
    remedy = (
        f"Refit with tol={wider:g} to admit the nearest, or pass"
        if model.tol < wider < 0.5
        else "Pass"
    )
    return (
        f"No direction is {components} within tol={model.tol:g}. {remedy} "
        f"components=[{gaps.argmin()}] to draw the nearest of those kept."
    )
