"""Spatial filters for multi-channel trials."""

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from .._core.checks import check_choice
from .._core.linalg import EPS, Array, slices
from .._input.classes import encode
from .._input.labels import Labels
from .._input.rows import Rows
from .._input.weights import read_weights
from .._routes.sources import project_rows
from .._routes.table import BLOCK_VALUES, output_dtype
from .base import BaseHOGSVD, check_pi_and_shrinkage


class HOGSVDSpatialFilter(BaseHOGSVD):
    """Spatial filters for trials of any number of classes, where CSP would stand.

    It is :class:`HOGSVD` with each time sample as a row and each channel as a column.

    Parameters
    ----------
    n_components : int or None, default=4
        How many filters to keep. None keeps as many as the rank.
    transform_into : {"log_power", "sources"}, default="log_power"
        The log of each filtered signal's mean square, or the signals themselves.
        Those are 3-D, so ``set_output`` cannot put them in a data frame.
    pi, shrinkage, center, class_weight, max_rank, component_order, tol, rank_tol
        As for :class:`HOGSVD`.
    solver, random_state
        As for :class:`HOGSVD`.

    Attributes
    ----------
    filters_, components_ : ndarray of shape (n_components, n_channels)
        The spatial filters and their patterns. The other attributes are
        :class:`HOGSVD`'s.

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
        max_rank: int | None = None,
        component_order: str = "isolated",
        tol: float = 1e-6,
        rank_tol: float | None = None,
        solver: str = "auto",
        random_state: Any = None,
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the filters.

        Parameters
        ----------
        X : array-like of shape (n_trials, n_channels, n_times)
        y, sample_weight : array-like of shape (n_trials,)
            One label for each trial, and optionally one weight.

        Returns
        -------
        self
        """
        self._check_output()
        check_pi_and_shrinkage(self.pi, self.shrinkage)
        setup = self._setup(self.solver, self.random_state)
        rows, labels = self._labelled_rows(X, y, sample_weight)
        labels = self._training_labels(labels)
        self._replace_state(
            self._decompose(rows, labels, setup, self.pi, self.shrinkage)
        )
        return self

    def transform(self, X: Any) -> Array:
        """Filter trials, which need not be as long as those of ``fit``.

        Parameters
        ----------
        X : array-like of shape (n_trials, n_channels, n_times)

        Returns
        -------
        ndarray of shape (n_trials, n_components) or (n_trials, n_components, n_times)
            Sources have unit power in training. Log power stops at log(eps), about
            -36, so that a flat trial gives finite features.
        """
        self._require_fitted()
        self._check_output()
        trials = _read_trials(X)
        n_trials, n_channels, n_times = trials.shape
        if n_channels != self.n_features_in_:
            raise ValueError(
                f"X has {n_channels} channels, but the filters were fitted on "
                f"{self.n_features_in_}. Pass the same channels, in the same order."
            )
        parts = []
        for part in slices(n_trials, BLOCK_VALUES // (n_channels * n_times)):
            samples = project_rows(_as_rows(trials[part]), self.filters_, self.mean_)
            sources = samples.reshape(-1, n_times, self.n_components_).transpose(
                0, 2, 1
            )
            if self.transform_into == "log_power":
                power = (
                    np.einsum("ijk,ijk->ij", sources, sources, dtype=float) / n_times
                )
                sources = np.log(np.maximum(power, EPS))
            parts.append(sources)
        return np.ascontiguousarray(np.concatenate(parts), output_dtype(trials.dtype))

    def _review(self, *_: Any) -> None:
        """Power is what tells trials apart, so lost means are no loss."""

    def _check_output(self) -> None:
        check_choice(self.transform_into, "transform_into", ("log_power", "sources"))

    def _labelled_rows(self, X: Any, y: Any, sample_weight: Any) -> tuple[Rows, Labels]:
        trials = _read_trials(X)
        n_trials, _, n_times = trials.shape
        classes, codes = encode(y, n_trials)
        weights = read_weights(sample_weight, n_trials)
        weights = None if weights is None else weights.repeat(n_times)
        return _as_rows(trials), Labels.of(classes, codes.repeat(n_times), weights)

    def _samples(self, X: Any, y: Any, work: str) -> tuple[Rows, Labels, Array]:
        rows, labels = self._labelled_rows(X, y, None)
        return rows, labels, np.full(len(y), len(labels.codes) // len(y))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


def _read_trials(X: Any) -> Array:
    try:
        trials = np.asanyarray(X)
    except ValueError as error:
        raise ValueError(
            "The trials of one call must all have the same shape. Crop them to one "
            "length, or transform them one length at a time."
        ) from error
    if trials.ndim != 3 or trials.size == 0:
        raise ValueError(
            "X must be a dense 3D array of trials, channels and times, and not empty; "
            f"got shape {trials.shape}. Use X[None] for one trial, or HOGSVD for "
            "a table."
        )
    if trials.dtype.kind == "f" and not (finite := np.isfinite(trials)).all():
        trial, channel, _ = np.unravel_index(finite.argmin(), trials.shape)
        raise ValueError(
            f"X contains NaN or infinity, first in channel {channel} of trial {trial}. "
            "Drop that trial, or interpolate the channel."
        )
    return trials


def _as_rows(trials: Array) -> Rows:
    return Rows.read(trials.transpose(0, 2, 1).reshape(-1, trials.shape[1]))
