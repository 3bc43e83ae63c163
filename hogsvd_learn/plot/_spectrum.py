"""The paper's figure: eigenvalues over each class's singular values."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._input.parameters import check_choice
from .._linalg.routines import Array
from .._result import HOGSVDResult
from .._significance.permutation import PermutationTestResult
from . import _canvas as canvas

_MOST_CURVES = 6  # more classes than this share one heat map
_MOST_NAMES = 50
_MOST_JOINED = 80
_EQUAL_SHARE = {
    "color": "0.3",
    "linestyle": ":",
    "linewidth": 1,
    "label": "equal share",
}
_LEGEND = {"fontsize": "small", "frameon": False, "borderaxespad": 0}


class SpectrumDisplay:
    """How class-specific each component is, and which classes use it.

    The top panel has each component's relative eigenvalue, which is 1 if it is isolated
    and 0 if it is common. Those two kinds are shaded. Below are each class's singular
    values, whose squares are its shares, with a dotted line at an equal share. Up to
    six classes get a panel each, and more share a heat map.

    Parameters
    ----------
    relative_eigenvalues : ndarray of shape (n_shown,)
    singular_values : ndarray of shape (n_classes, n_shown)
    isolated, common : ndarray of int
        Indices of components.
    class_names : list of length n_classes, optional
    isolation : ndarray of shape (n_shown,), optional
        Drawn in place of the eigenvalues, with a line at ``tol`` from each end.
    tol : float, optional
    significant : ndarray of int, optional
        Indices of components to ring.
    threshold : float, optional
        The eigenvalue above which a component is significant.
    eigenvalues : ndarray of shape (n_shown,), optional
        Drawn in place of the relative ones, which are all zero at π = 0.

    Attributes
    ----------
    figure_, ax_, axes_
        The figure, the axes that bound the display, and the array of its panels.
    """

    # A display may have been pickled without these.
    isolation: Array | None = None
    tol: float | None = None
    significant: Array | None = None
    threshold: float | None = None
    eigenvalues: Array | None = None

    def __init__(
        self,
        relative_eigenvalues: Array,
        singular_values: Array,
        *,
        isolated: Array,
        common: Array,
        class_names: Sequence[object] | None = None,
        isolation: Array | None = None,
        tol: float | None = None,
        significant: Array | None = None,
        threshold: float | None = None,
        eigenvalues: Array | None = None,
    ) -> None:
        self.relative_eigenvalues = relative_eigenvalues
        self.singular_values = singular_values
        self.isolated = isolated
        self.common = common
        self.class_names = class_names
        self.isolation = isolation
        self.tol = tol
        self.significant = significant
        self.threshold = threshold
        self.eigenvalues = eigenvalues

    @classmethod
    def from_estimator(
        cls, model: Any, *, show: str = "eigenvalue", ax: Any = None
    ) -> Self:
        """Plot a fitted estimator's kept components, in their order.

        Parameters
        ----------
        model : fitted estimator
        show : {"eigenvalue", "isolation"}, default="eigenvalue"
            What the top panel shows. The isolation helps in choosing ``tol``.
        ax : matplotlib Axes, optional
        """
        return cls._of_model(model, show).plot(ax)

    @classmethod
    def from_result(
        cls,
        result: HOGSVDResult | PermutationTestResult,
        *,
        class_names: Sequence[object] | None = None,
        show: str = "eigenvalue",
        ax: Any = None,
    ) -> Self:
        """Plot what ``hogsvd``, ``hocsd`` or ``permutation_test`` returned.

        A test's threshold is drawn, and its significant components are ringed.
        ``class_names`` replaces the names that the result carries.
        """
        if isinstance(result, PermutationTestResult):
            display = cls._of_model(result.estimator, show)
            display.significant = result.significant
            display.threshold = result.threshold
        else:
            rank = canvas.decomposition(result).rank
            display = cls(
                result.relative_eigenvalues[:rank],
                result.singular_values[:, :rank],
                isolated=result.isolated,
                common=result.common,
                class_names=result.matrix_names or None,
                isolation=_if_shown(result.isolation[:rank], show),
                eigenvalues=None if result.pi else result.eigenvalues[:rank],
            )
        if class_names is not None:
            display.class_names = class_names
        return display.plot(ax)

    @classmethod
    def _of_model(cls, model: Any, show: str) -> Self:
        isolated, common = canvas.fitted(model)._kept_kinds()
        return cls(
            model.relative_eigenvalues_,
            model.singular_values_,
            isolated=isolated,
            common=common,
            class_names=model.classes_.tolist(),
            isolation=_if_shown(model.isolation_, show),
            tol=getattr(model, "tol", None),
            eigenvalues=None if model.pi_ else model.eigenvalues_,
        )

    def plot(self, ax: Any = None) -> Self:
        """Draw within ``ax``, or in a new figure."""
        n_classes, k = self.singular_values.shape
        if k == 0:
            raise ValueError("There is nothing to draw: the target class owns nothing.")
        names = canvas.checked_names(self.class_names, n_classes, "class_names")
        as_curves = n_classes <= _MOST_CURVES
        below = [0.8] * n_classes if as_curves else [0.16 * min(n_classes, _MOST_NAMES)]
        self.ax_ = canvas.axes_or_new(ax, (7.5, 2.4 + sum(below)))
        self.figure_ = self.ax_.figure
        self.axes_ = canvas.panels(self.ax_, [1.5, *below])[:, 0]

        top, *rest = self.axes_
        if keys := self._draw_top(top) + self._shade(top):
            top.legend(
                handles=keys,
                loc="lower right",
                bbox_to_anchor=(1, 1),
                ncols=4,
                **_LEGEND,
            )
        if as_curves:
            self._draw_classes(rest, names)
        else:
            self._draw_heat_map(rest[0], names)
        for panel in rest:
            panel.sharex(top)
        for panel in self.axes_[:-1]:
            panel.tick_params(labelbottom=False)
        margin = 0.5 + 0.005 * k
        top.set_xlim(-margin, k - 1 + margin)
        top.locator_params(axis="x", integer=True, min_n_ticks=1)
        rest[-1].set_xlabel("component")
        return self

    def _draw_top(self, ax: Any) -> list[Any]:
        """Draw the eigenvalues or the isolation, and give the legend's entries."""
        keys, dashed = [], {"color": "0.3", "linestyle": "--", "linewidth": 0.8}
        values, label = self.relative_eigenvalues, "relative\neigenvalue"
        if self.eigenvalues is not None:
            values, label = self.eigenvalues, "eigenvalue τ"
        values = values if self.isolation is None else self.isolation
        self._draw_curve(ax, values)
        if self.isolation is None:
            highest = max(values.max(), self.threshold or 0) or 1
            if self.threshold is not None:
                keys.append(ax.axhline(self.threshold, label="threshold", **dashed))
        else:
            label, highest = "isolation", 1
            if self.tol is not None:
                keys.append(ax.axhline(self.tol, label=f"tol={self.tol:g}", **dashed))
                ax.axhline(1 - self.tol, **dashed)
        if self.significant is not None:
            name = f"significant ({len(self.significant)})"
            keys.append(
                ax.scatter(
                    self.significant,
                    values[self.significant],
                    label=name,
                    **canvas.RING,
                )
            )
        ax.set(
            ylabel=label, ylim=(min(values.min(), 0) - 0.08 * highest, 1.08 * highest)
        )
        return keys

    def _draw_curve(self, ax: Any, values: Array) -> None:
        # A line between thousands of values that jump from 0 to 1 would be a blot.
        style, size = (".-", 6) if len(values) <= _MOST_JOINED else (".", 2)
        ax.plot(values, style, color=canvas.BLUE, linewidth=0.8, markersize=size)

    def _draw_classes(self, axes: Sequence[Any], names: Sequence[object]) -> None:
        for ax, sigmas, name in zip(axes, self.singular_values, names, strict=True):
            self._draw_curve(ax, sigmas)
            self._shade(ax)
            line = ax.axhline(len(axes) ** -0.5, **_EQUAL_SHARE)
            ax.set(ylim=(-0.1, 1.1), yticks=[0, 1], ylabel="σ")
            beside = {"xy": (1.01, 0.5), "xycoords": "axes fraction", "va": "center"}
            ax.annotate(canvas.short(name), **beside, **canvas.PLAIN)
        axes[0].legend(
            handles=[line], loc="lower right", bbox_to_anchor=(1, 1), **_LEGEND
        )

    def _draw_heat_map(self, ax: Any, names: Sequence[object]) -> None:
        # Smoothing would blend neighbouring classes.
        image = ax.imshow(
            self.singular_values,
            "cividis",
            aspect="auto",
            interpolation="nearest",
            vmin=0,
        )
        canvas.name_ticks(ax.yaxis, names, _MOST_NAMES, fontsize="small")
        scale = ax.inset_axes((1.02, 0, 0.02, 1))
        self.figure_.colorbar(image, cax=scale, label="σ (line: equal share)")
        scale.axhline(len(names) ** -0.5, color="white", linewidth=1.5)

    def _shade(self, ax: Any) -> list[Any]:
        """Shade each run of isolated or common components; give a span of each kind."""
        spans = {}
        for kind, indices, colour, hatch in (
            ("isolated", self.isolated, canvas.ORANGE, None),
            ("common", self.common, canvas.GREEN, "///"),
        ):
            indices = np.sort(indices)
            runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
            for run in runs if len(indices) else ():
                # The edge keeps one component in thousands visible.
                spans[kind] = ax.axvspan(
                    run[0] - 0.5,
                    run[-1] + 0.5,
                    facecolor=(colour, 0.2),
                    edgecolor=colour,
                    hatch=hatch,
                    label=f"{kind} ({len(indices)})",
                )
        return list(spans.values())


def _if_shown(isolation: Array, show: str) -> Array | None:
    check_choice(show, "show", ("eigenvalue", "isolation"))
    return isolation if show == "isolation" else None
