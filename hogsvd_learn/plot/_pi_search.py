"""Cross-validated score against π."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._linalg.routines import Array
from . import _canvas as canvas

_MARKERS = "os^DvPX<"  # more lines than these get a colour bar
_TICK_SPACING = 0.13  # of the axis


class PiSearchDisplay:
    """The scores of a search against π, with a line for each shrinkage.

    Each point is the mean over the folds, and its bar is their standard deviation. The
    chosen point is ringed. π has a log axis, with a place for 0 at its left and for inf
    at its right. If only the shrinkage was searched, the axis shows that instead.

    Parameters
    ----------
    pis : ndarray of shape (n_pis,)
        Rising. NaN, last, stands for "auto" where the number of classes is unknown.
    mean_scores, std_scores : ndarray of shape (n_shrinkages, n_pis)
        NaN where a pair failed or was not tried.
    shrinkages : list of length n_shrinkages, optional
        inf stands for "auto", and NaN for one that the search did not set.
    score_name : str, default="score"
    chosen : (int, int), optional
        The row and the column of the chosen score.

    Attributes
    ----------
    figure_, ax_
    """

    # A display may have been pickled without these.
    chosen: tuple[int, int] | None = None

    def __init__(
        self,
        pis: Array,
        mean_scores: Array,
        std_scores: Array,
        *,
        shrinkages: Sequence[float] | None = None,
        score_name: str = "score",
        chosen: tuple[int, int] | None = None,
    ) -> None:
        self.pis = pis
        self.mean_scores = mean_scores
        self.std_scores = std_scores
        self.shrinkages = shrinkages
        self.score_name = score_name
        self.chosen = chosen

    @classmethod
    def from_estimator(
        cls, search: Any, *, metric: str | None = None, ax: Any = None
    ) -> Self:
        """Plot a fitted search.

        Parameters
        ----------
        search : HOGSVDCV, or GridSearchCV over ``pi``, ``shrinkage`` or both
            They may be at any depth of a Pipeline.
            If other parameters were searched too, each point is the best over them.
            Of a halving search, the last round is shown.
        metric : str, optional
            Which score, if there are several. The default is the one that refits.
        ax : matplotlib Axes, optional
        """
        check_is_fitted(search)
        if not hasattr(search, "cv_results_"):
            raise ValueError(
                f"{type(search).__name__} has no cv_results_. Pass a fitted HOGSVDCV "
                "or GridSearchCV; from a Pipeline, pass that step."
            )
        metric = _chosen_metric(search, metric)
        table = _candidates(search, metric)
        best = table.sort_values("mean").iloc[::-1].dropna(subset="mean")
        best = best.drop_duplicates(["pi", "shrinkage"])

        pis, shrinkages = np.unique(table["pi"]), np.unique(table["shrinkage"])
        means, stds = np.full((2, len(shrinkages), len(pis)), np.nan)
        cells = shrinkages.searchsorted(best["shrinkage"]), pis.searchsorted(best["pi"])
        means[cells], stds[cells] = best["mean"], best["std"]
        winner, chosen = getattr(search, "best_index_", table["mean"].idxmax()), None
        if winner in table.index:
            row = shrinkages.searchsorted(table["shrinkage"][winner])
            chosen = int(row), int(pis.searchsorted(table["pi"][winner]))
        return cls(
            pis,
            means,
            stds,
            shrinkages=None if np.isnan(shrinkages).all() else shrinkages.tolist(),
            score_name=search.scoring if isinstance(search.scoring, str) else metric,
            chosen=chosen,
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        self.ax_ = ax = canvas.axes_or_new(ax, (7, 3.8))
        self.figure_ = ax.figure
        if (
            len(self.pis) == 1
            and self.shrinkages is not None
            and (len(self.shrinkages) > 1 or np.isnan(self.pis[0]))
        ):
            places = self._draw_by_shrinkage(ax, np.asarray(self.shrinkages))
        else:
            places = self._draw_by_pi(ax)
        if self.chosen is not None:
            point = places[self.chosen], self.mean_scores[self.chosen]
            ax.scatter(*point, label="chosen", **canvas.RING | {"s": 170})
            ax.annotate(
                "chosen", point, (8, 8), textcoords="offset points", fontsize="small"
            )
        ax.set_ylabel(f"{self.score_name} (mean ± s.d. of folds)", **canvas.PLAIN)
        return self

    def _draw_by_shrinkage(self, ax: Any, shrinkages: Array) -> Array:
        """Draw the scores, and give the place of each along the axis."""
        is_number = np.isfinite(shrinkages)
        places = np.where(is_number, shrinkages, 1 + 0.15 * np.cumsum(~is_number))
        means, stds = self.mean_scores[:, 0], self.std_scores[:, 0]
        for part, line in ((is_number, "-"), (~is_number, "none")):
            if part.any():
                style = {"marker": "o", "linestyle": line, "elinewidth": 0.7}
                ax.errorbar(
                    places[part], means[part], stds[part], color=canvas.BLUE, **style
                )
        if not is_number.all():
            ticks = np.linspace(0, 1, 6)
            labels = map(_shrinkage_label, [*ticks, *shrinkages[~is_number]])
            ax.set_xticks([*ticks, *places[~is_number]], list(labels))
        ax.set_xlabel("shrinkage")
        return places[:, None]

    def _draw_by_pi(self, ax: Any) -> Array:
        places, n_lines = _draw_pi_axis(ax, np.asarray(self.pis)), len(self.mean_scores)
        # Shrinkages are ordered, and so is this map; the markers tell them apart too.
        palette = canvas.pyplot().get_cmap("viridis")
        ranks = np.arange(n_lines) / max(n_lines - 1, 1)
        if n_lines <= len(_MARKERS):
            # Lines are set a little aside, so that no error bar hides another.
            asides = 0.02 * np.ptp(ax.get_xlim()) * (ranks - ranks.mean())
            colours, markers = palette(0.85 * ranks), _MARKERS
        else:
            values = ranks if self.shrinkages is None else self.shrinkages
            asides, colours, markers = 0 * ranks, palette(values), "o" * n_lines
        lines = [
            ax.errorbar(
                places + aside, mean, std, color=colour, marker=marker, elinewidth=0.7
            )
            for mean, std, aside, colour, marker in zip(
                self.mean_scores,
                self.std_scores,
                asides,
                colours,
                markers,
                strict=False,
            )
        ]
        if self.shrinkages is not None:
            _draw_key(ax, lines, self.shrinkages)
        return places + asides[:, None]


def _shrinkage_label(value: float) -> str:
    return {"nan": "as set", "inf": "auto"}.get(f"{value:g}", f"{value:.3g}")


def _draw_key(ax: Any, lines: list[Any], shrinkages: Sequence[float]) -> None:
    if len(lines) > len(_MARKERS):
        scale = canvas.pyplot().cm.ScalarMappable(cmap="viridis")
        scale.set_clim(0, 1)
        ax.figure.colorbar(scale, ax=ax, label="shrinkage")
        return
    labels = [_shrinkage_label(value) for value in shrinkages]
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(lines, labels, title="shrinkage", **beside)


def _candidates(search: Any, metric: str) -> pd.DataFrame:
    """The π, shrinkage and scores of each candidate that has a place on the axis."""
    results = search.cv_results_
    table = pd.DataFrame(
        {
            "pi": _searched(results["params"], "pi"),
            "shrinkage": _searched(results["params"], "shrinkage"),
            "mean": results[f"mean_test_{metric}"],
            "std": results[f"std_test_{metric}"],
        },
        dtype=object,
    )
    is_auto, lacks_pi = table["pi"] == "auto", table["pi"].isna().all()
    table.loc[table["shrinkage"] == "auto", "shrinkage"] = np.inf
    table = table.apply(pd.to_numeric, errors="coerce")
    shown = table["shrinkage"] >= 0 if lacks_pi else is_auto | (table["pi"] >= 0)
    if "iter" in results:  # the rounds of a halving search see different rows
        shown &= results["iter"] == max(results["iter"])
    if not shown.any():
        raise ValueError(
            "The search did not vary pi or shrinkage. Add one to the grid."
        )
    table["pi"] = table["pi"].astype(float)
    table.loc[is_auto, "pi"] = 1 / (len(getattr(search, "classes_", ())) or np.nan)
    return table[shown]


def _chosen_metric(search: Any, metric: str | None) -> str:
    prefix = "mean_test_"
    names = [k.removeprefix(prefix) for k in search.cv_results_ if k.startswith(prefix)]
    if metric is None:
        metric = names[0] if len(names) == 1 else search.refit
    if metric not in names:
        raise ValueError(f"Set metric to one of the search's scores, {names}.")
    return metric


def _searched(candidates: Sequence[dict[str, Any]], name: str) -> list[Any]:
    """Each candidate's value of a parameter at any depth, or None if it has none."""
    keys = sorted({k for c in candidates for k in c if k.split("__")[-1] == name})
    if len(keys) > 1:
        raise ValueError(
            f"The search varies {name} in several steps, {keys}, but the display has "
            "room for one. Plot cv_results_ yourself, or search one at a time."
        )
    return [candidate.get(keys[0]) if keys else None for candidate in candidates]


