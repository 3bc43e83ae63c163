"""The views' factors in their own columns: patterns, and filters that give scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._linalg import routines as la
from ..._linalg.memory import require_room
from ..._linalg.routines import Array
from ..._tables import loadings
from ..signal.loadings import signs_of
from .consensus import Versions, consensus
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
    masks = _kept(views, groups, n_components)
    # Factors that are not kept are still in the data, so the filters must cancel them.
    fitted = [mask | group.is_real for group, mask in zip(groups, masks, strict=True)]
    is_kept = np.concatenate(masks)[np.concatenate(fitted)]
    groups = [
        g.take(mask) for g, mask in zip(groups, fitted, strict=True) if mask.any()
    ]
    membership = np.array(
        [
            np.concatenate([[i in g.versions] * len(g.pvalues) for g in groups])
            for i in range(len(views))
        ]
    )
    k, width = len(is_kept), sum(view.training.rows.width for view in views)
    work = f"Storing {k:,} factors of {width:,} columns"
    require_room(6.0 * k * width, (0, 0), work, "Fit fewer views, or fewer columns.")
    first = _first_versions(views, groups)
    scores = _first_scores(views, first, membership)
    filters, final = zip(
        *map(_filters, views, _own(scores, membership), first), strict=True
    )
    scores, agreement = consensus(final, membership)

    filters = _spread_out(filters, membership)[is_kept]
    membership, scores = membership[:, is_kept], scores[:, is_kept]
    fits = list(map(Regression.of, views, _own(scores, membership)))
    patterns = _spread_out([fit.patterns for fit in fits], membership)
    signs = signs_of(loadings(patterns, np.hstack([fit.spreads for fit in fits])))
    explained = np.zeros(membership.shape)
    explained[membership] = np.concatenate([fit.explained for fit in fits])
    is_real = np.concatenate([group.is_real for group in groups])[is_kept]
    n_users = membership.sum(axis=0)
    places = np.select([~is_real, n_users == 1, n_users < len(views)], [3, 2, 1], 0)
    found = ViewFactors(
        patterns=patterns * signs[:, None],
        filters=filters * signs[:, None],
        membership=membership.T,
        agreement=agreement[is_kept],
        pvalues=np.concatenate([group.pvalues for group in groups])[is_kept],
        kinds=np.array(_KINDS)[places],
        explained=explained.T,
    )
    order = np.lexsort((-explained.sum(axis=0), places))
    return ViewFactors(*(field[order] for field in vars(found).values())), fits


def _kept(
    views: list[ViewSignal], groups: list[Group], n_components: int | None
) -> list[Array]:
    """A mask for each group: the strongest shared, then isolated, then the rest."""
    is_real = np.concatenate([group.is_real for group in groups])
    if (n_components or 0) > len(is_real):
        raise ValueError(
            f"n_components={n_components} is more than the {len(is_real)} directions "
            "that the views have. Lower it, or leave it out."
        )
    shares = [view.signal.variances / view.signal.total_variance for view in views]
    strengths = [
        sum(
            np.einsum("j,jk->k", shares[i][: len(v)], v**2)
            for i, v in g.versions.items()
        )
        for g in groups
    ]
    counts = [len(group.is_real) for group in groups]
    is_own = np.repeat([len(group.versions) == 1 for group in groups], counts)
    ranks = np.argsort(np.lexsort((-np.hstack(strengths), is_own, ~is_real)))
    is_kept = ranks < (n_components or max(is_real.sum(), 1))
    return np.split(is_kept, np.cumsum(counts)[:-1])


def _own(scores: Array, membership: Array) -> Iterator[Array]:
    """The scores of the factors that each view uses."""
    return (scores[:, uses] for uses in membership)


def _spread_out(rows: Sequence[Array], membership: Array) -> Array:
    """Each view's rows side by side, with zeros for the factors that it lacks."""
    ends = np.cumsum([0, *(own.shape[1] for own in rows)])
    whole = np.zeros((membership.shape[1], ends[-1]))
    for own, uses, (start, stop) in zip(rows, membership, pairwise(ends), strict=True):
        whole[uses, start:stop] = own
    return whole


def _first_versions(views: list[ViewSignal], groups: list[Group]) -> list[Versions]:
    """Each view's, from its axes."""
    parts = [[Versions(*np.empty((2, len(view.scores), 0)))] for view in views]
    for group in groups:
        for i, own in group.aligned_scores(views).items():
            parts[i].append(own)
    return [Versions(*np.concatenate(own, axis=2)) for own in parts]


def _first_scores(
    views: list[ViewSignal], first: list[Versions], membership: Array
) -> Array:
    """The consensus, less most of the bias that noisy rows gave to a wide view's axes.

    A narrow view has little of that, and would only drift toward its own axes.
    """
    each = _own(consensus(first, membership)[0], membership)
    refitted = [
        own if view.is_narrow else _filters(view, scores, own)[1]
        for view, scores, own in zip(views, each, first, strict=True)
    ]
    return consensus(refitted, membership)[0]


def _filters(
    view: ViewSignal, scores: Array, first: Versions
) -> tuple[Array, Versions]:
    """The view's filters, and the versions that they give, with the first ones' spread.

    They come from the denoised patterns, which leave out columns that only add noise.
    """
    fit = Regression.of(view, scores)
    if not fit.patterns.size:
        return fit.patterns, first
    scorer = ViewScorer.of(fit.mean, fit.patterns, view.precisions)
    found = scorer.versions(view.training.adjusted(fit.data.effects), None)
    values, votes = np.zeros((2, *scores.shape))
    values[view.samples] = found.values[view.training.is_used]
    votes[view.samples] = found.votes[view.training.is_used]
    norms = la.column_norms(first.values) * np.sqrt(votes[view.samples].mean(axis=0))
    scales = norms * la.reciprocal(la.column_norms(values))
    return scorer.filters * scales[:, None], Versions(values * scales, votes)
