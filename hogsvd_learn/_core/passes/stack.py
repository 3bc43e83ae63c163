"""Class summaries, weighted and centred, as the paper's stack A."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._linalg import routines as la
from ..._linalg.blocks import Block, FactorBlock, GramBlock, factors_of, norms_of
from ..._linalg.r_factor import BasisChange
from ..._linalg.rank import RankRule
from ..._linalg.routines import Array
from ..extensions.hard_threshold import AutoRank, MaxRank
from .summary import Summary

# A column's spread within the classes is moderated by this many rows' worth of its
# total spread, so that one which is constant within them has a unit.
_PRIOR_ROWS = 3


@dataclass(frozen=True)
class Setup:
    """The parameters that decide how the rows are read."""

    center: str | None
    class_weight: Any
    max_rank: MaxRank
    rank_tol: float | None
    solver: str
    seed: int = 0
    # To divide each column by its spread within the classes: how many observations
    # there are to estimate that from.
    standardise_by: float | None = None
    one_unit: bool = False  # then divide them all by the largest of those instead
    # Centre each class on its own mean, and give the means one more block. With
    # center="global", the sum of the blocks' second moments stays as it was.
    means_apart: bool = False

    @property
    def given_rank(self) -> int | None:
        """``max_rank``, if it is known before the singular values are."""
        return None if isinstance(self.max_rank, AutoRank) else self.max_rank

    def may_cut_below(self, rank: int) -> bool:
        """Whether ``max_rank`` may leave fewer directions than this."""
        return self.max_rank is not None and (self.given_rank or 0) < rank


@dataclass(frozen=True)
class Columns:
    """What reading the rows found out about the user's columns."""

    mean: Array  # zero without centring
    norms: Array  # weighted and centred; zero for a column that is only rounding
    class_means: Array
    units: Array | None = None  # what each was divided by; zero if it was dropped

    def standardised(
        self, shares: Array, n_observations: float, one_unit: bool
    ) -> "Columns":
        """With the spread within the classes as each unit. ``shares`` weigh those.

        The total spread would shrink the very columns that separate the classes.
        """
        gaps = (self.class_means - self.mean) * la.reciprocal(self.norms)
        within = np.maximum(1 - np.einsum("i,ij->j", shares, gaps**2), 0)
        freedom = max(n_observations - len(shares), 0)
        moderated = (within * n_observations + _PRIOR_ROWS) / (freedom + _PRIOR_ROWS)
        units = self.norms * np.sqrt(moderated)
        return replace(self, units=(units > 0) * units.max() if one_unit else units)


@dataclass(frozen=True)
class Stack:
    """The blocks A_i or their squares, and all that is needed to solve from them."""

    blocks: list[Block]
    origins: Array  # (N, n) or (1, n): what was subtracted from each class
    offsets: Array  # the column norms of all that was subtracted
    rule: RankRule
    columns: Columns
    to_columns: tuple[BasisChange, ...] = ()  # if the blocks hold coordinates
    # ‖A_i d‖ for each class i and row d, by a pass over the rows, about these origins.
    measure_rows: Callable[[Array, Array], Array] | None = None

    def class_norms(self, directions: Array) -> Array:
        """‖A_i d‖, more accurately than a Gram matrix can give it."""
        factors, units = factors_of(self.blocks), self.columns.units
        if self.measure_rows is None or len(factors) == len(self.blocks):
            return np.array(
                [la.column_norms(la.matmul(F, directions.T)) for F in factors]
            )
        if units is not None:
            directions = directions * la.reciprocal(units)
        return self.measure_rows(directions, self.origins)


def stack_summaries(
    summaries: Sequence[Summary],
    scales: Array,
    setup: Setup,
    rule: RankRule,
    *,
    overwrite: bool = False,
) -> Stack:
    """Weight class i by ``scales[i]``; the weights are then to sum to one.

    If the summaries lost a column, to NaN or in squaring, its norm is not finite.
    """
    shares = scales * [summary.weight for summary in summaries]
    means = np.array([summary.origin for summary in summaries])
    mean = np.zeros(means.shape[1])
    with np.errstate(invalid="ignore", over="ignore"):
        if setup.center is not None:
            # Measured from one class, a column that is constant stays exactly so.
            base = means[shares.argmax()]
            mean = base + np.einsum("i,ij->j", shares, means - base)
        origins = means if setup.center == "class" else mean[None]
        steps = np.zeros_like(means) if setup.means_apart else means - origins
        classes = zip(summaries, scales, steps, strict=True)
        blocks = [_block(*each, overwrite) for each in classes]
        if setup.means_apart:
            blocks.append(FactorBlock(np.sqrt(shares)[:, None] * (means - mean)))
        offsets, norms = np.abs(mean), norms_of(blocks)
        if setup.center == "class":
            offsets = la.column_norms(np.sqrt(shares)[:, None] * means)
    class_means = np.array([summary.mean for summary in summaries])
    if not np.isfinite(norms).all():
        return Stack(blocks, origins, offsets, rule, Columns(mean, norms, class_means))
    columns = Columns(mean, rule.live_norms(norms, offsets), class_means)
    if setup.standardise_by is None:
        return Stack(blocks, origins, offsets, rule, columns)
    columns = columns.standardised(shares, setup.standardise_by, setup.one_unit)
    assert columns.units is not None
    factors = la.reciprocal(columns.units)
    blocks = [block.scaled(factors, overwrite=True) for block in blocks]
    return Stack(blocks, origins, offsets * factors, rule, columns)


def _block(summary: Summary, scale: float, step: Array, overwrite: bool) -> Block:
    """The second moment about a point ``step`` away from the summary's origin."""
    parts = [*summary.pending]
    if summary.triangle is not None:
        parts.insert(0, summary.triangle)
    if step.any() or not parts:
        parts.append(np.sqrt(summary.weight) * step[None])
    if overwrite and len(parts) == 1:
        rows = parts[0].astype(float, copy=False)
    else:
        rows = np.vstack(parts, dtype=float)
    rows *= np.sqrt(scale)
    if summary.gram is not None:
        gram = np.asfortranarray(summary.gram) if overwrite else summary.gram.copy("F")
        gram *= gram.dtype.type(scale)
        if rows.any():
            gram = la.gram(rows.astype(gram.dtype, copy=False), into=gram)
            la.mark_lost_squares(gram, rows)
        return GramBlock(gram)
    if summary.triangle is not None and len(parts) > 1:
        n = len(step)
        rows = la.extend_triangle(rows[:n], rows[n:])
    return FactorBlock(rows)
