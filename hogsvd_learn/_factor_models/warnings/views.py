"""Warnings that views cannot show the factors that the user is after."""

import numpy as np

from ..._linalg.routines import Array
from ..._significance.null import warn_of_idle_groups
from ..._significance.repeats import warn_of_repeats
from ..._warn import warn
from ..input.coding import Coding
from ..input.views import Views
from ..views.groups import Group
from ..views.signal import Study, ViewSignal
from .covariates import warn_of_numbered_batches
from .rows import has_repeats, warn_of_wild_rows

_NEARLY_ALL = 0.9


def review_views(
    given: Views, views: list[ViewSignal], shared: list[Group], kinds: Array
) -> None:
    for view, found in zip(given.views, views, strict=True):
        names = None if given.names is None else given.names[view.samples]
        warn_of_wild_rows(names, found.training.wild, f"view {view.name!r}")
    for number, (view, found) in enumerate(zip(given.views, views, strict=True)):
        n_shared = sum(len(g.pvalues) for g in shared if number in g.versions)
        if fault := _untested(found, f"view {view.name!r}", n_shared):
            warn(fault)
            break
    if (kinds == "unclear").all():
        warn(
            "No factor stands out from the noise, and the views share none. What is "
            "kept is marked 'unclear'. More samples may show some."
        )


def review_subjects(
    views: list[ViewSignal], subjects: Array | None, alpha: float
) -> None:
    if subjects is None:
        # One view may well repeat, as a genotype does. It takes two to seem shared.
        if sum(has_repeats(view.training) for view in views) > 1:
            warn_of_repeats()
    elif (count := len(np.unique(subjects))) == len(subjects):
        warn_of_idle_groups()
    elif 2.0 ** (1 - count) > alpha:
        warn(
            f"There are only {count} groups, too few for significance at "
            f"alpha={alpha:g}. If they are batches, name them as a covariate instead."
        )


def review_covariates(views: list[ViewSignal], study: Study, coding: Coding) -> None:
    for view in views:
        covariates, subjects = (
            study.covariates[view.samples],
            study.subjects[view.samples],
        )
        if warn_of_numbered_batches(
            coding, covariates, view.tested[view.samples], subjects
        ):
            return


def _untested(view: ViewSignal, name: str, n_shared: int) -> str:
    """Why the directions that were left out of the test may matter, if they may."""
    signal, n_tested = view.signal, view.n_tested
    rank = min(signal.data.width, signal.data.freedom)
    if n_tested == rank:
        return ""
    if signal.noise.has_one_unit and not signal.n_real:
        return (
            f"The columns of {name} are uncorrelated and none stands out, so only "
            f"{n_tested} of its {rank} directions were tested. If they are principal "
            "components, give them as they came, not whitened or standardised."
        )
    is_capped = n_tested > signal.n_real or signal.cap_reason
    if is_capped and n_shared >= _NEARLY_ALL * n_tested:
        return (
            f"In {name}, only {n_tested} of {rank} directions were tested, and nearly "
            "all of those are shared. So the views may share more than is reported. If "
            "the view was whitened, give it as it was before."
        )
    return ""
