"""The views' factors in their own columns, and the scores that new samples get."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .._passes.table import row_slices
from .gaps import has_gaps
from .patterns import denoised, noise_left, signs_of
from .view_signal import ViewSignal
from .views import Group

_KINDS = ("common", "partial", "isolated", "unclear")


@dataclass(frozen=True)
class ViewFactors:
    """The first axis of every field runs over the factors."""

    patterns: Array  # over the columns of all the views, in the user's units
    filters: Array  # which give each view's version
    membership: Array
    agreement: Array  # the mean correlation of two versions
    pvalues: Array
    kinds: Array
    explained: Array


def votes(X: Array, design: Array) -> Array:
    """How much each row's version of each factor counts: 1 if the row has no gap.

    Filling draws a version toward zero by as much as the gaps hide of its factor.
    ``design`` is the patterns in units of the noise.
    """
    whole = la.column_squares(design.T)
    if not has_gaps(X):
        return np.broadcast_to(np.sign(whole), (X.shape[0], len(whole)))
    parts = row_slices(X, len(design))
    seen = np.vstack(
        [la.matmul(1.0 - np.isnan(X[part]), design.T**2) for part in parts]
    )
    return seen / (1 + seen) * (1 + whole) * la.reciprocal(whole)


def combined(sums: Array, counts: Array, n_users: Array, agreement: Array) -> Array:
    """The expected scores, given the sums of their versions and of their votes."""

    def variance_of_mean(count: Array) -> Array:
        return agreement + (1 - agreement) / count

    counts = np.maximum(counts, 1)
    return sums / counts * np.sqrt(variance_of_mean(n_users)) / variance_of_mean(counts)


def in_columns(
    views: list[ViewSignal], groups: list[Group], n_components: int | None
) -> tuple[ViewFactors, Array]:
    """The kept factors, shared ones first; and how much of each view they explain."""
    pvalues, is_real = (
        np.concatenate([getattr(group, name) for group in groups])
        for name in ("pvalues", "is_real")
    )
    versions = [
        np.hstack([group.version_in(i, len(view.signal.axes)) for group in groups])
        for i, view in enumerate(views)
    ]
    kept = _kept(views, versions, is_real, n_components)
    # Factors that are not kept are still in the data, so the filters must cancel them.
    fitted = np.concatenate([kept, np.setdiff1d(np.flatnonzero(is_real), kept)])
    membership = np.array([each[:, fitted].any(axis=0) for each in versions])
    first = [
        (la.matmul(view.scores, each[:, fitted]), np.outer(view.has_sample, uses))
        for view, each, uses in zip(views, versions, membership, strict=True)
    ]
    scores = _consensus(first, membership)[0]
    filters = [
        _filters(view, scores, uses, len(kept))
        for view, uses in zip(views, membership, strict=True)
    ]
    membership = membership[:, : len(kept)]
    scores, agreement = _consensus([each[1:] for each in filters], membership)

    parts = [
        _regressed(v, scores, uses) for v, uses in zip(views, membership, strict=True)
    ]
    patterns, loadings, explained = (
        np.hstack(part) for part in zip(*parts, strict=True)
    )
    signs = signs_of(loadings)[:, None]
    n_users = membership.sum(axis=0)
    places = np.select(
        [~is_real[kept], n_users == 1, n_users < len(views)], [3, 2, 1], 0
    )
    found = ViewFactors(
        patterns=patterns * signs,
        filters=np.hstack([each[0] for each in filters]) * signs,
        membership=membership.T,
        agreement=agreement,
        pvalues=pvalues[kept],
        kinds=np.array(_KINDS)[places],
        explained=explained[:-1],
    )
    order = np.lexsort((-found.explained.sum(axis=1), places))
    return ViewFactors(*(field[order] for field in vars(found).values())), explained[-1]


def _kept(
    views: list[ViewSignal],
    versions: list[Array],
    is_real: Array,
    n_components: int | None,
) -> Array:
    """The strongest, of the shared ones first, then the isolated, and then the rest."""
    if (n_components or 0) > len(is_real):
        raise ValueError(
            f"n_components={n_components} is more than the {len(is_real)} directions "
            "that the views have. Lower it, or leave it out."
        )
    shares = [view.signal.variances / view.signal.total_variance for view in views]
    strengths = np.einsum("j,jk->k", np.concatenate(shares), np.vstack(versions) ** 2)
    n_users = np.sum([each.any(axis=0) for each in versions], axis=0)
    order = np.lexsort((-strengths, n_users == 1, ~is_real))
    return order[: n_components or max(is_real.sum(), 1)]


def _filters(
    view: ViewSignal, scores: Array, uses: Array, count: int
) -> tuple[Array, Array, Array]:
    """Those of the first factors in this view, the versions they give, and the votes.

    They come from the denoised patterns, which leave out columns that only add noise.
    """
    data, precisions = view.signal.data, view.signal.noise.precisions(view.signal.data)
    design = _regressed(view, scores, uses)[0] * precisions
    inner = la.add_to_diagonal(la.gram(design.T), 1)
    filters = linalg.solve(inner, design, lower=True, assume_a="pos")[:count]
    filters *= precisions
    versions, counts = np.zeros((2, len(scores), count))
    counts[view.samples] = votes(view.training.rows.X, design[:count])[view.rows_used]
    versions[view.samples] = data.rows.project(filters * data.units)[0]
    squares = counts.sum(axis=0) * data.freedom / len(view.samples)
    scales = np.sqrt(squares) * la.reciprocal(la.column_norms(versions))
    return filters * scales[:, None], versions * scales, counts


def _consensus(
    voted: Sequence[tuple[Array, Array]], membership: Array
) -> tuple[Array, Array]:
    """The training samples' scores, and how well each factor's versions agree.

    ``voted`` has each view's versions and their votes.
    """
    both: Array = np.array(voted)
    sums = both.sum(axis=0)
    products, pairs = (sums**2 - np.square(both).sum(axis=0)).sum(axis=1)
    agreement = np.clip(products * la.reciprocal(pairs), 0, 1)
    return combined(sums[0], sums[1], membership.sum(axis=0), agreement), agreement


def _regressed(
    view: ViewSignal, scores: Array, uses: Array
) -> tuple[Array, Array, Array]:
    """Its patterns, its loadings, and a column of what each and then all explain."""
    gappy, data = view.training.gappy, view.training.data
    patterns, gains = np.zeros((len(uses), len(data.units))), np.zeros(len(uses) + 1)
    if not uses.any():
        return patterns, patterns, gains[:, None]
    own = scores[view.samples][:, uses]
    own -= own.mean(axis=0)
    data = gappy.filled_from(own) if gappy else data
    gram, crossed = la.matmul(own.T, own), data.rows.crossed_with(own)
    inverse = linalg.pinvh(gram)
    fitted = la.matmul(inverse, crossed)
    errors = noise_left(data, np.ones(1), fitted, crossed)
    patterns[uses] = fitted = denoised(fitted, inverse.diagonal(), errors)

    scales = la.reciprocal(data.spreads)
    along = la.column_products((fitted * scales).T, (crossed * scales).T)
    overlaps = gram * la.matmul(fitted * scales**2, fitted.T)
    gains[:-1][uses] = 2 * along - overlaps.diagonal()
    gains[-1] = 2 * along.sum() - overlaps.sum()
    ratios = np.maximum(gains, 0) / (data.width * data.freedom)
    return patterns * data.units, patterns * scales, ratios[:, None]
