"""Factors of views: the HO-GSVD of what they share, and what each has left.

A view's *version* of a factor is the mixture of its own axes that is most like it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from ..._core.extensions.shrinkage import with_noise
from ..._core.extensions.shrunk_spectrum import diagonalise_shrunk
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..refinement import refined
from ..signal.rotation import varimax
from .consensus import Versions, aligned
from .sharing import shared_part
from .signal import ViewSignal

_FLOOR = 0.05  # added to each view's share of every direction
_CHANCE = 1e-3  # that a view seems to use a factor that it has nothing to do with
_LEAST_USE = 0.15  # of the best view's squared correlation, as FactorHOGSVD's threshold
# Many samples make any correlation significant. Below this, two factors stay apart.
_LEAST_AGREEMENT = 0.15


@dataclass(frozen=True)
class Group:
    """Factors that the same views use."""

    versions: dict[int, Array]  # by view: unit columns, which combine its axes
    pvalues: Array
    is_real: Array

    def take(self, chosen: Array) -> "Group":
        versions = {i: version[:, chosen] for i, version in self.versions.items()}
        return Group(versions, self.pvalues[chosen], self.is_real[chosen])

    def aligned_scores(self, views: list[ViewSignal]) -> dict[int, Versions]:
        """Each user's scores on its versions, shifted and scaled to agree."""
        scores = [views[i].versions(version) for i, version in self.versions.items()]
        return dict(zip(self.versions, aligned(scores), strict=True))

    def version_in(self, number: int, n_axes: int) -> Array:
        """Over all of that view's axes; zero if it is no user."""
        version = self.versions.get(number, np.empty((0, len(self.pvalues))))
        return np.pad(version, ((0, n_axes - len(version)), (0, 0)))


def shared_groups(
    views: list[ViewSignal], found: Array, pvalues: Array, rotation: str | None
) -> list[Group]:
    """``found`` are orthonormal scores that span what is shared."""
    if not pvalues.size:
        return []
    factors = _separated(views, found)
    membership, groups = _membership(views, factors), []
    pvalues = pvalues[la.partners(factors, found)[1]]
    for pattern in np.unique(membership[:, membership.any(axis=0)], axis=1).T:
        users = {int(i): views[i] for i in np.flatnonzero(pattern)}
        chosen = (pattern == membership.T).all(axis=1)
        own = factors[:, chosen]
        rotated = _rotated(list(users.values()), own, rotation)
        places = la.partners(rotated, own)[1]
        versions = {
            i: la.unit_columns(view.fitted_to(rotated)) for i, view in users.items()
        }
        groups.append(
            Group(versions, pvalues[chosen][places], np.ones(len(places), bool))
        )
    return groups


def own_group(
    view: ViewSignal, number: int, shared: list[Group], rotation: str | None
) -> Group:
    """The principal axes of what the shared factors leave of a view's signal."""
    signal, k = view.signal, len(view.signal.axes)
    taken = linalg.orth(
        np.hstack([np.zeros((k, 1)), *(g.version_in(number, k) for g in shared)])
    )
    basis = linalg.null_space(np.pad(taken, ((0, 0), (0, 1))).T)
    if not basis.size:
        return Group({number: basis}, np.empty(0), np.empty(0, bool))
    left, spreads, patterns = la.svd(basis.T * np.sqrt(signal.variances))
    versions = la.matmul(basis, left)
    n_left = signal.n_real - round(np.sum(taken[: signal.n_real] ** 2))
    thresholds = np.einsum("j,kj->k", signal.variances - signal.margins, patterns**2)
    is_real = (np.arange(len(spreads)) < n_left) & (spreads**2 > thresholds)
    if rotation and is_real.any():
        by_varimax = varimax(la.matmul(patterns[is_real], signal.axes))
        versions[:, is_real] = la.unit_columns(
            la.matmul((versions * spreads)[:, is_real], by_varimax.T)
        )
    return Group({number: versions}, np.full(len(spreads), np.nan), is_real)


