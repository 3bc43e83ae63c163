"""Each class against the rest: the leading eigenvectors of its own P_i.

T_π averages over the classes, so among many its eigenvectors belong to none. Those of
P_i are the HO-GSVD of class i and the rest, and each eigenvalue is the class's share.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..._linalg import routines as la
from ..._linalg.lanczos import is_worthwhile, largest_eigenpairs
from ..._linalg.routines import Array
from ..._progress import tracked
from ..method.classes import Classes
from ..method.directions import measure_directions
from ..method.spectrum import Spectrum, with_ties
from ..method.ties import resolve_ties
from .selection import (
    Components,
    Eigenvectors,
    Request,
    Whitened,
    classes_in_turn,
    components_of,
)
from .shrinkage import ShrunkClasses
from .subspaces import with_subspace_of

CONTRASTS = ("joint", "one_vs_rest")


@dataclass(frozen=True, kw_only=True)
class _Contrasts(Eigenvectors):
    """Its spectrum holds shares, and in ``ties`` each one's class, or N for a pool."""

    joint: Eigenvectors | None  # if some direction may be common


@dataclass(frozen=True)
class OneVsRest(Request):
    pool: tuple[int, ...] = ()  # keep the components of these classes, taken together

    def diagonalise(self, whitened: Whitened) -> Eigenvectors:
        if self._n_classes == 2:  # whose joint eigenvectors are those of each P_i
            return whitened.diagonalise(self._joint(None))
        request = self._joint(self.n_components and 1)
        own = whitened.diagonalise(request, instead=self._leading_of_each)
        joint = whitened.diagonalise(self._joint(1)) if own.finds_common else None
        return _Contrasts(**vars(own), joint=joint)

    def select(self, found: Eigenvectors) -> Components:
        if not isinstance(found, _Contrasts):
            return self._of_two(self._joint(None).select(found))
        groups, n_kept = found.spectrum.ties, self._count(found.classes.rank)
        is_isolated = found.spectrum.deviations >= 1 - found.classes.tolerance(self.tol)
        ranking = classes_in_turn(groups)
        if len(self.pool) > 1:
            is_own = groups[ranking] < self._n_classes
            kept = self._components(found, ranking[~is_own][:n_kept], n_kept)
            if (isolated := ranking[is_own & is_isolated[ranking]]).size:
                own = self._components(found, isolated, 0)
                kept = with_subspace_of(kept, own, "is_isolated", self.tol)
        else:
            first = ranking[groups[ranking] == self.pool[0]] if self.pool else ranking
            others = ranking[is_isolated[ranking] & ~np.isin(ranking, first[:n_kept])]
            kept = self._components(found, np.r_[first[:n_kept], others], n_kept)
        if not found.joint:
            return kept
        joint = self._joint(1).select(found.joint)
        return with_subspace_of(kept, joint, "is_common", self.tol)

    @property
    def _n_classes(self) -> int:
        return len(self.class_names)

    def _joint(self, n_components: int | None) -> Request:
        given = {field.name: getattr(self, field.name) for field in fields(Request)}
        plain = replace(Request(**given), order="isolated", only_eigenvalues=False)
        return replace(plain, n_components=n_components)

    def _count(self, rank: int) -> int:
        """How many components to keep in all."""
        most = rank if self.pool else rank * self._n_classes
        if (self.n_components or 0) > most:
            raise ValueError(
                f"n_components={self.n_components} is more than the {most} that there "
                f"are, since no class has more than the rank of the data, {rank}. Set "
                f"n_components={most} or fewer."
            )
        return self.n_components or rank

    def _leading_of_each(self, classes: Classes) -> Spectrum:
        """Those that will be kept, and any others that are isolated."""
        n_kept, n_classes = self._count(classes.rank), self._n_classes
        depth = 0 if self.pool else -(-n_kept // n_classes)
        depths: dict[tuple[int, ...], int] = {(i,): depth for i in range(n_classes)}
        if self.pool:  # a search or a shuffle reports no subspace, so needs no other
            depths = (depths if self.finds_common else {}) | {self.pool: n_kept}
        least = 1 - classes.tolerance(self.tol)
        shares, vectors, groups = [], [], []
        for members, depth in tracked(depths.items(), "eigenvectors"):
            found = _leading(classes, members, depth, least)
            shares.append(found.deviations)
            vectors.append(found.vectors)
            groups += [members[0] if len(members) == 1 else n_classes] * len(found.ties)
        values = np.concatenate(shares)
        return Spectrum(values, np.hstack(vectors), np.array(groups), 0 * values)

    def _components(self, found: _Contrasts, chosen: Array, n_kept: int) -> Components:
        classes, groups = found.classes, found.spectrum.ties[chosen]
        vectors = np.asfortranarray(found.spectrum.vectors[:, chosen])
        shares, isolation = classes.measure(vectors)
        no_tau = Spectrum(np.zeros(len(chosen)), vectors, groups, np.zeros(len(chosen)))
        directions = measure_directions(classes, no_tau, shares, isolation, 1, self.tol)
        sigmas, members = directions.singular_values, groups[None]
        if groups[0] == self._n_classes:
            members = np.tile(self.pool, (len(chosen), 1)).T
        own = np.take_along_axis(sigmas, members, axis=0)
        owners = np.take_along_axis(members, own.argmax(axis=0)[None], axis=0)[0]
        directions = replace(
            directions,
            **self._eigenvalues((own**2).sum(axis=0), len(members)),
            owners=owners,
            is_isolated=own.max(axis=0) ** 2 >= 1 - classes.tolerance(self.tol),
            is_common=directions.is_common & bool(found.joint),
        )
        kept = components_of(found, vectors, directions, n_kept, self)
        return replace(kept, is_joint=False)

    def _eigenvalues(self, shares: Array, n_members: int) -> dict[str, Array]:
        equal = n_members / self._n_classes
        relative = (shares - equal) / (1 - equal)
        return {"eigenvalues": shares, "relative_eigenvalues": relative}

    def _of_two(self, joint: Components) -> Components:
        """Each class takes its own, and then the other's from the least specific."""
        owners, n_kept = joint.directions.owners, self._count(joint.rank)
        lists = [
            np.r_[np.flatnonzero(owners == i), np.flatnonzero(owners != i)[::-1]]
            for i in (0, 1)
        ]
        takers = np.resize(self.pool or (0, 1), n_kept)
        chosen = (lists[takers[0]] if self.pool else np.ravel(lists, "F"))[:n_kept]
        kept = joint.take(chosen)
        directions = replace(
            kept.directions,
            **self._eigenvalues(
                joint.directions.singular_values[takers, chosen] ** 2, 1
            ),
            owners=takers,
            is_isolated=kept.directions.is_isolated & (owners[chosen] == takers),
        )
        kept = replace(kept, directions=directions, is_joint=False)
        for kind in ("is_isolated", "is_common"):
            kept = with_subspace_of(kept, joint, kind, self.tol)
        return kept


def _leading(
    classes: Classes, members: Sequence[int], depth: int, least: float
) -> Spectrum:
    """``depth`` eigenpairs of these classes' summed P_i, and all from ``least``."""
    for count in (depth + 1, classes.rank):  # the next shows if that is all of them
        values, vectors = _eigenpairs(classes, members, min(count, classes.rank))
        spectrum = with_ties(
            classes, values, vectors, np.full(len(values), classes.rounding)
        )
        wanted = (np.arange(len(values)) < depth) | (values >= least)
        if (
            not np.isin(spectrum.ties[-1], spectrum.ties[wanted])
            or len(values) == classes.rank
        ):
            break
    return resolve_ties(spectrum.whole_ties_of(wanted), classes)


def _eigenpairs(
    classes: Classes, members: Sequence[int], count: int
) -> tuple[Array, Array]:
    """At least the ``count`` largest. No two classes' matrices are held at once."""
    size = len(classes.R.matrix)
    kernel = classes.kernel if isinstance(classes, ShrunkClasses) else None

    def times(vectors: Array) -> Array:
        product = classes.sum_times(members, vectors)
        if kernel is not None:
            product -= la.matmul(kernel, la.matmul(kernel.T, product))
        return product

    if is_worthwhile(size, count) and (found := largest_eigenpairs(times, size, count)):
        return found
    matrix = classes.sum_of(members)
    if kernel is not None:  # only the ridge has those directions, so put them last
        la.gram(kernel.T, into=matrix, times=-1.0)
    if count == classes.rank:
        values, vectors = la.eigh(matrix)
        return values[:count], vectors[:, :count]
    return la.leading_eigenpairs(matrix, count)
