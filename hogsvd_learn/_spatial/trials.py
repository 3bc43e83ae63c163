"""Trials of channels by times, or their covariances, as arrays and as rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.classes import encode
from .._input.columns import BFLOAT16_EPS, is_bfloat16, is_from, without_mask
from .._input.frames import read_values, read_vector, require_real
from .._input.labels import Labels
from .._input.rows import Rows
from .._input.weights import read_weights
from .._linalg.rank import storage_eps
from .._linalg.routines import EPS32, Array, slices
from .._warn import warn
from .rounding import exactly_referenced, recorded_eps
from .squares import are_covariance_matrices, refuse_cospectra, square_roots

# A covariance rounded to eps hides directions smaller than √eps. So the rows made from
# one are given these precisions, a little above √eps, for float64 and for float32.
_ROOT_OF_DOUBLE, _ROOT_OF_SINGLE = EPS32, 2e-3


@dataclass(frozen=True)
class Trials:
    """3-D arrays that follow one another. There are several only if lengths differ."""

    runs: list[Array]
    channels: list[object] | None
    are_covariances: bool
    eps: float  # the rounding of the type that they came in
    channel_types: list[str] | None

    @classmethod
    def read(cls, X: Any) -> "Trials":
        runs, channels, types = _unwrap(X)
        runs = [_checked(run) for run in runs]
        if len({run.shape[1] for run in runs}) > 1:
            counts = sorted({run.shape[1] for run in runs})
            raise ValueError(
                f"Every trial must have the same channels, but some have {counts[0]} "
                f"and some {counts[-1]}. Each trial is channels by times; if they are "
                "times by channels, pass [trial.T for trial in X]."
            )
        if len(runs) > 1 and len({run.shape[2] for run in runs}) == 1:
            runs = [np.concatenate(runs)]
        _require_finite(runs, channels)
        eps = (
            BFLOAT16_EPS if is_bfloat16(X) else max(storage_eps(r.dtype) for r in runs)
        )
        are_covariances = len(runs) == 1 and are_covariance_matrices(runs[0])
        return cls(runs, channels, are_covariances, eps, types)

    @property
    def n_channels(self) -> int:
        return self.runs[0].shape[1]

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*{run.dtype for run in self.runs})

    @property
    def lengths(self) -> Array:
        return np.concatenate([np.full(len(run), run.shape[2]) for run in self.runs])

    def batches(self, n_values: int) -> Iterator[Array]:
        for run in self.runs:
            yield from (run[part] for part in slices(len(run), n_values // run[0].size))

    def labelled(self, y: Any, sample_weight: Any) -> tuple[Rows, Labels]:
        """One row a time sample, weighted so that a long trial counts no more."""
        lengths = self.lengths
        _refuse_events(y)
        if self.channels and np.shape(y) and len(y) > len(lengths):
            raise ValueError(
                f"X has {len(lengths)} good epochs, but y has {len(y)} labels. Call "
                "X.drop_bad(), and then take the labels from X.events[:, 2]."
            )
        classes, codes = encode(y, len(lengths))
        weights = read_weights(sample_weight, len(lengths))
        if len(self.runs) > 1:
            weights = (1 if weights is None else weights) / lengths
        weights = None if weights is None else weights.repeat(lengths)
        return self._rows(), Labels.of(classes, codes.repeat(lengths), weights)

    def _rows(self) -> Rows:
        if self.are_covariances:
            # float32 values may have been read back as float64.
            stored = max(
                self.eps, recorded_eps(self.runs[0].reshape(-1, self.n_channels))
            )
            is_double = stored < _ROOT_OF_DOUBLE
            rows = as_rows(square_roots(self.runs[0]))
            return Rows(
                rows, _ROOT_OF_DOUBLE if is_double else _ROOT_OF_SINGLE, self.channels
            )
        parts = [as_rows(run) for run in self.runs]
        rows = parts[0] if len(parts) == 1 else np.vstack(parts)
        eps = max(recorded_eps(rows), self.eps)
        return Rows(exactly_referenced(rows), eps, self.channels)


def as_rows(trials: Array) -> Array:
    return trials.transpose(0, 2, 1).reshape(-1, trials.shape[1])


def _unwrap(X: Any) -> tuple[Sequence[Any], list[object] | None, list[str] | None]:
    """The runs, and the channels' names and types if they are known."""
    if is_from(X, "mne"):
        return _unwrap_epochs([X])
    is_objects = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if not ((isinstance(X, list | tuple) or is_objects) and len(X)):
        return [X], None, None
    if all(is_from(item, "mne") for item in X):
        return _unwrap_epochs(X)
    return [_as_array(trial)[None] for trial in X], None, None