def _separated(views: list[ViewSignal], found: Array) -> Array:
    """The HO-GSVD of the views' axes on those scores. Its patterns are the factors."""
    k = found.shape[1]
    blocks = [la.gram(shared_part(view, found)) for view in views]
    classes = with_noise(blocks, _FLOOR * np.eye(k))
    spectrum = diagonalise_shrunk(classes, 1 / len(views), tol=0, leading=None)
    filters = la.matmul(
        classes.filters(spectrum.vectors), refined(classes, spectrum, k)
    )
    return la.unit_columns(la.matmul(found, linalg.inv(filters).T))


def _membership(views: list[ViewSignal], factors: Array) -> Array:
    """Whether each view can predict the *other* views' version of each factor."""
    mixtures = [view.fitted_to(factors) for view in views]
    strengths = np.array([la.column_squares(mixture) for mixture in mixtures])
    # A view with a mere trace of a factor is left out of the others' version of it.
    may_vouch = strengths > _LEAST_USE * strengths.max(axis=0)
    versions = [
        la.matmul(view.tested, mixture * vouches)
        for view, mixture, vouches in zip(views, mixtures, may_vouch, strict=True)
    ]
    fits, chances = np.empty((2, len(views), factors.shape[1]))
    for i, view in enumerate(views):
        others = np.zeros(factors.shape)
        for other, version in zip(views, versions, strict=True):
            if other is not view:
                others += _centred_on(version, view.has_sample & other.has_sample)
        fits[i], chances[i] = _prediction(view, others)
    membership = (chances < _CHANCE) & (fits > _LEAST_USE * fits.max(axis=0))
    # The test has shown that two views share it, though perhaps too faintly to matter.
    second = np.sort(fits, axis=0)[-2]
    return (membership | (fits >= second)) & (second > _LEAST_AGREEMENT**2)


def _prediction(view: ViewSignal, scores: Array) -> tuple[Array, Array]:
    """The adjusted R² of these columns on the view's axes, and its p-value."""
    explained = np.minimum(np.cumsum(view.fitted_to(scores) ** 2, axis=0), 1)
    squares = view.chance.squares(view.tested[view.samples], scores[view.samples])
    by_chance, chances = np.cumsum(squares, axis=0), []
    for size in view.sizes_tested:
        spare = np.maximum(size * la.reciprocal(by_chance[size - 1]) - size, 1)
        chances.append(stats.beta.sf(explained[size - 1], size / 2, spare / 2))
    adjusted = (explained[-1] - by_chance[-1]) / np.maximum(1 - by_chance[-1], la.EPS)
    return adjusted, np.min(chances, axis=0)


def _rotated(users: list[ViewSignal], factors: Array, rotation: str | None) -> Array:
    """The principal axes of the users' weighted scores on these, or their varimax."""
    basis = linalg.orth(factors)
    if not rotation:
        weighted = [view.fitted_to(basis) * view.weights[:, None] for view in users]
        return la.matmul(basis, la.svd(np.vstack(weighted))[2].T)
    patterns = []
    for view in users:
        spreads, axes = np.sqrt(view.signal.variances), view.signal.axes
        own = la.matmul(
            view.fitted_to(basis).T * spreads[: view.n_tested], axes[: view.n_tested]
        )
        patterns.append(own / la.norm(own))  # so that no view outweighs the rest
    left, spreads, right = la.svd(np.hstack(patterns))
    return la.unit_columns(
        la.matmul(la.matmul(basis, left * spreads), varimax(right).T)
    )


def _centred_on(scores: Array, has_sample: Array) -> Array:
    """Centred on these samples, and zero for the others."""
    mean = la.weighted_sum(scores, has_sample / max(has_sample.sum(), 1))
    return (scores - mean) * has_sample[:, None]
