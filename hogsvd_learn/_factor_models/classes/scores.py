"""The HO-GSVD of a few noisy coordinates, for any labels on the same rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._core.extensions.shrinkage import ShrunkClasses, with_noise
from ..._core.extensions.shrunk_spectrum import leading_deviation
from ..._core.passes.statistics import indicator
from ..._input.labels import SKIPPED
from ..._linalg import routines as la
from ..._linalg.blocks import GramBlock
from ..._linalg.routines import Array
from ..._once import once

# Summing a block's products is faster than multiplying this many rows again...
_LEAST_BLOCK_ROWS = 4
# ...and the sums may take this many times the memory of the rows.
_MOST_MEMORY = 2


class _Summed(NamedTuple):
    firsts: Array  # a row of each block that is summed
    sums: Array  # of its rows, and then of their products
    others: Array  # the rows of the blocks that are not


@dataclass(frozen=True)
class Scores:
    rows: Array
    blocks: Array  # of each row; a shuffle labels or skips a block whole
    noise: Array  # a covariance that is added to every class's
    pooling: Array  # how far each class's covariance moves toward the pooled one
    pi: float

    def restricted(self, filters: Array) -> "Scores":
        """The coordinates that these columns give, and any that they do not cover."""
        filters = linalg.block_diag(filters, np.eye(self.rows.shape[1] - len(filters)))
        noise = GramBlock(self.noise).restricted(filters).P
        return replace(self, rows=la.matmul(self.rows, filters), noise=noise)

    def covariances(self, labellings: Array) -> Iterator[list[Array]]:
        """For each labelling, each class's about its own mean, as lower triangles."""
        n_classes, k = len(self.pooling), self.rows.shape[1]
        firsts, block_sums, others = self._summed
        unpack = la.lapack("tpttr", block_sums)
        # One product for all the labellings reads the sums from memory only once.
        members = [
            indicator(np.maximum(codes, 0), n_classes, 1.0 * (codes != SKIPPED))
            for codes in labellings[:, firsts]
        ]
        every_total = sparse.vstack(members, "csc") @ block_sums
        for codes, totals in zip(
            labellings, np.split(every_total, len(members)), strict=True
        ):
            sums = totals[:, :k]
            products = [unpack(k, packed, "L")[0] for packed in totals[:, k:]]
            loose = others[codes[others] != SKIPPED]
            order = loose[np.argsort(codes[loose], kind="stable")]
            ends = np.cumsum(np.bincount(codes[loose]))
            for code, rows in enumerate(np.split(order, ends[:-1])):
                if rows.size:
                    part = self.rows[rows]
                    sums[code] += part.sum(axis=0)
                    la.gram(part, into=products[code])
            counts = _counts(codes)
            for product, total, count in zip(products, sums, counts, strict=True):
                la.gram(total[None], into=product, times=-1 / count)
                product /= max(count - 1, 1)
            yield products

    def classes_of(
        self, covariances: Sequence[Array], noise: Array, counts: Array
    ) -> ShrunkClasses:
        """Each class's covariance, pooled if the class is small, plus the noise."""
        if self.pooling.any():
            pooled = np.average(covariances, axis=0, weights=counts)
            pairs = zip(covariances, self.pooling, strict=True)
            covariances = [C + share * (pooled - C) for C, share in pairs]
        return with_noise(covariances, noise)

    def largest(self, labellings: Array) -> list[float]:
        """K's largest eigenvalue, if the rows had each of these labellings."""
        return [
            leading_deviation(
                self.classes_of(each, self.noise, _counts(codes)), self.pi
            )
            for codes, each in zip(
                labellings, self.covariances(labellings), strict=True
            )
        ]

    @once
    def _summed(self) -> _Summed:
        k, sizes = self.rows.shape[1], np.bincount(self.blocks)
        length, pack = k + k * (k + 1) // 2, la.lapack("trttp", self.rows)
        most = _MOST_MEMORY * self.rows.size // length
        chosen = np.argsort(-sizes, kind="stable")[:most]
        chosen = chosen[sizes[chosen] >= _LEAST_BLOCK_ROWS]
        order, starts = np.argsort(self.blocks, kind="stable"), np.cumsum(sizes) - sizes
        sums = np.empty((len(chosen), length))
        for row, block in zip(sums, chosen, strict=True):
            part = self.rows[order[starts[block] :][: sizes[block]]]
            row[:k], row[k:] = part.sum(axis=0), pack(la.gram(part), "L")[0]
        others = np.flatnonzero(~np.isin(self.blocks, chosen))
        return _Summed(order[starts[chosen]], sums, others)


def _counts(codes: Array) -> Array:
    return np.bincount(codes[codes != SKIPPED])
