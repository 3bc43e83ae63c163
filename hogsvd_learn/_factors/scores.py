"""The HO-GSVD of a few noisy coordinates, for any labels on the same rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._extensions.shrinkage import SecondMoments, ShrunkClasses
from .._extensions.shrunk_spectrum import diagonalise_shrunk
from .._linalg import routines as la
from .._linalg.blocks import Block, GramBlock
from .._linalg.routines import Array
from .._method.spectrum import Spectrum
from .._once import once
from .._passes.statistics import indicator

# Summing the blocks' products is faster than multiplying their rows again, if they have
# this many rows on average...
_LEAST_BLOCK_ROWS = 4
# ...and it may hold this many values.
_MOST_BLOCK_VALUES = 2**24


@dataclass(frozen=True)
class Scores:
    rows: Array
    blocks: Array  # of each row; a shuffle gives a block's rows one label
    noise: Array  # a covariance that is added to every class's
    pooling: Array  # how far each class's covariance moves toward the pooled one
    pi: float

    def restricted(self, filters: Array) -> "Scores":
        """The coordinates that these columns give, and any that they do not cover."""
        filters = linalg.block_diag(filters, np.eye(self.rows.shape[1] - len(filters)))
        noise = GramBlock(self.noise).restricted(filters).P
        return replace(self, rows=la.matmul(self.rows, filters), noise=noise)

    def covariances(self, codes: Array) -> Array:
        """Each class's about its own mean, as lower triangles."""
        n_classes, k = len(self.pooling), self.rows.shape[1]
        counts = np.bincount(codes, minlength=n_classes)
        if self._block_sums is None:
            parts = [self.rows[codes == i] for i in range(n_classes)]
            sums = np.array([part.sum(axis=0) for part in parts])
            products = np.array([la.gram(part) for part in parts])
        else:
            firsts, block_sums = self._block_sums
            totals = indicator(codes[firsts], n_classes) @ block_sums
            sums, products = totals[:, :k], np.zeros((n_classes, k, k))
            products[:, np.tri(k, dtype=bool)] = totals[:, k:]
        products -= sums[:, :, None] * (sums / counts[:, None])[:, None]
        return products / np.maximum(counts - 1, 1)[:, None, None]

    def decomposed(self, codes: Array) -> tuple[ShrunkClasses, Spectrum]:
        covariances = self.covariances(codes)
        pooled = np.average(covariances, axis=0, weights=np.bincount(codes))
        covariances += self.pooling[:, None, None] * (pooled - covariances)
        blocks: list[Block] = [GramBlock(np.asfortranarray(C)) for C in covariances]
        moments = SecondMoments(blocks, np.asfortranarray(covariances.sum(axis=0)), ())
        classes = ShrunkClasses.of(moments, len(blocks) * self.noise)
        return classes, diagonalise_shrunk(classes, self.pi, tol=0, leading=None)

    def largest(self, codes: Array) -> float:
        return float(self.decomposed(codes)[1].deviations[0])

    @once
    def _block_sums(self) -> tuple[Array, Array] | None:
        """Each block's first row, and its sums of rows and of their products."""
        (n_rows, k), n_blocks = self.rows.shape, self.blocks.max() + 1
        is_worth_it = n_rows >= _LEAST_BLOCK_ROWS * n_blocks
        if not is_worth_it or n_blocks * k * k / 2 > _MOST_BLOCK_VALUES:
            return None
        order, lower = np.argsort(self.blocks, kind="stable"), np.tri(k, dtype=bool)
        starts = np.flatnonzero(np.diff(self.blocks[order], prepend=-1))
        sums = np.empty((n_blocks, k + k * (k + 1) // 2))
        for row, members in zip(sums, np.split(order, starts[1:]), strict=True):
            part = self.rows[members]
            row[:k], row[k:] = part.sum(axis=0), la.gram(part)[lower]
        return order[starts], sums
