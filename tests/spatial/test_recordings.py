"""Recordings that mix sensors or mark channels bad, and matrices that are no trials."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.estimation import CoSpectra

from hogsvd_learn import HOGSVDSpatialFilter, permutation_test

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
y = np.arange(45) % 3
TRIALS = np.random.default_rng(0).standard_normal((45, 9, 100))
TRIALS[np.arange(45), 3 * y] *= 2
TYPES, UNITS = np.repeat(["mag", "grad", "eeg"], 3), np.repeat([1e-13, 1e-11, 1e-5], 3)


def epochs(units, types=TYPES):
    info = mne.create_info(9, 100, list(types))
    return mne.EpochsArray(TRIALS * np.reshape(units, (-1, 1)), info, verbose=False)


@pytest.mark.parametrize(
    "options", [{"shrinkage": 0.1}, {"max_rank": 5, "center": "global"}]
)
def test_each_sensor_type_is_scaled_to_one_size(options):
    mixed, alike = (HOGSVDSpatialFilter(3, **options) for _ in range(2))
    found = mixed.fit_transform(epochs(UNITS), y)
    assert_allclose(found, alike.fit_transform(epochs(1), y), atol=1e-8)
    assert_allclose(mixed.patterns_ / UNITS, alike.patterns_, atol=1e-8)
    assert sorted(mixed.top_features(1)["feature"]) == ["0", "3", "6"]
    nulls = [
        permutation_test(mixed, X, y, n_permutations=19, random_state=0).null
        for X in (epochs(UNITS), epochs(1))
    ]
    assert_allclose(*nulls)


def test_one_type_is_left_as_it_is():
    model = HOGSVDSpatialFilter(shrinkage=0.1)
    expected = model.fit(1e-5 * TRIALS, y).filters_
    assert_allclose(model.fit(epochs(1e-5, ["eeg"] * 9), y).filters_, expected)


@pytest.mark.parametrize(
    "units", [UNITS, np.r_[[1e-13] * 8, 1e-5], [1] * 5 + [100] * 4]
)
def test_arrays_of_mixed_sensors_warn_only_where_it_matters(units):
    X = TRIALS * np.reshape(units, (-1, 1))
    assert HOGSVDSpatialFilter().fit(X, y).rank_ == 9
    for options in ({"shrinkage": 0.01}, {"max_rank": 5}):
        with pytest.warns(UserWarning, match="MEG and EEG"):
            HOGSVDSpatialFilter(**options).fit(X, y)


def test_one_flat_and_one_loud_channel_are_quiet():
    X = TRIALS * np.r_[1e-4, [1] * 7, 100][:, None]
    assert HOGSVDSpatialFilter(shrinkage=0.1).fit(X, y).rank_ == 9


def test_bad_channels_warn():
    X = epochs(UNITS)
    X.info["bads"] = ["7"]
    with pytest.warns(UserWarning, match=r"\['7'\] are marked bad"):
        HOGSVDSpatialFilter().fit(X, y)
    X = X.copy().load_data().drop_channels(X.info["bads"])
    assert HOGSVDSpatialFilter().fit(X, y).n_features_in_ == 8


CORRELATIONS = np.array([np.corrcoef(trial) for trial in TRIALS])


@pytest.mark.parametrize(
    "X",
    [
        CORRELATIONS * (1 - np.eye(9)),
        np.tril(CORRELATIONS, -1),
        np.triu(CORRELATIONS, 1) - np.tril(CORRELATIONS, -1),
    ],
)
def test_connectivity_is_refused(X):
    with pytest.raises(ValueError, match="connectivity"):
        HOGSVDSpatialFilter().fit(X, y)


@pytest.mark.parametrize("half", [np.tril, np.triu])
def test_half_a_covariance_warns(half):
    with pytest.warns(UserWarning, match="other triangle"):
        HOGSVDSpatialFilter().fit(half(CORRELATIONS), y)


def test_cospectra_get_advice_that_works():
    X = CoSpectra(window=32).transform(TRIALS)
    with pytest.raises(ValueError, match=r"co-spectra.*mean\(axis=3\)"):
        HOGSVDSpatialFilter().fit(X, y)
    assert HOGSVDSpatialFilter().fit(X[..., 2:9].real.mean(axis=3), y).rank_ == 9


@pytest.mark.parametrize("scale", [1, 1e-12 / 3])
def test_covariances_that_passed_through_float32_keep_their_rank(scale):
    X = TRIALS - TRIALS.mean(axis=1, keepdims=True)
    C = (X @ X.transpose(0, 2, 1)).astype(np.float32).astype(float)
    assert HOGSVDSpatialFilter().fit(scale * C, y).rank_ == 8