def _draw_pi_axis(ax: Any, pis: Array) -> Array:
    """Label the axis, and give each π's place on it."""
    finite = (pis > 0) & (pis < np.inf)
    places = np.zeros(len(pis))
    places[finite] = np.log10(pis[finite])
    low, high = places[finite][[0, -1]] if finite.any() else (0.0, 0.0)
    gap = max(1.0, (high - low) / 5)
    beyond = ~finite & (pis != 0)
    places[pis == 0] = low - gap
    places[beyond] = high + gap * np.arange(1, beyond.sum() + 1)
    for edge, used in ((low - gap / 2, pis == 0), (high + gap / 2, beyond)):
        if used.any():
            ax.axvline(edge, color="0.7", linestyle=":", linewidth=1)

    ticks: dict[float, str] = {}
    for place, pi, on_scale in zip(places, pis, finite, strict=True):
        spacing = place - max(ticks, default=-np.inf)
        if not on_scale or spacing > _TICK_SPACING * np.ptp(places):
            ticks[place] = {"inf": "∞", "nan": "auto"}.get(f"{pi:g}", f"{pi:.3g}")
    ax.set_xticks(list(ticks), list(ticks.values()), fontsize="small")
    ax.set(xlabel="π", xlim=(places.min() - gap / 3, places.max() + gap / 3))
    return places
