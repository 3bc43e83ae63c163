"""Spatial filters for multi-channel trials."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from .._core.extensions.selection import Request
from .._core.passes.table import BLOCK_VALUES, as_float64, centred_product, output_dtype
from .._input.labels import Labels
from .._input.parameters import check_choice, check_flag
from .._input.rows import Rows
from .._linalg.routines import EPS, Array
from .._spatial.refinement import RefinedRequest
from .._spatial.sensors import sensor_units
from .._spatial.squares import square_roots
from .._spatial.trials import Trials, as_rows
from .._warn import warn
from .base import BaseHOGSVD, check_pi_and_shrinkage

_OUTPUTS = ("log_power", "sources", "covariances")
_IN_CHANNEL_UNITS = (
    "components_",
    "isolated_components_",
    "common_components_",
    "mean_",
    "_column_norms",
)
_PER_CHANNEL_UNIT = ("filters_", "_extra_filters")
# float32 rounding is about 3e-8 of a channel, and no recording holds a source so faint.
_ROUNDING_GAIN = 1e6


class HOGSVDSpatialFilter(BaseHOGSVD):
    """Spatial filters for trials of EEG or other multi-channel recordings.

    A spatial filter is a weighted sum of the channels, and the signal that it gives is
    called a source. This finds the filters whose sources differ most in power between
    the classes. It replaces common spatial patterns (CSP), for any number of classes.
    It is :class:`HOGSVD` with each time sample as a row and each channel as a column.

    X may be an array of shape (n_trials, n_channels, n_times), a list of trials of any
    lengths, ``mne.Epochs`` or a list of them. A stack of symmetric matrices is read as
    the trials' covariances, with which ``center`` and "sources" cannot be used.

    Parameters
    ----------
    n_components : int or None, default=4
        How many filters to keep. None keeps as many as the rank.
    transform_into : {"log_power", "sources", "covariances"}, default="log_power"
        What ``transform`` gives: the log of each source's mean square, the sources
        themselves, or their mean products. ``set_output`` works only with the first.
    refine : bool, default=False
        Adjust the filters until the sources are as uncorrelated as they can be within
        every class. Set it for three classes or more. It changes nothing for two.
    pi, shrinkage, center, class_weight, max_rank, component_order
        As for :class:`HOGSVD`. Under ``shrinkage`` or ``max_rank``, each type of
        channel in Epochs is first scaled to the same size.
    tol, rank_tol, solver, random_state
        As for :class:`HOGSVD`. Covariances have no samples to discount, so ``tol``
        judges their plain shares.

    Attributes
    ----------
    filters_ : ndarray of shape (n_components, n_channels)
        The weights that turn the channels into each source.
    patterns_ : ndarray of shape (n_components, n_channels)
        How each source appears on the channels, in their own units. These are what to
        draw on a scalp map. ``components_`` holds them too.
    evals_ : ndarray of shape (n_components,)
        ``eigenvalues_``, under MNE's name.
    feature_names_in_ : ndarray of shape (n_channels,)
        The channels' names, if X was Epochs.

    Notes
    -----
    It also has all the attributes of :class:`HOGSVD`. After refining, ``eigenvalues_``
    and ``isolation_`` are computed from the classes' shares of each source's power,
    and need not be in falling order.

    Examples
    --------
    >>> import numpy as np
    >>> from hogsvd_learn import HOGSVDSpatialFilter
    >>> trials = np.random.default_rng(0).standard_normal((30, 8, 100))
    >>> HOGSVDSpatialFilter().fit_transform(trials, np.arange(30) % 3).shape
    (30, 4)
    """

    def __init__(
        self,
        n_components: int | None = 4,
        *,
        transform_into: str = "log_power",
        pi: float | str = "auto",
        shrinkage: float = 0.0,
        center: str | None = None,
        class_weight: Any = None,
        max_rank: int | str | None = None,
        component_order: str = "isolated",
        tol: float = 1e-6,
        rank_tol: float | None = None,
        solver: str = "auto",
        random_state: Any = None,
        refine: bool = False,
    ) -> None:
        self.n_components = n_components
        self.transform_into = transform_into
        self.pi = pi
        self.shrinkage = shrinkage
        self.center = center
        self.class_weight = class_weight
        self.max_rank = max_rank
        self.component_order = component_order
        self.tol = tol
        self.rank_tol = rank_tol
        self.solver = solver
        self.random_state = random_state
        self.refine = refine

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the filters.

        Parameters
        ----------
        X : trials or their covariances
            Each trial counts the same, however long it is.
        y, sample_weight : array-like of shape (n_trials,)
            One label for each trial, and optionally one weight.

        Returns
        -------
        self
        """
        self._check_output()
        check_pi_and_shrinkage(self.pi, self.shrinkage)
        check_flag(self.refine, "refine")
        setup = self._setup(self.solver, self.random_state)
        trials = self._read(X, self.center is not None)
        rows, labels = trials.labelled(y, sample_weight)
        labels = self._training_labels(labels, trials.lengths)
        if trials.n_channels > (n_times := trials.lengths.max()):
            warn(
                f"X has {trials.n_channels} channels but only {n_times} times. If its "
                "axes are trials, times and channels, pass np.swapaxes(X, 1, 2)."
            )
        rows, units = self._in_like_units(rows, trials)
        state = self._decompose(
            rows,
            labels,
            setup,
            self.pi,
            self.shrinkage,
            are_samples=not trials.are_covariances,
        )
        if units is not None:
            state |= {name: state[name] * units for name in _IN_CHANNEL_UNITS}
            state |= {name: state[name] / units for name in _PER_CHANNEL_UNIT}
        if trials.are_covariances:  # their roots have means that stand for nothing
            state["_owner_sides"][:] = 0
        gain = np.abs(state["filters_"] * state["_column_norms"]).max()
        if gain > _ROUNDING_GAIN and self.rank_tol is None:
            warn(
                f"A filter magnifies its channels {gain:.0e} times, so it may read "
                "only rounding, as of recordings saved in single precision and "
                "then processed. If so, set rank_tol=1e-5; if not, rank_tol=1e-13."
            )
        self._replace_state(state)
        return self

    def transform(self, X: Any) -> Any:
        """Filter trials, which need not be as long as those of ``fit``.

        Parameters
        ----------
        X : trials or their covariances

        Returns
        -------
        ndarray of shape (n_trials, k), (n_trials, k, n_times) or (n_trials, k, k)
            These are for "log_power", "sources" and "covariances", with k components.
            Sources have unit power in training, and come as a list if their lengths
            differ. Log power stops at log(eps), about -36, so that a flat trial gives
            finite features.
        """
        self._require_fitted()
        self._check_output()
        trials = self._read(X, bool(self.mean_.any()))
        self._check_channels(trials.n_channels, trials.channels)
        wants_sources = self.transform_into == "sources"
        if trials.are_covariances and wants_sources:
            raise ValueError(
                "X is a stack of covariances, from which no sources can be had. Pass "
                "the trials, or set transform_into='log_power' or 'covariances'."
            )
        dtype = output_dtype(trials.dtype)
        parts: list[Array] = [
            self._filtered(
                square_roots(batch) if trials.are_covariances else batch
            ).astype(dtype)
            for batch in trials.batches(BLOCK_VALUES)
        ]
        if wants_sources and len(trials.runs) > 1:
            return [sources for part in parts for sources in part]
        return np.ascontiguousarray(np.concatenate(parts))

    def inverse_transform(self, X: Any) -> Any:
        """Map the output of ``transform``, or a classifier's patterns, onto channels.

        Parameters
        ----------
        X : array-like, shaped as the output of ``transform``

        Returns
        -------
        ndarray
            For log power, as in MNE's CSP, each pattern times its feature, of shape
            (n_trials, n_channels, k). Otherwise the trials, or the covariances about
            ``mean_``, that the kept components carry.
        """
        self._require_fitted()
        self._check_output()
        patterns = self.components_.T
        if self.transform_into == "log_power":
            features = Rows.read(X)
            features.check_coordinates(list(self.get_feature_names_out()), None)
            return features.head(features.X.shape[0]).X[:, None, :] * patterns
        given = Trials.read(X)
        is_sources = self.transform_into == "sources"
        if given.n_channels != self.n_components_ or not (
            is_sources or given.are_covariances or given.runs[0].shape[1:] == (1, 1)
        ):
            raise ValueError(
                f"X must hold the {self.transform_into} of {self.n_components_} "
                f"components; got trials of shape {given.runs[0].shape[1:]}. Pass the "
                "output of transform."
            )
        if not is_sources:
            return patterns @ given.runs[0] @ patterns.T
        runs = [patterns @ run + self.mean_[:, None] for run in given.runs]
        return runs[0] if len(runs) == 1 else [trial for run in runs for trial in run]

    @property
    def patterns_(self) -> Array:
        return self.components_

    @property
    def evals_(self) -> Array:
        return self.eigenvalues_

    def _in_like_units(self, rows: Rows, trials: Trials) -> tuple[Rows, Array | None]:
        """The rows and what they were divided by, if the fit compares channels."""
        if not (self.shrinkage or self.max_rank):
            return rows, None
        units = sensor_units(rows.X, trials.channel_types)
        return rows if units is None else replace(rows, X=rows.X / units), units

    def _filtered(self, trials: Array) -> Array:
        n_times = trials.shape[2]
        samples = centred_product(
            as_float64(as_rows(trials)), self.filters_, self.mean_
        )
        sources = samples.reshape(-1, n_times, self.n_components_).transpose(0, 2, 1)
        if self.transform_into == "sources":
            return sources
        if self.transform_into == "covariances":
            return np.einsum("ijt,ikt->ijk", sources, sources) / n_times
        power = np.einsum("ijt,ijt->ij", sources, sources) / n_times
        return np.log(np.maximum(power, EPS))

    def _read(self, X: Any, is_centred: bool) -> Trials:
        trials = Trials.read(X)
        if trials.are_covariances and is_centred:
            raise ValueError(
                "X is a stack of covariances, which hold no means to centre by. Pass "
                "the trials, or fit with center=None."
            )
        return trials

    def _check_columns(self, rows: Rows) -> None:
        self._check_channels(rows.width, rows.columns)

    def _check_channels(self, count: int, names: list[object] | None) -> None:
        """Arrays and Epochs may be mixed freely, as MNE's users do."""
        fitted = self._columns
        if names and fitted and names != fitted:
            pairs = zip_longest(names, fitted, fillvalue="nothing")
            found, expected = next(pair for pair in pairs if pair[0] != pair[1])
            raise ValueError(
                f"X has channel {found!r} where fit saw {expected!r}. Pass the fitted "
                "channels in order: X.copy().load_data().reorder_channels(list("
                "model.feature_names_in_))."
            )
        if count != self.n_features_in_:
            raise ValueError(
                f"X has {count} channels, but the filters were fitted on "
                f"{self.n_features_in_}. Pass the same channels, in the same order."
            )

    def _request(self, pi: float | str, shrinkage: float, classes: Array) -> Request:
        request = super()._request(pi, shrinkage, classes)
        return RefinedRequest(**vars(request)) if self.refine else request

    def _check_output(self) -> None:
        check_choice(self.transform_into, "transform_into", _OUTPUTS)

    def _labelled_rows(self, X: Any, y: Any, sample_weight: Any) -> tuple[Rows, Labels]:
        return self._read(X, self.center is not None).labelled(y, sample_weight)

    def _samples(self, X: Any, y: Any, work: str) -> tuple[Rows, Labels, Array]:
        trials = self._read(X, self.center is not None)
        rows, labels = trials.labelled(y, None)
        return self._in_like_units(rows, trials)[0], labels, trials.lengths

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags
