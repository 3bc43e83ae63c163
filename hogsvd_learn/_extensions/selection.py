"""Stage 5: eigenvectors as ordered, signed and labelled components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .._method.classes import Whitened
from .._method.spectrum import (
    Spectrum,
    diagonalise,
    largest_deviation,
    tau_of_deviation,
)
from .._method.ties import resolve_ties, split_by_class

ORDERS = ("isolated", "common", "per_class")
# Not round numbers, on which data and parameters such as shrinkage=1e-8 would sit.
_EQUAL_ENTRIES = 2.0**-24
_EQUAL_SIGMAS = 2.0**-31


class TooFewOwnedError(ValueError):
    """The target class owns fewer components than were asked for."""


@dataclass(frozen=True)
class Components:
    """The kept components in order, then any other isolated or common ones."""

    n_kept: int
    rank: int
    pi: float
    vectors: Array  # columns of Z
    patterns: Array  # rows of Vᴴ
    images: list[Array]  # the B_i = Q_i Z, if they were asked for
    singular_values: Array
    eigenvalues: Array
    relative_eigenvalues: Array
    isolation: Array
    owners: Array
    isolated: Array
    common: Array
    has_all_common: bool = True

    def only(self, kept: Array) -> "Components":
        """These components, in this order, and no others."""
        return replace(
            self,
            n_kept=len(kept),
            vectors=self.vectors[:, kept],
            patterns=self.patterns[kept],
            singular_values=self.singular_values[:, kept],
            eigenvalues=self.eigenvalues[kept],
            relative_eigenvalues=self.relative_eigenvalues[kept],
            isolation=self.isolation[kept],
            owners=self.owners[kept],
            isolated=np.flatnonzero(np.isin(kept, self.isolated)),
            common=np.flatnonzero(np.isin(kept, self.common)),
        )


@dataclass(frozen=True)
class Request:
    """The parameters that may change without the rows being read again."""

    pi: float
    shrinkage: float = 0.0
    tol: float = 1e-6
    n_components: int | None = None
    order: str = "isolated"
    target: int | None = None  # keep only the components of this class
    refine: bool = False
    # If not, a solve may leave out the common directions beyond those kept.
    needs_common: bool = True
    defers_common: bool = False  # the same, where they can cheaply be kept for later


@dataclass(frozen=True)
class Measured:
    """Directions, with each class's share of each and their isolation."""

    spectrum: Spectrum
    shares: Array
    isolation: Array
    images: list[Array]
    duals: Array | None = None  # the whitened patterns, if the vectors are oblique


def find_components(
    space: Whitened,
    names: Sequence[str],
    request: Request,
    *,
    with_images: bool = False,
) -> Components:
    n_kept = request.n_components or space.rank
    require_rank(n_kept, space.rank)
    found = order_components(  # which frees the eigenvectors as it replaces them
        space,
        _needed_spectrum(space, names, request, n_kept),
        request,
        n_kept,
        with_images=with_images,
    )
    if request.target is not None and found.n_kept < (request.n_components or 1):
        remedy = f"Set n_components={found.n_kept}" if found.n_kept else "Leave it out"
        raise TooFewOwnedError(
            f"target_class is {names[request.target]}, which owns {found.n_kept} of "
            f"the {space.rank} components, fewer than {request.n_components or 1}. "
            f"{remedy}. A small class owns more with more weight (class_weight)."
        )
    return found


def _needed_spectrum(
    space: Whitened, names: Sequence[str], request: Request, n_kept: int
) -> Spectrum:
    """All of it, or a start that holds the kept and the isolated but nothing common."""
    is_leading = request.order == "isolated" and request.target is None
    if is_leading and not request.needs_common and request.pi >= la.EPS:
        spectrum = diagonalise(space, request.pi, names, n_kept + 1)
        near = _near_a_bound(
            spectrum, request.pi, len(names), max(request.tol, space.rounding)
        )
        if len(near) == space.rank or not near[-1]:
            return spectrum
    return diagonalise(space, request.pi, names)


def require_rank(n_components: int, rank: int) -> None:
    if n_components > rank:
        raise ValueError(
            f"n_components={n_components} is more than the rank of the data, {rank}. "
            f"Set n_components={rank} or fewer, or n_components=None."
        )


def order_components(
    space: Whitened,
    spectrum: Spectrum,
    request: Request,
    n_kept: int,
    *,
    with_images: bool = False,
    with_subspaces: bool = True,
) -> Components:
    n_classes, pi, order = len(space.blocks), request.pi, request.order
    tol = max(request.tol, space.rounding)

    is_whole = len(spectrum.ties) == space.rank
    # Measuring costs as much as solving, so skip what will not be reported.
    wanted = np.full(
        len(spectrum.ties), order == "per_class" or request.target is not None
    )
    wanted[_by_eigenvalue(spectrum.ties, order)[:n_kept]] = True
    if with_subspaces:
        with_common = request.needs_common or request.defers_common
        wanted |= _near_a_bound(spectrum, pi, n_classes, tol, with_common)
    spectrum = resolve_ties(spectrum.whole_ties_of(wanted), space)

    def measure(vectors: Array) -> tuple[list[Array], Array, Array]:
        images = space.images(vectors) if with_images else []
        return images, *space.measure(vectors, images)

    images, shares, isolation = measure(spectrum.vectors)
    isolated = isolation >= 1 - tol
    mixed = 1 - shares.max(axis=0) > 2 * (1 - isolation) + space.noise
    if n_classes > 2 and (isolated & mixed).any():
        spectrum = split_by_class(spectrum, space, np.flatnonzero(isolated))
        images, shares, isolation = measure(spectrum.vectors)

    measured = Measured(spectrum, shares, isolation, images)
    found = arrange(space, measured, request, n_kept, with_subspaces=with_subspaces)
    return replace(found, has_all_common=is_whole)


