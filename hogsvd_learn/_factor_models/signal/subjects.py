"""The signal of a table with several rows a subject, without each subject's own offset.

A subject's own offset is in all its rows, and so stands out among them. But it does not
stand out within the subjects, nor among their means, as a factor does in one or both.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..._core.extensions.selection import require_rank
from ..._core.passes.statistics import indicator
from ..._core.passes.table import Table
from ..._input.labels import Labels
from ..._linalg import routines as la
from ..._linalg.memory import require_room
from ..._linalg.rank import RankZeroError
from ..._linalg.routines import EPS, Array
from .signal import Signal, find_signal
from .spreads import Spreads

_LEAST_FREEDOM = 2  # with less, nothing can stand out


def without_quirks(
    signal: Signal, subjects: Array, n_components: int | None, least: int = 1
) -> Signal:
    """The axes rotated so that factors come first, and counted as in find_signal."""
    data, k = signal.data, signal.n_real
    require_rank(n_components, len(signal.axes))
    among = data.design.freedom_among(subjects)
    sizes, members = np.bincount(subjects), indicator(subjects, subjects.max() + 1)
    scores = signal.scores[:, :k] * np.sqrt(signal.noise.weights)[signal.codes, None]
    means = members @ scores / sizes[:, None]

    within = _within(signal, scores - means[subjects], round(data.freedom - among))
    rest = linalg.null_space(np.vstack([within, np.zeros(k)])).T if k else within
    if len(rest) and among >= _LEAST_FREEDOM:
        count = _count_among(
            signal, subjects, among, la.matmul(within, signal.axes[:k])
        )
        rest = la.matmul(
            la.svd(la.matmul(means, rest.T), full_matrices=len(means) < k)[2], rest
        )
        within, rest = np.vstack([within, rest[:count]]), rest[count:]

    rotations = [_principal(part, signal.variances[:k]) for part in (within, rest)]
    rotation = linalg.block_diag(np.vstack(rotations), np.eye(len(signal.axes) - k))
    n_real = len(within)
    rotation = rotation[: n_components or max(n_real, least)]
    variances, margins = (
        la.matmul(rotation**2, x[:, None])[:, 0]
        for x in (signal.variances, signal.margins)
    )
    return replace(
        signal,
        axes=la.matmul(rotation, signal.axes),
        variances=variances,
        margins=np.where(np.arange(len(rotation)) < n_real, margins, -np.abs(margins)),
        scores=la.matmul(signal.scores, rotation.T),
        score_noise=la.matmul(la.matmul(rotation, signal.score_noise), rotation.T),
        cap_reason=signal.cap_reason if n_real == k and not n_components else "",
    )


def _within(signal: Signal, deviations: Array, freedom: int) -> Array:
    """Orthonormal mixtures of the real axes that stand out within the subjects."""
    k, noise = deviations.shape[1], signal.noise
    if not k or freedom < _LEAST_FREEDOM:
        return np.empty((0, k))
    variances, mixtures = la.eigh(la.gram(deviations) / freedom)
    thresholds = (signal.variances - signal.margins)[:k]
    thresholds = thresholds * noise.edge(freedom) / noise.edge(signal.data.freedom)
    return mixtures.T[variances > la.weighted_sum(mixtures**2, thresholds)]


def _count_among(signal: Signal, subjects: Array, freedom: float, known: Array) -> int:
    """How many axes stand out among the subjects' means, beside the known ones."""
    count, width = int(subjects.max()) + 1, known.shape[1]
    work = f"The means of {count:,} groups in {width:,} columns"
    require_room(3.0 * count * width, (0, 0), work, "Select fewer columns.")
    means = signal.data.rows.means_of(subjects) * signal.noise.multipliers
    means -= la.matmul(la.matmul(means, known.T), known)
    labels = Labels.of(np.zeros(1), np.zeros(count, np.int8), None)
    try:
        data = Spreads.of(Table(means, labels.codes), labels, EPS)
    except RankZeroError:  # the subjects were centred
        return 0
    data = replace(data, class_freedoms=np.array([freedom]))
    return find_signal(data, None, has_one_unit=signal.noise.has_one_unit).n_real


def _principal(mixtures: Array, variances: Array) -> Array:
    """Uncorrelated mixtures with the same span, the strongest first."""
    return la.matmul(la.svd(mixtures * np.sqrt(variances))[0].T, mixtures)