def _unwrap_epochs(parts: Sequence[Any]) -> tuple[list[Array], list[object], list[str]]:
    for epochs in parts:
        if not hasattr(epochs, "drop_bad"):
            raise ValueError(
                f"X is MNE's {type(epochs).__name__}, but trials are needed. Cut them "
                "with mne.Epochs or mne.make_fixed_length_epochs."
            )
        if epochs.ch_names != parts[0].ch_names:
            raise ValueError(
                "The Epochs in X have different channels, or the same in another "
                "order. Pass mne.equalize_channels(X)."
            )
    if "stim" in parts[0].get_channel_types():
        warn(
            "X has a stimulus channel, which may give the labels away. Leave it out: "
            "X.copy().load_data().pick('data')."
        )
    if bads := sorted({name for epochs in parts for name in epochs.info["bads"]}):
        warn(
            f"The channels {bads} are marked bad, but every channel of X is used. "
            "Leave them out with X.copy().load_data().drop_channels(X.info['bads']), "
            "or repair them with interpolate_bads()."
        )
    # Loading drops the bad epochs in place, and these are the caller's.
    runs = [(e if e.preload else e.copy()).get_data(copy=False) for e in parts]
    return runs, list(parts[0].ch_names), parts[0].get_channel_types()


def _as_array(values: Any) -> Array:
    try:
        return without_mask(values)
    except ValueError as error:
        raise ValueError(f"A trial's channels must be equally long: {error}") from error


def _checked(run: Any) -> Array:
    trials = _as_array(run)
    if trials.ndim == 4:
        refuse_cospectra(trials)
        bands_last = trials.shape[3] < trials.shape[2]
        ordered = "np.moveaxis(X, 3, 1)" if bands_last else "np.asarray(X)"
        n_times = trials.shape[2 if bands_last else 3]
        raise ValueError(
            "X is 4-D, as a filter bank is, but it must be a 3D array of trials, "
            "channels and times. Let each band of each channel be a channel: "
            f"{ordered}.reshape(len(X), -1, {n_times})."
        )
    if trials.ndim != 3 or trials.size == 0:
        raise ValueError(
            "X must be a dense 3D array of trials, channels and times, and not empty; "
            f"got shape {trials.shape}. Use X[None] for one trial, or HOGSVD for "
            "a table."
        )
    if trials.dtype.kind not in "biufc":
        rows = read_values(as_rows(trials), None)[0]
        trials = rows.reshape(len(trials), -1, trials.shape[1]).transpose(0, 2, 1)
    return require_real(trials)


def _require_finite(runs: list[Array], channels: list[object] | None) -> None:
    before = 0
    for run in runs:
        if run.dtype.kind == "f" and not (finite := np.isfinite(run)).all():
            trial, channel, _ = map(int, np.unravel_index(finite.argmin(), run.shape))
            raise ValueError(
                "X contains NaN or infinity, first in channel "
                f"{channels[channel] if channels else channel!r} of trial "
                f"{before + trial}. Drop that trial, or interpolate the channel."
            )
        before += len(run)


def _refuse_events(y: Any) -> None:
    values = read_vector(y)
    if values.shape[1:] == (3,) and not np.isin(values, (0, 1)).all():
        raise ValueError(
            f"y has shape {values.shape}, as MNE's events do, but one label a trial is "
            "needed. Pass np.asarray(y)[:, 2]."
        )
