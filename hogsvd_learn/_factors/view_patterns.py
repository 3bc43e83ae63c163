"""The views' factors in their own columns: patterns, and filters that give scores."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._linalg import routines as la
from .._linalg.routines import Array
from .consensus import Versions, consensus, votes
from .patterns import signs_of
from .view_regression import Regression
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
    n_users = membership.sum(axis=0)
    first = [
        Versions(la.matmul(v.scores, each[:, fitted]), np.outer(v.has_sample, uses))
        for v, each, uses in zip(views, versions, membership, strict=True)
    ]
    scores = consensus(first, n_users)[0]
    filtered = [
        _filters(view, scores, uses, len(kept))
        for view, uses in zip(views, membership, strict=True)
    ]
    filters, final = zip(*filtered, strict=True)
    membership, n_users = membership[:, : len(kept)], n_users[: len(kept)]
    scores, agreement = consensus(final, n_users)

    fits = [
        Regression.of(view, scores, uses)
        for view, uses in zip(views, membership, strict=True)
    ]
    signs = signs_of(np.hstack([fit.loadings for fit in fits]))[:, None]
    explained = np.column_stack([fit.explained for fit in fits])
    places = np.select(
        [~is_real[kept], n_users == 1, n_users < len(views)], [3, 2, 1], 0
    )
    found = ViewFactors(
        patterns=np.hstack([fit.patterns for fit in fits]) * signs,
        filters=np.hstack(filters) * signs,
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
) -> tuple[Array, Versions]:
    """Those of the first factors in this view, and the versions that they give.

    They come from the denoised patterns, which leave out columns that only add noise.
    """
    data, precisions = view.signal.data, view.signal.noise.precisions(view.signal.data)
    design = Regression.of(view, scores, uses).patterns * precisions
    inner = la.add_to_diagonal(la.gram(design.T), 1)
    filters = linalg.solve(inner, design, lower=True, assume_a="pos")[:count]
    filters *= precisions
    versions, counts = np.zeros((2, len(scores), count))
    counts[view.samples] = votes(view.training.rows.X, design[:count])[view.rows_used]
    versions[view.samples] = data.rows.project(filters * data.units)[0]
    squares = counts.sum(axis=0) * data.freedom / len(view.samples)
    scales = np.sqrt(squares) * la.reciprocal(la.column_norms(versions))
    return filters * scales[:, None], Versions(versions * scales, counts)
