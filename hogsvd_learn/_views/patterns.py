"""The views' factors in their own columns: patterns, and filters that give scores."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np

from .._linalg import routines as la
from .._linalg.routines import Array
from .._signal.loadings import signs_of
from .consensus import Versions, aligned, consensus
from .groups import Group
from .regression import Regression
from .scorer import ViewScorer
from .signal import ViewSignal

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
) -> tuple[ViewFactors, list[Regression]]:
    """The kept factors, shared ones first; and each view's regression on them."""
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
    first = aligned(
        [v.versions(each[:, fitted]) for v, each in zip(views, versions, strict=True)]
    )
    scores = _first_scores(views, first, n_users)
    filters, final = zip(*map(_filters, views, repeat(scores), first), strict=True)
    scores, agreement = consensus(final, n_users)
    count = len(kept)
    membership, n_users = membership[:, :count], n_users[:count]
    fits = list(map(Regression.of, views, repeat(scores[:, :count]), membership))
    signs = signs_of(np.hstack([fit.loadings for fit in fits]))[:, None]
    places = np.select(
        [~is_real[kept], n_users == 1, n_users < len(views)], [3, 2, 1], 0
    )
    found = ViewFactors(
        patterns=np.hstack([fit.patterns for fit in fits]) * signs,
        filters=np.hstack(filters)[:count] * signs,
        membership=membership.T,
        agreement=agreement[:count],
        pvalues=pvalues[kept],
        kinds=np.array(_KINDS)[places],
        explained=np.column_stack([fit.explained[:-1] for fit in fits]),
    )
    order = np.lexsort((-found.explained.sum(axis=1), places))
    return ViewFactors(*(field[order] for field in vars(found).values())), fits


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


def _first_scores(
    views: list[ViewSignal], first: list[Versions], n_users: Array
) -> Array:
    """The consensus, less most of the bias that noisy rows gave to a wide view's axes.

    A narrow view has little of that, and would only drift toward its own axes.
    """
    scores = consensus(first, n_users)[0]
    refitted = [
        own if view.is_narrow else _filters(view, scores, own)[1]
        for view, own in zip(views, first, strict=True)
    ]
    return consensus(refitted, n_users)[0]


def _filters(
    view: ViewSignal, scores: Array, first: Versions
) -> tuple[Array, Versions]:
    """The view's filters, and the versions that they give, with the first ones' spread.

    They come from the denoised patterns, which leave out columns that only add noise.
    """
    fit = Regression.of(view, scores, first.votes.sum(axis=0) > 0)
    scorer = ViewScorer.of(fit.mean, fit.patterns, view.precisions)
    found = scorer.versions(view.training.rows.X, None)
    values, votes = np.zeros((2, *scores.shape))
    values[view.samples] = found.values[view.rows_used]
    votes[view.samples] = found.votes[view.rows_used]
    norms = la.column_norms(first.values) * np.sqrt(votes[view.samples].mean(axis=0))
    scales = norms * la.reciprocal(la.column_norms(values))
    return scorer.filters * scales[:, None], Versions(values * scales, votes)
