"""Stage 2: class summaries, weighted and centred, as the paper's stack A."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._linalg import routines as la
from .._linalg.blocks import Block, FactorBlock, GramBlock, norms_of
from .._linalg.rank import RankRule
from .._linalg.routines import Array
from .summary import Summary, check_squares


@dataclass(frozen=True)
class Stack:
    """The blocks A_i, and what centring took from them."""

    blocks: list[Block]
    mean: Array  # the global mean, or zero without centring
    origins: Array  # (N, n) or (1, n): what was subtracted from each class
    offsets: Array  # the column norms of all that was subtracted
    norms: Array  # of the columns as the user gave them, weighted and centred
    units: Array | None = None  # what each column was divided by; 0 if it was dropped

    def standardised(self, rule: RankRule) -> "Stack":
        """With columns of norm 1, or of zeros where they hold only rounding.

        This stack's blocks are overwritten.
        """
        units = rule.live_norms(self.norms, self.offsets)
        factors = la.reciprocal(units)
        blocks = [block.scaled(factors, overwrite=True) for block in self.blocks]
        return replace(self, blocks=blocks, offsets=self.offsets * factors, units=units)


def stack_summaries(
    summaries: Sequence[Summary],
    scales: Array,
    center: str | None,
    *,
    consume: bool = False,
) -> Stack:
    """Weight class i by ``scales[i]``; the weights are then to sum to one.

    Under ``center="split"`` the stack is the globally centred one, but each class is
    centred on its own mean, and the means follow as one more block. With ``consume``,
    the summaries are overwritten.
    """
    shares = scales * [summary.weight for summary in summaries]
    means = np.array([summary.origin for summary in summaries])
    mean = np.zeros(means.shape[1])
    if center is not None:
        # Measured from one class, a column that is constant stays exactly so.
        base = means[shares.argmax()]
        mean = base + np.einsum("i,ij->j", shares, means - base)
    origins = means if center == "class" else mean[None]
    steps = np.zeros_like(means) if center == "split" else means - origins
    blocks = [
        _block(*each, consume) for each in zip(summaries, scales, steps, strict=True)
    ]
    if center == "split":
        blocks.append(FactorBlock(np.sqrt(shares)[:, None] * (means - mean)))
    offsets = np.abs(mean)
    if center == "class":
        offsets = la.column_norms(np.sqrt(shares)[:, None] * means)
    return Stack(blocks, mean, origins, offsets, norms_of(blocks))


def _block(summary: Summary, scale: float, step: Array, consume: bool) -> Block:
    """The second moment about a point ``step`` away from the summary's origin."""
    parts = [*summary.pending]
    if summary.triangle is not None:
        parts.insert(0, summary.triangle)
    if step.any() or not parts:
        parts.append(np.sqrt(summary.weight) * step[None])
    is_spare = consume and len(parts) == 1
    rows = (
        parts[0].astype(float, copy=False)
        if is_spare
        else np.vstack(parts, dtype=float)
    )
    rows *= np.sqrt(scale)
    if summary.gram is not None:
        gram = np.asfortranarray(summary.gram) if consume else summary.gram.copy("F")
        gram *= gram.dtype.type(scale)
        if rows.any():
            with np.errstate(over="ignore"):
                gram = la.gram(rows.astype(gram.dtype, copy=False), into=gram)
            check_squares(gram.diagonal(), rows)
        return GramBlock(gram)
    if summary.triangle is not None and len(parts) > 1:
        n = len(step)
        rows = la.extend_triangle(rows[:n], rows[n:])
    return FactorBlock(rows)
