"""Which values to hide, so that every class has the same gaps.

A class with more gaps seems to vary less, however well they are filled in. Rows can be
shuffled between the classes only once their gaps no longer give their class away.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from operator import itemgetter

import numpy as np
from scipy.special import bdtr

from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..signal.fit import Refill
from ..signal.gaps import GappyTable
from ..signal.signal import Signal, find_signal
from ..signal.spreads import Spreads
from ..signal.subjects import without_quirks
from ..signal.training import Training

_CHANCE = 0.01  # that some class seems to lack more of a column, when none does
# A column is hidden whole if some class has under this much of the average class's.
_LEAST_SHARE = 0.2
# Gaps are put down to a limit of detection if hiding values beyond it leaves the
# classes under _CLOSER times as unlike as hiding them at random does. An unlikeness
# under _ALIKE may be chance, and counts as _ALIKE.
_CLOSER, _ALIKE = 0.4, 0.15
_SOFTNESS = (0, 0.2, 0.4, 0.8)  # how far a limit may be blurred, in standard deviations


def comparable_signal(
    training: Training, n_components: int | None, subjects: Array | None, seed: int
) -> tuple[Signal, Spreads]:
    """The signal of values that all classes have alike, and the table of all."""

    def signal_of(data: Spreads, refill: Refill | None) -> Signal:
        if subjects is None:
            return find_signal(data, n_components, refill)
        signal = find_signal(data, None, refill, least=n_components or 1)
        data.rows.require_order(signal.codes)
        return without_quirks(signal, subjects, n_components)

    if not training.gappy:
        return signal_of(training.data, None), training.data
    alike = replace(training.gappy, is_observed=shown_values(training.gappy, seed))
    if not (alike.observed_counts > 1).any():
        raise ValueError(
            "Every column is nearly or wholly missing in some class, so there is "
            "none in which to compare them. Drop the classes that lack the most "
            "columns, or fit two classes at a time."
        )
    signal = signal_of(alike.without_signal(), alike.refilled)
    return signal, training.gappy.filled_from(training.gappy.scores_on(signal))


def shown_values(table: GappyTable, seed: int) -> Array:
    """Values are hidden at random, unless the gaps lie beyond a limit of detection."""
    counts, observed = table.labels.counts, table.observed_counts
    rates, differs = _observed_rates(observed, counts)
    pooled = observed.sum(axis=0) / counts.sum()
    is_compared = rates.min(axis=0) >= _LEAST_SHARE * pooled
    is_shown = _with_borrowed_gaps(table, rates, seed) & is_compared
    if not (differs := differs & is_compared).any():
        return is_shown

    X, codes = table.X[:, differs], table.labels.codes
    at_random = _unlikeness(X, is_shown[:, differs], codes)
    unlikeness, is_within = min(
        (
            (_unlikeness(X, is_within, codes), is_within)
            for is_within in _within_limits(X, codes, rates[:, differs], seed)
        ),
        key=itemgetter(0),
    )
    if max(unlikeness, _ALIKE) < _CLOSER * at_random:
        is_shown[:, differs] = is_within
    return is_shown


def _within_limits(X: Array, codes: Array, rates: Array, seed: int) -> Iterator[Array]:
    """What each kind of limit would leave: on low or on high values, sharp or soft."""
    blur = np.random.default_rng(seed).logistic(size=X.shape) * np.nanstd(X, axis=0)
    for sign, softness in product((1, -1), _SOFTNESS):
        keys = sign * X + softness * blur
        yield keys >= _limits(keys, codes, rates)


def _with_borrowed_gaps(table: GappyTable, rates: Array, seed: int) -> Array:
    """Rows take on the gaps of a random row of the class that has the most.

    Gaps that come together, as those of one assay do, are thus hidden together.
    """
    rng = np.random.default_rng(seed)
    codes, lowest, worst = table.labels.codes, rates.min(axis=0), rates.argmin(axis=0)
    # How many of a class's rows must do so, to come down to the lowest rate.
    needed = (rates - lowest) * la.reciprocal(rates * (1 - lowest))
    is_shown, draws = table.is_observed.copy(), rng.random(len(codes))[:, None]
    for code in np.unique(worst):
        columns, members = np.flatnonzero(worst == code), np.flatnonzero(codes == code)
        donors = np.empty_like(codes, np.intp)
        order = np.lexsort((rng.random(len(codes)), codes))
        donors[order] = np.resize(members, len(codes))
        is_spared = draws >= needed[:, columns][codes]
        is_shown[:, columns] &= is_spared | table.is_observed[np.ix_(donors, columns)]
    return is_shown


def _limits(X: Array, codes: Array, rates: Array) -> Array:
    """For each value, where its class must be cut off to keep the lowest rate.

    A class that the worst one's limit leaves about that much of gets the same limit.
    """
    lowest, columns = rates.min(axis=0), np.arange(X.shape[1])
    classes = [-np.sort(-X[codes == code], axis=0) for code in range(len(rates))]
    limits = np.empty(rates.shape)
    for limit, falling in zip(limits, classes, strict=True):
        n_kept = np.minimum(
            np.rint(lowest * len(falling)), (~np.isnan(falling)).sum(axis=0)
        )
        limit[:] = falling[n_kept.astype(int) - 1, columns]
    worst = limits[rates.argmin(axis=0), columns]
    kept = np.array([(rows >= worst).sum(axis=0) for rows in classes])
    differs = _observed_rates(kept, np.bincount(codes))[1]
    return np.where(differs, limits, worst)[codes]


def _unlikeness(X: Array, is_shown: Array, codes: Array) -> float:
    """How far the classes' average columns are apart, in log variance and skew."""
    shapes = np.empty((int(codes.max()) + 1, X.shape[1], 2))
    for code, shape in enumerate(shapes):
        shown = is_shown[codes == code]
        values, spreads = _standardised(X[codes == code], shown)
        shape[:, 0] = 2 * np.log(np.where(spreads > 0, spreads, np.nan))
        shape[:, 1] = (values**3).sum(axis=0) * la.reciprocal(shown.sum(axis=0))
    averages = np.nan_to_num(shapes - shapes.mean(axis=0)).mean(axis=1)
    return la.norm(np.ptp(averages, axis=0))


def _standardised(X: Array, is_shown: Array) -> tuple[Array, Array]:
    """The shown values in standard units, with zero elsewhere; and their spreads."""
    shares = la.reciprocal(is_shown.sum(axis=0))
    values = np.where(is_shown, X, np.float64(0))
    values = (values - values.sum(axis=0) * shares) * is_shown
    spreads = la.column_norms(values) * np.sqrt(shares)
    return values * la.reciprocal(spreads), spreads


def _observed_rates(observed: Array, counts: Array) -> tuple[Array, Array]:
    """How much of each column each class has, without the ups and downs of chance.

    That is the column's rate times the class's, except in the columns that clearly
    differ between the classes, which are returned too.
    """
    totals, sizes = observed.sum(axis=0), counts[:, None]
    others = (totals - observed) / (counts.sum() - sizes)
    differs = (bdtr(observed, sizes, others) < _CHANCE / len(counts)).any(axis=0)
    pooled = totals / counts.sum()
    expected = counts * pooled[~differs].sum()
    of_classes = observed[:, ~differs].sum(axis=1) * la.reciprocal(expected)
    smooth = np.minimum(np.outer(of_classes, pooled), 1)
    return np.where(differs, observed / sizes, smooth), differs
