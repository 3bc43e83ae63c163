"""Which directions an estimator keeps, and in what order. The paper keeps them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..method.classes import Classes
from ..method.directions import (
    Directions,
    distance_from_common,
    measure_directions,
    right_vectors,
)
from ..method.isolated import align_eigenvectors
from ..method.spectrum import Spectrum, near_bounds
from ..passes.stack import Columns
from .max_rank import Kept
from .shrinkage import SecondMoments

ORDERS = ("isolated", "common", "per_class")


class TooFewOwnedError(ValueError):
    """The target class owns fewer components than were asked for."""


@dataclass(frozen=True)
class Request:
    """The parameters that may change without the rows being read again.

    Its methods are the last two stages of the chain, which a subclass may replace.
    """

    class_names: Sequence[str]  # what errors call the classes
    pi: float
    shrinkage: float = 0.0
    tol: float = 1e-6
    n_components: int | None = None
    order: str = "isolated"
    target: int | None = None  # keep only the components of this class
    may_own_fewer: bool = False  # than n_components, or even none
    finds_common: bool = True  # if not, no direction is called common
    only_eigenvalues: bool = False  # if so, σ and the isolation are left as NaN

    @property
    def n_leading(self) -> int | None:
        """How many of the first eigenvectors are enough, if not all are needed."""
        if self.target is not None or self.order != "isolated" or not self.n_components:
            return None
        return self.n_components + 1  # the next shows that no isolated one is left

    def diagonalise(self, whitened: "Whitened") -> "Eigenvectors":
        return whitened.diagonalise(self)

    def select(self, found: "Eigenvectors") -> "Components":
        return find_components(found, self)


def require_rank(n_components: int | None, rank: int) -> None:
    if (n_components or 1) > rank:
        raise ValueError(
            f"n_components={n_components} is more than the rank of the data, {rank}. "
            f"Set n_components={rank} or fewer, or n_components=None."
        )


@dataclass(frozen=True)
class Components:
    """The kept components in order, then any other isolated or common ones."""

    directions: Directions
    patterns: Array  # rows of Vᵀ
    filters: Array  # rows of V's pseudoinverse
    n_kept: int
    rank: int
    pi: float
    shrinkage: float
    ridge_root: float = 0.0  # √(γμ), in the columns' units
    kept: Kept | None = None  # by max_rank
    # Gives filters that whiten all the directions that max_rank kept, with no ridge.
    whitener: Callable[[], Array] | None = None
    # Of each one that is otherwise isolated: its owner's share, discounted by leverage.
    discounted: Array | None = None
    # If not all that have a kind make up its subspace: those that do.
    in_subspace: Array | bool = True
    is_joint: bool = True  # if not, the patterns and filters are not dual to each other

    def take(self, chosen: Array) -> "Components":
        return replace(
            self,
            directions=self.directions.take(chosen),
            patterns=self.patterns[chosen],
            filters=self.filters[chosen],
            n_kept=len(chosen),
        )

    def rescale(self, units: Array) -> None:
        """Change the patterns and filters to those of columns this much larger."""
        np.multiply(self.patterns, units, out=self.patterns)
        np.multiply(self.filters, la.reciprocal(units), out=self.filters)


@dataclass(frozen=True)
class Eigenvectors:
    """Those of T_π, with what is needed to turn them into components."""

    classes: Classes
    spectrum: Spectrum
    finds_common: bool = False
    finish: Callable[[Components], Components] = replace  # what the route adds to them
    # If the classes are shrunk: these vectors' shares and isolation without the ridge.
    measure_unshrunk: Callable[[Array], tuple[Array, Array]] | None = None


class Whitened(Protocol):
    """What a route makes of the rows. It depends on neither π nor the shrinkage."""

    @property
    def columns(self) -> Columns: ...

    @property
    def moments(self) -> SecondMoments: ...

    def diagonalise(
        self, request: Request, instead: Callable[[Classes], Spectrum] | None = None
    ) -> Eigenvectors:
        """Those of T_π, or what ``instead`` finds in the shrunk or reduced classes."""


def find_components(found: Eigenvectors, request: Request) -> Components:
    """Lines 4 to 12 of Algorithm 1, less the U_i, for what will be reported."""
    classes, spectrum = found.classes, found.spectrum
    pi, tol = request.pi, request.tol
    # Measuring a direction costs as much as finding it, so skip those not wanted.
    near = near_bounds(spectrum, classes, pi, tol)
    wanted = near.isolated | (near.common & found.finds_common)
    wanted |= request.order == "per_class" or request.target is not None
    wanted[_by_eigenvalue(spectrum.ties, request.order)[: request.n_components]] = True

    spectrum = spectrum.whole_ties_of(wanted)
    if request.only_eigenvalues:
        shares = np.full((len(classes.blocks), len(spectrum.ties)), np.nan)
        isolation = shares[0]
    else:
        spectrum = align_eigenvectors(spectrum, classes, pi, tol)
        shares, isolation = classes.measure(spectrum.vectors)
    directions = measure_directions(classes, spectrum, shares, isolation, pi, tol)
    return select_components(replace(found, spectrum=spectrum), directions, request)


def select_components(
    found: Eigenvectors,
    directions: Directions,
    request: Request,
    duals: Array | None = None,
) -> Components:
    """``duals`` are as for ``right_vectors``."""
    classes, spectrum = found.classes, found.spectrum
    is_common = directions.is_common & found.finds_common
    if found.measure_unshrunk and is_common.any():
        unshrunk = found.measure_unshrunk(spectrum.vectors[:, is_common])
        tol = classes.tolerance(request.tol)
        is_common[is_common] = distance_from_common(*unshrunk) <= tol
    ranking, n_kept = _ranking(spectrum.ties, directions.owners, request, classes.rank)
    first, rest = np.split(ranking, [max(n_kept, 1)])  # LAPACK takes no empty matrix
    chosen = np.r_[first, rest[(directions.is_isolated | is_common)[rest]]]
    duals = None if duals is None else duals[:, chosen]
    directions = replace(directions, is_common=is_common).take(chosen)
    vectors = spectrum.vectors[:, chosen]
    return components_of(found, vectors, directions, n_kept, request, duals)


def components_of(
    found: Eigenvectors,
    vectors: Array,
    directions: Directions,
    n_kept: int,
    request: Request,
    duals: Array | None = None,
) -> Components:
    """The patterns and filters of these vectors z, which are overwritten."""
    R, rank = found.classes.R, found.classes.rank
    vectors, patterns = right_vectors(R, vectors, duals)
    filters, pi, shrinkage = R.filters(vectors), request.pi, request.shrinkage
    return found.finish(
        Components(directions, patterns, filters, n_kept, rank, pi, shrinkage)
    )


def _ranking(
    ties: Array, owners: Array, request: Request, rank: int
) -> tuple[Array, int]:
    """The directions from first to last, and how many of them to keep."""
    if request.order == "per_class":
        ranking = classes_in_turn(owners)
    else:
        ranking = _by_eigenvalue(ties, request.order)
    if request.target is None:
        return ranking, request.n_components or rank
    is_other = owners[ranking] != request.target
    n_owned, n_needed = int(np.count_nonzero(~is_other)), request.n_components or 1
    if n_owned < n_needed and not request.may_own_fewer:
        remedy = f"Set n_components={n_owned}" if n_owned else "Leave it out"
        raise TooFewOwnedError(
            f"target_class is {request.class_names[request.target]}, which owns "
            f"{n_owned} of the {rank} components, fewer than {n_needed}. {remedy}, or "
            "set contrast='one_vs_rest', under which every class has its own."
        )
    n_kept = min(request.n_components or n_owned, n_owned)
    return ranking[np.argsort(is_other, kind="stable")], n_kept


def _by_eigenvalue(ties: Array, order: str) -> Array:
    return np.argsort(-ties if order == "common" else ties, kind="stable")


def classes_in_turn(owners: Array) -> Array:
    """The order in which every class gives its first, then its second, and so on."""
    by_owner = np.argsort(owners, kind="stable")
    turn = np.arange(len(owners)) - np.searchsorted(owners[by_owner], owners[by_owner])
    return by_owner[np.argsort(turn, kind="stable")]