def arrange(
    space: Whitened,
    measured: Measured,
    request: Request,
    n_kept: int,
    *,
    with_subspaces: bool = True,
) -> Components:
    """Choose, order and sign the directions, and give them their owners."""
    n_classes, pi, order = len(space.blocks), request.pi, request.order
    spectrum, isolation, images = measured.spectrum, measured.isolation, measured.images
    tol = max(request.tol, space.rounding)
    sigmas = _singular_values(measured.shares, space.sigma_noise)
    owners = _owners(sigmas)
    if order == "per_class":
        ranking = classes_in_turn(owners)
    else:
        ranking = _by_eigenvalue(spectrum.ties, order)
    if request.target is not None:
        is_other = owners[ranking] != request.target
        ranking = ranking[np.argsort(is_other, kind="stable")]
        n_kept = min(n_kept, int(np.count_nonzero(~is_other)))
    isolated, common = isolation >= 1 - tol, isolation <= tol
    rest = ranking[n_kept:] if with_subspaces else ranking[:0]
    chosen = np.concatenate([ranking[:n_kept], rest[(isolated | common)[rest]]])
    position = np.full(len(ranking), -1)
    position[chosen] = np.arange(len(chosen))

    vectors = spectrum.vectors[:, chosen]
    duals = vectors if measured.duals is None else measured.duals[:, chosen]
    patterns = space.frame.patterns(duals)
    phases = _phases(patterns)
    patterns *= phases.conj()[:, None]
    vectors *= phases
    is_in_order = np.array_equal(chosen, np.arange(len(ranking)))
    for i, image in enumerate(images):
        images[i] = image if is_in_order else image.take(chosen, axis=1)
        images[i] *= phases
    ceiling = largest_deviation(pi, n_classes)
    deviations = np.minimum(spectrum.deviations[chosen], ceiling)
    return Components(
        n_kept=n_kept,
        rank=space.rank,
        pi=pi,
        vectors=vectors,
        patterns=patterns,
        images=images,
        singular_values=sigmas[:, chosen],
        eigenvalues=tau_of_deviation(deviations, pi, n_classes),
        relative_eigenvalues=deviations / ceiling,
        isolation=isolation[chosen],
        owners=owners[chosen],
        isolated=position[isolated & (position >= 0)],
        common=position[common & (position >= 0)],
    )


def _near_a_bound(
    spectrum: Spectrum, pi: float, n_classes: int, tol: float, with_common: bool = True
) -> Array:
    """Which eigenvalues are near enough to a bound to be isolated or common.

    Both tests follow from 0 ⪯ P_i ⪯ I, and are doubled to be safe from rounding.
    """
    if pi < la.EPS:
        return np.ones(len(spectrum.deviations), bool)
    stretch = 1 + 1 / (n_classes * pi)
    margin = 2 * tol * stretch
    gap = largest_deviation(pi, n_classes) - spectrum.deviations
    slack = spectrum.slack
    may_be_common = with_common & (spectrum.deviations <= margin + slack)
    return may_be_common | (gap <= margin * stretch + slack)


def _by_eigenvalue(ties: Array, order: str) -> Array:
    return np.argsort(-ties if order == "common" else ties, kind="stable")


def classes_in_turn(owners: Array) -> Array:
    """The order in which every class gives its first, then its second, and so on."""
    by_owner = np.argsort(owners, kind="stable")
    turn = np.arange(len(owners)) - np.searchsorted(owners[by_owner], owners[by_owner])
    return by_owner[np.argsort(turn, kind="stable")]


def _singular_values(shares: Array, noise: float) -> Array:
    """Roots of the shares, levelled so that rounding picks no zero and no largest."""
    sigmas = np.sqrt(shares)
    largest = sigmas.max(axis=0)
    sigmas[sigmas < noise] = 0
    return np.where(sigmas > largest - noise, largest, sigmas)


def _owners(sigmas: Array) -> Array:
    """The first class with the largest σ, which errs as its vector does: eps / gap."""
    return (sigmas > sigmas.max(axis=0) - _EQUAL_SIGMAS).argmax(axis=0)


def _phases(patterns: Array) -> Array:
    """The sign or phase of each pattern's first largest entry."""
    phases = np.empty(len(patterns), patterns.dtype)
    for part in la.slices(len(patterns), 2**16 // patterns.shape[1]):
        rows = patterns[part]
        sizes = np.abs(rows)
        large = sizes >= (1 - _EQUAL_ENTRIES) * sizes.max(axis=1, keepdims=True)
        leading = rows[np.arange(len(rows)), large.argmax(axis=1)]
        phases[part] = leading / np.abs(leading)
    return phases
