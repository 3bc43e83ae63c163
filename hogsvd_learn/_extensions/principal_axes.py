"""``max_rank`` and ``shrinkage``, both simple in the stack's principal axes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .._method.classes import Space
from .._method.r_factor import Lift
from .._progress import tracked
from .moments import Moments


@dataclass(frozen=True)
class PrincipalSpace:
    """A whitened space turned so that R = diag(values) axes, with orthonormal axes."""

    space: Space
    values: Array
    axes: Array

    @classmethod
    def of(cls, space: Space, max_rank: int | None) -> "PrincipalSpace":
        """Keep the leading ``max_rank`` singular directions of the stack."""
        rotation, values, axes = la.svd(space.frame.R)
        rotation = np.asfortranarray(rotation[:, :max_rank])
        blocks = [
            block.restricted(rotation) for block in tracked(space.blocks, "turning")
        ]
        turned = Space.unshrunk(blocks, space.frame.restricted(rotation), space.loss)
        return cls(turned, values[:max_rank], axes[:max_rank])

    def moments(self) -> Moments:
        """The classes in the principal axes."""
        blocks = [block.scaled(self.values) for block in self.space.blocks]
        lift: Lift = partial(la.matmul, b=self.axes)
        return Moments(
            blocks, np.diag(self.values**2).T, (lift, *self.space.frame.lifts)
        )

    def shrunk(self, shrinkage: float) -> Space:
        """Replace each C_i by (1 − γ) C_i + γ μ I / N, and whiten again.

        Here ΣC_i is diagonal, so a factor stays a factor, beside a shared diagonal.
        """
        if shrinkage == 0:
            return self.space
        relative = self.values / self.values[0]
        data = np.sqrt(1 - shrinkage) * relative
        prior = np.sqrt(shrinkage * np.mean(relative**2))
        total = np.hypot(data, prior)
        lengths = self.values[0] * total[:, None]
        frame = self.space.frame
        R, dual = self.axes * lengths, self.axes / lengths
        if frame.is_oblique and frame.dual is not None:
            stretch = lengths / self.values[:, None]
            R, dual = frame.R * stretch, frame.dual / stretch
        blocks = [block.scaled(data / total) for block in self.space.blocks]
        return Space(
            blocks,
            replace(frame, R=R, dual=dual),
            # The directions that whitening got worst are the ones scaled down most.
            min(self.space.loss, la.EPS / total.min() ** 2 + self.space.rounding),
            (prior / total) ** 2 / len(blocks),
        )
