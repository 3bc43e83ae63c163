"""``max_rank`` and ``shrinkage`` for whitened classes, in the stack's principal axes.

There each direction keeps its own precision, however much fainter it is than the rest.
So ``max_rank`` is applied here if reduction.py, which is faster, would be inaccurate.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._linalg import routines as la
from ..._linalg.r_factor import BasisChange
from ..._linalg.routines import Array
from ..._progress import tracked
from ..method.classes import WhitenedClasses
from .max_rank import Kept, MaxRank, kept_directions
from .shrinkage import SecondMoments


@dataclass(frozen=True)
class ShrunkInAxes(WhitenedClasses):
    """Shrunk and whitened again: P_i = D (the unshrunk P_i) D + diag(ridge)."""

    ridge: Array
    unshrunk: WhitenedClasses
    kept: Array  # D: how much of each axis is the rows, and not the ridge

    @property
    def shared_diagonal(self) -> Array:
        return self.ridge

    def measure_unshrunk(self, vectors: Array) -> tuple[Array, Array]:
        vectors = vectors * self.kept[:, None]
        return self.unshrunk.measure(vectors / la.column_norms(vectors))


@dataclass(frozen=True)
class PrincipalAxes:
    """Whitened classes, rotated until R is diag(values) times orthonormal axes."""

    classes: WhitenedClasses
    values: Array
    axes: Array
    kept: Kept

    @classmethod
    def of(
        cls, classes: WhitenedClasses, max_rank: MaxRank, shape: tuple[int, int]
    ) -> "PrincipalAxes":
        """Keep the leading ``max_rank`` singular directions of a stack this shape."""
        rotation, values, axes = la.svd(classes.R.matrix)
        kept = kept_directions(max_rank, values, shape)
        rotation = np.asfortranarray(rotation[:, : kept.rank])
        blocks = [b.restricted(rotation) for b in tracked(classes.blocks, "rotating")]
        rotated = WhitenedClasses(blocks, classes.R.restricted(rotation), classes.loss)
        return cls(rotated, values[: kept.rank], axes[: kept.rank], kept)

    def second_moments(self) -> SecondMoments:
        blocks = [block.scaled(self.values) for block in self.classes.blocks]
        from_axes: BasisChange = partial(la.matmul, b=self.axes)
        to_columns = (from_axes, *self.classes.R.to_columns)
        return SecondMoments(blocks, np.diag(self.values**2).T, to_columns)

    def shrunk(self, shrinkage: float) -> ShrunkInAxes:
        """Here ΣC_i is diagonal, so a factor stays a factor, beside a diagonal."""
        classes, relative = self.classes, self.values / self.values[0]
        data = np.sqrt(1 - shrinkage) * relative
        prior = np.sqrt(shrinkage * np.mean(relative**2))
        total = np.hypot(data, prior)
        lengths = self.values[0] * total[:, None]
        matrix, dual = self.axes * lengths, self.axes / lengths
        if classes.R.is_oblique and classes.R.dual is not None:
            stretch = lengths / self.values[:, None]
            matrix, dual = classes.R.matrix * stretch, classes.R.dual / stretch
        return ShrunkInAxes(
            blocks=[block.scaled(data / total) for block in classes.blocks],
            R=replace(classes.R, matrix=matrix, dual=dual),
            # The directions that whitening got worst are the ones scaled down most.
            loss=min(classes.loss, la.EPS / total.min() ** 2 + classes.rounding),
            ridge=(prior / total) ** 2 / len(classes.blocks),
            unshrunk=classes,
            kept=data / total,
        )
