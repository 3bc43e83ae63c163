"""A statistic's values under shuffled labels, and the p-values that they give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from sklearn.utils.parallel import delayed
from tqdm import tqdm

from .._input.parameters import check_count, check_fraction
from .._linalg.routines import Array, slices
from .._linalg.threads import blas_threads_for
from .._progress import in_parallel
from .._warn import warn
from .shuffles import Shuffler

# Of several shuffles, which run along the first axis.
Statistic = Callable[[Array], list[Any]]

_BATCH = 10  # shuffles; few enough to keep the workers busy and the progress bar moving
_MOST_PERMUTATIONS = 10**6
# A statistic must beat a shuffle's by more than their rounding: relative, and absolute.
_TIE = (1e-7, 1e-12)


class Shuffles(Protocol):
    def shuffled(self, seed: int) -> Array: ...


@dataclass(frozen=True)
class Null:
    values: Array

    @classmethod
    def of(
        cls,
        statistic: Statistic,
        size: int,
        shuffler: Shuffles,
        seeds: Array,
        n_jobs: int | None,
        verbose: bool,
    ) -> "Null":
        """For each seed's shuffle, the statistic.

        ``size`` is that of its square matrices.
        """
        values: list[Any] = []
        with (
            blas_threads_for(size),  # for workers that are threads
            tqdm(total=len(seeds), unit="shuffle", disable=not verbose) as progress,
        ):
            tasks = (
                delayed(_batch)(statistic, size, shuffler, seeds[part])
                for part in slices(len(seeds), _BATCH)
            )
            for batch in in_parallel(tasks, n_jobs):
                values.extend(batch)
                progress.update(len(batch))
        return cls(np.array(values))

    def combined(self) -> tuple["Null", Callable[[Array], Array]]:
        """Of several statistics a shuffle: the largest, once each is standardised.

        With it comes what standardises any other values of them.
        """
        means, spreads = self.values.mean(axis=0), self.values.std(axis=0) + _TIE[1]
        largest = ((self.values - means) / spreads).max(axis=1)
        return Null(largest), lambda values: (values - means) / spreads

    def tied_with(self, statistic: float, observed: float) -> "Null":
        """Raise to ``observed`` each value that reaches the true labels' statistic."""
        reaches = self._with_margin >= statistic
        return Null(np.where(reaches, np.maximum(self.values, observed), self.values))

    def pvalues(self, observed: Array) -> Array:
        return self._levels[(self._bars >= observed[:, None]).sum(axis=1)]

    def threshold(self, alpha: float) -> float:
        """What a statistic must exceed for a p-value of at most ``alpha``."""
        return float(self._bars[np.count_nonzero(self._levels <= alpha) - 1])

    @property
    def _with_margin(self) -> Array:
        return self.values * (1 + _TIE[0]) + _TIE[1]

    @property
    def _bars(self) -> Array:
        return np.sort(self._with_margin)[::-1]

    @property
    def _levels(self) -> Array:
        return np.arange(1, len(self.values) + 2) / (len(self.values) + 1)


def _batch(
    statistic: Statistic, size: int, shuffler: Shuffles, seeds: Array
) -> list[Any]:
    with blas_threads_for(size):
        return statistic(np.array([shuffler.shuffled(seed) for seed in seeds]))


def check_level(n_permutations: int, alpha: float) -> None:
    check_count(n_permutations, "n_permutations", optional=False)
    if n_permutations > _MOST_PERMUTATIONS:
        raise ValueError(
            f"n_permutations={n_permutations} is more than the {_MOST_PERMUTATIONS:,} "
            "that are allowed, and would take hours or days. The p-values are already "
            "corrected for testing many components, so 999 is nearly always enough."
        )
    check_fraction(alpha, "alpha")
    if not alpha:
        raise ValueError("alpha must be above 0, such as 0.05.")
    if 1 / (n_permutations + 1) > alpha:
        raise ValueError(
            f"n_permutations={n_permutations} is too few for alpha={alpha:g}: no "
            f"p-value could be that small. Use at least {int(np.ceil(1 / alpha)) - 1}."
        )


def warn_of_idle_groups() -> None:
    warn(
        "Every value in groups is different, so the groups protect against nothing. "
        "Give all the rows of one subject or batch the same value; an identifier such "
        "as '309_1' may need its suffix removed."
    )


def warn_of_groups(shuffler: Shuffler, alpha: float) -> None:
    """If they leave the test without protection, or without power."""
    if shuffler.has_idle_groups:
        warn_of_idle_groups()
    elif shuffler.has_one_group:
        warn(
            "groups has only one value, so it protects against nothing. Give each "
            "subject or batch a value of its own, or leave groups out."
        )
    if (arrangements := shuffler.log_arrangements()) < -np.log(alpha) - 1e-9:
        warn(
            f"The labels can be arranged in only {np.exp(arrangements):.0f} way(s), "
            f"too few for significance at alpha={alpha:g}. More groups are needed."
        )
    elif shuffler.movable_share() < 0.5:
        warn(
            "Some groups have several labels, so labels are shuffled within groups. "
            "But most rows are in groups of one label and cannot move, so the test has "
            "little power. Check the mixed groups for wrong labels, or drop them."
        )
