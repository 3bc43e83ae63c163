"""What is read off each eigenvector z: its σ_i, its τ, its kind, and its v = Rᴴz."""

from dataclasses import dataclass

import numpy as np

from ..._linalg import routines as la
from ..._linalg.r_factor import RFactor
from ..._linalg.routines import Array
from .classes import Classes
from .spectrum import Spectrum, largest_deviation, tau_of_deviation

# Two entries of a pattern, or two σ, that differ by less than these are equal. They are
# not round numbers, on which data and parameters would sit.
_EQUAL_ENTRIES = 2.0**-24
_EQUAL_SIGMAS = 2.0**-31


@dataclass(frozen=True)
class Directions:
    """The last axis of every field runs over the directions."""

    singular_values: Array  # one row a class
    eigenvalues: Array
    relative_eigenvalues: Array
    isolation: Array
    owners: Array
    is_isolated: Array
    is_common: Array
    places: Array  # in the order of falling eigenvalue

    def take(self, chosen: Array) -> "Directions":
        return Directions(*(field[..., chosen] for field in vars(self).values()))

    def indices(self, mask: Array) -> Array:
        """Where this mask is true, in the order of falling eigenvalue."""
        return np.flatnonzero(mask)[np.argsort(self.places[mask])]


def measure_directions(
    classes: Classes,
    spectrum: Spectrum,
    shares: Array,
    isolation: Array,
    pi: float,
    tol: float,
) -> Directions:
    n_classes, tol = len(classes.blocks), classes.tolerance(tol)
    sigmas = _singular_values(shares, classes.sigma_noise)
    ceiling = largest_deviation(pi, n_classes)
    deviations = np.minimum(spectrum.deviations, ceiling)
    return Directions(
        singular_values=sigmas,
        eigenvalues=tau_of_deviation(deviations, pi, n_classes),
        relative_eigenvalues=deviations / ceiling,
        isolation=isolation,
        # σ inherits its eigenvector's error, so near ties go to the first class.
        owners=(sigmas > sigmas.max(axis=0) - _EQUAL_SIGMAS).argmax(axis=0),
        is_isolated=(isolation >= 1 - tol) & (shares.max(axis=0) >= 1 - tol),
        is_common=distance_from_common(shares, isolation) <= tol,
        places=np.arange(len(isolation)),
    )


def distance_from_common(shares: Array, isolation: Array) -> Array:
    """The least ``tol`` at which all the classes, and each pair, call it common.

    The isolation sums over the classes, so among many it hardly notices one. A pair's
    own isolation is (difference / sum)² of its shares, and is largest for the extremes.
    """
    most, least = shares.max(axis=0), shares.min(axis=0)
    return np.maximum(isolation, ((most - least) / (most + least)) ** 2)


def _singular_values(shares: Array, noise: float) -> Array:
    """Roots of the shares. One within rounding of zero or the largest is set to it."""
    sigmas = np.sqrt(shares)
    largest = sigmas.max(axis=0)
    sigmas[sigmas < noise] = 0
    return np.where(sigmas > largest - noise, largest, sigmas)


def right_vectors(
    R: RFactor, vectors: Array, duals: Array | None = None
) -> tuple[Array, Array]:
    """Z and the patterns Vᴴ = ZᴴR, signed so that each one's largest entry is positive.

    Z is changed in place. If it is not orthonormal, V comes from its ``duals``, Z⁻ᴴ.
    """
    patterns = R.patterns(vectors if duals is None else duals)
    for part in la.slices(len(patterns), 2**16 // patterns.shape[1]):
        rows = patterns[part]
        sizes = np.abs(rows)
        large = sizes >= (1 - _EQUAL_ENTRIES) * sizes.max(axis=1, keepdims=True)
        leading = rows[np.arange(len(rows)), large.argmax(axis=1)]
        phases = leading / np.abs(leading)
        rows *= phases.conj()[:, None]
        vectors[:, part] *= phases
    return vectors, patterns
