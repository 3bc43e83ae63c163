"""The signal of one view, found by itself on the samples that it has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._input.labels import Labels
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._once import once
from ..input.views import View, in_view
from ..signal.rotation import varimax
from ..signal.signal import Signal, find_signal
from ..signal.subjects import without_quirks
from ..signal.training import Training
from .chance import Chance
from .components import are_components
from .consensus import Versions
from .noise import column_precisions, row_weights

# A narrow view, such as clinical values, may have no factor of its own and still go
# with another view's. So it gets an axis for every few samples, whatever its noise.
_NARROW, _SAMPLES_AN_AXIS, _MOST_SPARE = 200, 10, 30
_ROUGH_GAIN = 1e-4  # factors that are only tested need no converged varimax


class Study(NamedTuple):
    """What is known of the samples, beside the views."""

    subjects: Array  # numbered from 0; without groups, each sample is one
    covariates: Array  # coded
    names: Sequence[object] = ()  # of those


@dataclass(frozen=True)
class ViewSignal:
    training: Training
    signal: Signal
    samples: Array  # those that the view has, and that are not wild
    scores: Array  # uncorrelated and of unit variance on those; zero for the others
    is_narrow: bool
    n_tested: int  # how many of the axes may be shared
    chance: Chance

    @classmethod
    def of(
        cls, view: View, study: Study, least: int, scale: bool | None = None
    ) -> "ViewSignal":
        """It has at least ``least`` axes, if its rank allows.

        Unless ``scale`` says, it is standardised if it is not principal components.
        """
        labels = Labels.of(np.zeros(1), np.zeros(len(view.samples), np.int8), None)
        with in_view(view.name):
            covariates = study.covariates[view.samples]
            training = Training.of(view.rows, labels, covariates, study.names)
            data, samples = training.data, view.samples[training.is_used]
            is_narrow = _is_narrow(data.freedom + 1, data.width)
            n_spare = spare_axes(data.freedom + 1, data.width)
            refill = training.gappy.refilled if training.gappy else None
            least = max(n_spare, least)
            has_one_unit = are_components(training) if scale is None else not scale
            signal = find_signal(data, None, refill, least, has_one_unit)
        subjects = np.unique(study.subjects[samples], return_inverse=True)[1]
        if subjects.max() + 1 < len(samples):
            signal = without_quirks(signal, subjects, None, least)
            Q, R = np.linalg.qr(signal.scores)  # since the rotated axes correlate
            unit = Q * np.sign(R.diagonal())
        else:
            unit = signal.scores / np.sqrt(signal.variances * data.freedom)
        scores = np.zeros((len(study.subjects), len(signal.axes)))
        scores[samples] = unit * np.sqrt(len(samples) - 1)
        n_tested = min(max(signal.n_real, n_spare), len(signal.axes))
        chance = Chance.of(data, subjects)
        return cls(training, signal, samples, scores, is_narrow, n_tested, chance)

    @once
    def has_sample(self) -> Array:
        return np.isin(np.arange(len(self.scores)), self.samples)

    @property
    def tested(self) -> Array:
        return self.scores[:, : self.n_tested]

    @property
    def sizes_tested(self) -> list[int]:
        """All the tested axes, and the real ones alone if spare ones dilute them."""
        n_real = self.signal.n_real
        return (
            [self.n_tested, n_real] if 0 < n_real < self.n_tested else [self.n_tested]
        )

    @property
    def weights(self) -> Array:
        """Strong axes count for more, but not so much that they drown the others."""
        variances = self.signal.variances[: self.n_tested]
        weights = np.sqrt(variances / (variances + variances.mean()))
        return weights / weights.max()

    @once
    def dimensions(self) -> tuple[float, float]:
        """How many the tested axes have in effect, and how many their shuffles have."""
        return self.chance.dimensions(self.tested[self.samples])

    @once
    def row_weights(self) -> Array:
        return row_weights(self.signal)

    @once
    def subject_weights(self) -> Array:
        """Of each sample in the test, so that no subject counts more than the median.

        A large subject's own offset would otherwise seem shared, or hide what is.
        """
        subjects, weights = self.chance.subjects, np.zeros(len(self.scores))
        sizes = np.bincount(subjects)
        weights[self.samples] = np.minimum(np.median(sizes) / sizes, 1)[subjects]
        return weights

    @once
    def precisions(self) -> Array:
        return column_precisions(self.signal, self.training.spreads)

    @once
    def sparse_factors(self) -> Array:
        """Unit columns that combine the tested axes into their varimax factors."""
        k = max(self.signal.n_real, 1)
        rotation = varimax(self.signal.axes[:k], _ROUGH_GAIN).T * np.sqrt(
            self.signal.variances[:k, None]
        )
        return linalg.block_diag(
            rotation / la.column_norms(rotation), np.eye(self.n_tested - k)
        )

    def versions(self, mixtures: Array) -> Versions:
        """The scores on these unit or zero columns, which combine the first axes."""
        values = la.matmul(self.scores[:, : len(mixtures)], mixtures)
        return Versions(values, np.outer(self.has_sample, mixtures.any(axis=0)))

    def fitted_to(self, factors: Array) -> Array:
        """The correlations of the tested axes with these columns, on its samples.

        They are lower for a column that varies mostly on other samples, or a trace of
        one cohort's factor in another's would count in full.
        """
        own = factors[self.samples] - factors[self.samples].mean(axis=0)
        spreads = np.maximum(own.std(axis=0, ddof=1), factors.std(axis=0, ddof=1))
        own *= la.reciprocal(spreads * (len(own) - 1))
        return la.matmul(self.tested[self.samples].T, own)


def _is_narrow(n_samples: int, width: int) -> bool:
    return width <= min(n_samples / 2, _NARROW)


def spare_axes(n_samples: int, width: int) -> int:
    """How many axes of such a view are tested, even if they do not stand out."""
    count = _is_narrow(n_samples, width) * n_samples // _SAMPLES_AN_AXIS
    return int(np.clip(count, 1, min(_MOST_SPARE, width)))
