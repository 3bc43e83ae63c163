"""What the displays share: figures, panels, colours and plain text."""

from collections.abc import Sequence
from typing import Any

from .._estimators.base import BaseTransformer
from .._estimators.multiview import MultiviewHOGSVD
from .._linalg.routines import Array
from .._result import HOGSVDResult

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
PALETTE = (
    BLUE,
    ORANGE,
    GREEN,
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "black",
    "#882255",
    "#999933",
    "#999999",
)
# Without this, matplotlib would read a label such as "$5 to $10" as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
RING: dict[str, Any] = {
    "s": 70,
    "facecolors": "none",
    "edgecolors": "#D55E00",
    "zorder": 3,
}

_LONGEST_LABEL = 28


def pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "The displays need matplotlib. Install it with `pip install matplotlib`, "
            "or install hogsvd_learn with its extra: `pip install '.[plot]'`."
        ) from error
    return pyplot


def axes_or_new(ax: Any, inches: tuple[float, float]) -> Any:
    if ax is None:
        return pyplot().subplots(figsize=inches, layout="constrained")[1]
    if not isinstance(ax, pyplot().Axes):
        raise ValueError(
            f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}. A "
            "display lays its own panels out within it."
        )
    return ax


def panels(ax: Any, heights: Sequence[float], n_columns: int = 1) -> Array:
    """A grid of new axes in the place of ``ax``, which is left blank."""
    place = ax.get_subplotspec()
    if place is None:  # it was placed by hand, so it belongs to no grid
        left, bottom, right, top = ax.get_position().extents
        cell = ax.figure.add_gridspec(left=left, bottom=bottom, right=right, top=top)
        place = cell[0]
    ax.set_axis_off()
    grid = place.subgridspec(len(heights), n_columns, height_ratios=heights)
    return grid.subplots(squeeze=False)


def short(label: object) -> str:
    """The label on one line. A long one loses its middle, where names differ least."""
    text, half = " ".join(str(label).split()), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def name_ticks(axis: Any, names: Sequence[object], most: int, **style: Any) -> None:
    """Put name i at place i, leaving out evenly as many as ``most`` requires."""
    shown = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(shown, [short(names[i]) for i in shown], **style, **PLAIN)


def checked_names(names: Any, count: int, argument: str) -> Sequence[object]:
    """These names, or the indices if there are none."""
    listed = range(count) if names is None else list(names)
    if len(listed) != count:
        raise ValueError(f"{argument} must have {count} entries; got {len(listed)}.")
    return listed


def fitted(model: Any, *, takes_views: bool = False) -> Any:
    if isinstance(model, MultiviewHOGSVD) and not takes_views:
        raise ValueError(
            "This display compares classes, which a MultiviewHOGSVD does not have. Use "
            "FactorDisplay or ScoresDisplay."
        )
    if not isinstance(model, BaseTransformer):
        raise ValueError(
            f"This display takes a fitted estimator of hogsvd_learn; got "
            f"{type(model).__name__}. From a Pipeline, pass the step, such as "
            "pipeline['hogsvd']; from a search, that step of best_estimator_. "
            "What a function returned goes to from_result."
        )
    model._require_fitted()
    return model


def is_joint(model: Any) -> bool:
    """Only the estimators that take ``contrast`` can be otherwise."""
    return getattr(model, "_is_joint", True)


def decomposition(result: Any) -> HOGSVDResult:
    if not isinstance(result, HOGSVDResult):
        raise ValueError(
            f"from_result takes what hogsvd returns; got {type(result).__name__}. "
            "For an estimator, use from_estimator."
        )
    return result
