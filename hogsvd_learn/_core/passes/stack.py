"""Class summaries, weighted and centred, as the paper's stack A."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._linalg import routines as la
from ..._linalg.blocks import Block, FactorBlock, GramBlock, factors_of, norms_of
from ..._linalg.r_factor import BasisChange
from ..._linalg.rank import RankRule
from ..._linalg.routines import Array
from ..._once import once
from ..extensions.max_rank import AutoRank, Kept, MaxRank
from .summary import Summary


@dataclass(frozen=True)
class Setup:
    """The parameters that decide how the rows are read."""

    center: str | None
    class_weight: Any
    max_rank: MaxRank
    rank_tol: float | None
    solver: str
    seed: int = 0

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
    are_components: bool = False  # principal ones; known only under max_rank="auto"


@dataclass(frozen=True)
class Stack:
    """The blocks A_i or their squares, and all that is needed to solve from them."""

    scatters: list[Block]  # each weighted class, about its own mean or about zero
    steps: Array  # from each class's origin to that point
    shares: Array  # the classes' weights, which sum to one
    origins: Array  # (N, n) or (1, n): what was subtracted from each class
    offsets: Array  # the column norms of all that was subtracted
    rule: RankRule
    columns: Columns
    # ‖A_i d‖ for each class i and row d, by a pass over the rows, about these origins.
    measure_rows: Callable[[Array, Array], Array] | None = None
    to_columns: tuple[BasisChange, ...] = ()  # if the blocks hold coordinates
    loss: float = 0.0  # the error in those coordinates
    may_hold_rounding: bool = False  # as the coordinates of dependent, centred rows may
    kept: Kept | None = None  # if the coordinates are on leading singular directions

    @property
    def mean_rows(self) -> Array:
        """What each class's mean adds to its scatter, as one row."""
        return np.sqrt(self.shares)[:, None] * self.steps

    @once
    def blocks(self) -> list[Block]:
        """Each class about its origin. To save memory, this uses up ``scatters``."""
        return [self.scatters.pop(0).with_rows(row[None]) for row in self.mean_rows]

    def class_norms(self, directions: Array) -> Array:
        """‖A_i d‖, more accurately than a Gram matrix can give it."""
        factors = factors_of(self.blocks)
        if self.measure_rows and len(factors) < len(self.blocks):
            return self.measure_rows(directions, self.origins)
        return np.array([la.column_norms(la.matmul(F, directions.T)) for F in factors])


def stack_summaries(
    summaries: Sequence[Summary],
    scales: Array,
    center: str | None,
    rule: RankRule,
    *,
    overwrite: bool = False,
) -> Stack:
    """Weight class i by ``scales[i]``; the weights are then to sum to one.

    If the summaries lost a column, to NaN or in squaring, its norm is not finite.
    """
    shares = scales * [summary.weight for summary in summaries]
    means = np.array([summary.origin for summary in summaries])
    mean, roots = np.zeros(means.shape[1]), np.sqrt(shares)[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        if center is not None:
            # Measured from one class, a column that is constant stays exactly so.
            base = means[shares.argmax()]
            mean = base + np.einsum("i,ij->j", shares, means - base)
        origins = means if center == "class" else mean[None]
        steps, pairs = means - origins, zip(summaries, scales, strict=True)
        scatters = [_scatter(*each, overwrite) for each in pairs]
        norms = norms_of([*scatters, FactorBlock(roots * steps)])
        offsets = la.column_norms(roots * means) if center == "class" else np.abs(mean)
    if np.isfinite(norms).all():
        norms = rule.live_norms(norms, offsets)
    columns = Columns(mean, norms, np.array([summary.mean for summary in summaries]))
    return Stack(scatters, steps, shares, origins, offsets, rule, columns)


def _scatter(summary: Summary, scale: float, overwrite: bool) -> Block:
    """The summary's parts as one weighted block."""
    width, parts = len(summary.origin), [*summary.pending]
    if summary.triangle is not None:
        parts.insert(0, summary.triangle)
    if overwrite and len(parts) == 1:
        rows = parts[0].astype(float, copy=False)
    else:
        rows = np.vstack(parts or [np.zeros(width)], dtype=float)
    rows *= np.sqrt(scale)
    if summary.gram is not None:
        gram = np.asfortranarray(summary.gram) if overwrite else summary.gram.copy("F")
        gram *= gram.dtype.type(scale)
        return GramBlock(gram).with_rows(rows)
    if summary.triangle is not None and len(parts) > 1:
        rows = la.extend_triangle(rows[:width], rows[width:])
    return FactorBlock(rows)
