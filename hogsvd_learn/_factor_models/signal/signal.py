"""The few directions in which the rows vary more than their noise would.

The noise is what the signal's axes leave, and the axes are those beyond the noise's
edge. So each is found from the other, in rounds.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.extensions.selection import require_rank
from ..._linalg.routines import Array
from .fit import Fit, Refill
from .noise import Noise, class_levels
from .pooled_axes import PooledAxes
from .spreads import Spreads

# With fewer rows than this for each factor, a class would lack a direction by chance.
ROWS_A_FACTOR = 2
_MOST_FACTORS = 100  # a shuffle's time grows as the cube of their number
_MOST_ROUNDS = 20
_ADMITTED = 2  # each round also imputes from axes this many times weaker
_SETTLED = 0.02  # the change in each axis's variance from one round to the next


@dataclass(frozen=True)
class Signal:
    data: Spreads
    noise: Noise
    axes: Array  # orthonormal rows, in equal units
    variances: Array  # along those, of the weighted rows
    margins: Array  # by how much each stands out; not positive if it is only noise
    scores: Array  # the centred rows on the axes
    codes: Array  # the classes of those rows
    row_variances: Array  # what each of them adds to the total
    score_noise: Array  # the covariance of the noise in the scores
    levels: Array  # each class's noise, as a multiple of that
    cap_reason: str  # what capped the count, if more axes were beyond the edge

    @property
    def n_real(self) -> int:
        """How many of the axes stand out from the noise. They come first."""
        return int(np.sum(self.margins > 0))

    @property
    def total_variance(self) -> float:
        """Of the weighted rows, in equal units."""
        return float(
            np.sum(self.data.variances(self.noise.weights) * self.noise.multipliers**2)
        )


def find_signal(
    data: Spreads,
    n_components: int | None,
    refill: Refill | None = None,
    least: int = 1,
    has_one_unit: bool = False,
) -> Signal:
    """Without ``n_components``, the axes that stand out, but at least ``least``.

    ``refill`` gives the table again, with its gaps filled in from some axes. The
    columns are standardised, unless the table ``has_one_unit``.
    """
    require_rank(n_components, min(data.width, data.freedom))
    cap, cap_reason = _cap(data)
    least = n_components or min(least, data.width, data.freedom)
    pooled = PooledAxes(data, least, min(max(cap + 1, least), data.width))

    # To begin with, everything is taken for noise.
    noise = Noise.of(
        data, np.ones(len(data.units)), np.ones(len(data.counts)), has_one_unit
    )
    fit = _settled(Fit.of(pooled, cap, data, noise, 0), refill)
    require_rank(n_components, rank := len(fit.found.values))
    n_real = int(np.sum(fit.margins > 0))
    count = n_components or max(min(n_real, cap), min(least, rank))
    is_capped = n_real > count and not n_components
    return _signal(fit, count, cap_reason if is_capped else "")


def _settled(fit: Fit, refill: Refill | None) -> Fit:
    """Estimate the noise and fill any gaps anew, until the axes stop changing."""
    if not fit.kept.values.size:
        return fit
    weights = fit.class_weights()  # new ones would cost a pass, and change little
    for number in range(1, _MOST_ROUNDS):
        if not (before := fit.kept.values).size:
            return fit
        # The errors in imputing a strong factor look like weaker factors. So gaps are
        # imputed from the strongest axes first, and weaker ones join round by round.
        is_due = before > before[0] / _ADMITTED**number
        fit = fit.repeated(weights, refill, is_due)
        after = fit.kept.values
        is_still = len(after) == len(before) and np.allclose(after, before, _SETTLED)
        if is_still and (is_due.all() or not refill):
            break
    # Values imputed from an axis inflate it, so test the doubtful ones without those.
    if refill and not fit.is_sure.all():
        return fit.repeated(weights, refill, fit.is_sure)
    return fit


def _cap(data: Spreads) -> tuple[int, str]:
    n_values = np.median(data.coverage[data.spreads > 0]) * data.freedom
    caps = {
        "half the columns that vary": data.width // 2,
        "half the rows of the median class": int(np.median(data.counts))
        // ROWS_A_FACTOR,
        "half the values in the median column": int(n_values + 1) // ROWS_A_FACTOR,
        f"{_MOST_FACTORS}": _MOST_FACTORS,
    }
    reason = min(caps, key=caps.__getitem__)
    return max(caps[reason], 1), reason


def _signal(fit: Fit, count: int, cap_reason: str) -> Signal:
    data, (variances, axes) = fit.data, fit.found
    (scores, codes), margins = fit.projection, fit.margins
    chosen = np.argsort(margins <= 0, kind="stable")[:count]
    levels = class_levels(data, fit.noise, scores[:, : len(fit.kept.values)], codes)
    return Signal(
        data=data,
        noise=fit.noise,
        axes=axes[chosen],
        variances=variances[chosen],
        margins=margins[chosen],
        scores=scores.take(chosen, axis=1),
        codes=codes,
        row_variances=fit.row_variances,
        score_noise=fit.score_noise()[np.ix_(chosen, chosen)],
        levels=levels,
        cap_reason=cap_reason,
    )
