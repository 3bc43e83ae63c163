"""Shuffles of the labels that respect the groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from .._input.classes import encode_groups
from .._input.labels import SKIPPED
from .._linalg.routines import Array
from .._once import once

# Bundles leave each class at least this many blocks, and this many for each class that
# there is. A shuffle then gives every class some of every other.
_LEAST_BUNDLES, _BUNDLES_A_CLASS = 100, 10


@dataclass(frozen=True)
class Shuffler:
    """Labels move among blocks of samples, and never from one stratum to another."""

    n_samples: int
    used: Array  # the samples of classes that have weight
    blocks: Array  # the block of each of those
    labels: Array  # of each block
    strata: Array  # of each block
    has_idle_groups: bool  # whether groups were given, but each is a single sample
    has_one_group: bool  # or that all are in the same one
    n_kept: Array | None = None  # how many of each class's blocks a shuffle uses

    @classmethod
    def of(cls, codes: Array, groups: Any) -> "Shuffler":
        used = np.flatnonzero(codes != SKIPPED)
        blocks, labels, strata = np.arange(len(used)), codes[used], np.zeros_like(used)
        if groups is not None:
            strata = encode_groups(groups, len(codes))[used]
            _, firsts, members = np.unique(
                strata, return_index=True, return_inverse=True
            )
            if np.array_equal(labels[firsts][members], labels):
                blocks, labels, strata = members, labels[firsts], np.zeros_like(firsts)
        is_idle = groups is not None and len(firsts) == len(used)
        is_one = groups is not None and len(firsts) == 1
        return cls(len(codes), used, blocks, labels, strata, is_idle, is_one)

    def bundled(self, seed: int) -> "Shuffler":
        """For long data: blocks of one label and stratum, joined at random in bundles.

        Under the null, bundles of one size are exchangeable too, and far fewer. So each
        size is a stratum of its own, and no shuffle changes the size of a class.
        """
        counts = np.bincount(self.labels)
        most = counts.min() // max(_LEAST_BUNDLES, _BUNDLES_A_CLASS * len(counts))
        if most < 2:
            return self
        cells = self.strata * len(counts) + self.labels
        _, members, in_cell = np.unique(cells, return_inverse=True, return_counts=True)
        sizes = np.full(self.strata.max() + 1, most)
        np.minimum.at(
            sizes, self.strata, np.maximum(in_cell // _BUNDLES_A_CLASS, 1)[members]
        )
        order = np.lexsort((np.random.default_rng(seed).random(len(cells)), cells))
        places = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
        is_first = places % sizes[self.strata[order]] == 0
        bundles = np.empty_like(order)
        bundles[order], firsts = np.cumsum(is_first) - 1, order[is_first]
        return replace(
            self,
            blocks=bundles[self.blocks],
            labels=self.labels[firsts],
            strata=self.strata[firsts] * most + np.bincount(bundles) - 1,
        )

    def thinned(self, shares: Array) -> "Shuffler":
        """With only this much of each class, as covariates leave of its freedom.

        On all the rows, the shuffled classes would differ less than the true ones do.
        """
        counts = np.bincount(self.labels)
        n_kept = np.maximum(1 + np.round(shares * (counts - 1)), 2)
        return replace(self, n_kept=n_kept) if (n_kept < counts).any() else self

    def shuffled(self, seed: int) -> Array:
        rng = np.random.default_rng(seed)
        keys = rng.random(len(self.labels))
        labels = np.empty_like(self.labels)
        places = np.argsort(self.strata, kind="stable")
        labels[places] = self.labels[np.lexsort((keys, self.strata))]
        codes = np.full(self.n_samples, SKIPPED, labels.dtype)
        codes[self.used] = labels[self.blocks]
        if np.array_equal(labels, labels[self._firsts]):
            return codes  # only the classes' names have changed, so this must tie
        if np.ptp(self._sizes):
            # Each block takes the place of one of its new class, the largest that of
            # the largest, and has no more rows than that. Otherwise shuffles would even
            # out the classes' sizes, and the true labels would stand out.
            room = np.empty_like(self._sizes)
            room[self._by_size(labels)] = self._sizes[self._by_size(self.labels)]
            codes[self.used[self._ranks >= room[self.blocks]]] = SKIPPED
        if self.n_kept is not None:
            is_spare = _random_ranks(labels, rng) >= self.n_kept[labels]
            codes[self.used[is_spare[self.blocks]]] = SKIPPED
        return codes

    @property
    def parts(self) -> Array:
        """A number for each set of samples that every shuffle treats alike."""
        sizes = np.unique(self._sizes)
        cuts = np.searchsorted(sizes, self._ranks, side="right")
        return np.unique(self.blocks * len(sizes) + cuts, return_inverse=True)[1]

    @once
    def _sizes(self) -> Array:
        return np.bincount(self.blocks)

    @once
    def _firsts(self) -> Array:
        """For each block, the first one of its class."""
        _, firsts, classes = np.unique(
            self.labels, return_index=True, return_inverse=True
        )
        return firsts[classes]

    @once
    def _ranks(self) -> Array:
        return _random_ranks(self.blocks, np.random.default_rng(0))

    def _by_size(self, labels: Array) -> Array:
        return np.lexsort((self._sizes, labels, self.strata))

    def log_arrangements(self) -> float:
        """Of those that differ by more than a swap of two classes' names."""
        cells = self._cells
        alike = np.unique(cells, axis=0, return_counts=True)[1]
        ways = gammaln(cells.sum(axis=0) + 1).sum() - gammaln(cells + 1).sum()
        return float(ways - gammaln(alike + 1).sum())

    def movable_share(self) -> float:
        """The share of blocks whose stratum has more than one label."""
        return float((np.count_nonzero(self._cells, axis=0) > 1)[self.strata].mean())

    @property
    def _cells(self) -> Array:
        """How many blocks each class has in each stratum."""
        cells = np.zeros((int(self.labels.max()) + 1, self.strata.max() + 1), int)
        np.add.at(cells, (self.labels, self.strata), 1)
        return cells


def _random_ranks(codes: Array, rng: np.random.Generator) -> Array:
    """Each one's place among those with the same code, in a random order."""
    counts = np.bincount(codes)
    order = np.lexsort((rng.random(len(codes)), codes))
    return np.argsort(order) - (np.cumsum(counts) - counts)[codes]
