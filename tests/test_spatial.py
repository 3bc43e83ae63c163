import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from hogsvd_learn import HOGSVD, HOGSVDSpatialFilter
from hogsvd_learn._estimators import spatial

from . import helpers as h


def simulate(n_classes=3):
    """Each class has one source of its own strength, since equal ones would tie."""
    rng, y = np.random.default_rng(0), np.arange(60) % n_classes
    sources = h.gaussian(rng, 60, 10, 80)
    sources[np.arange(60), y] *= 2 + y[:, None]
    return h.conditioned(rng, 10, 20) @ sources, y


X, y = simulate()


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_stands_where_csp_does(n_classes):
    model = make_pipeline(HOGSVDSpatialFilter(n_classes), LinearDiscriminantAnalysis())
    assert cross_val_score(model, *simulate(n_classes)).mean() > 0.95


def test_two_classes_give_the_filters_of_csp():
    decoding = pytest.importorskip("mne.decoding")
    X, y = simulate(2)
    csp = decoding.CSP(4, cov_est="concat").fit(X, y)
    ours, theirs = HOGSVDSpatialFilter(4).fit(X, y).filters_.T, csp.filters_[:4].T
    h.assert_parallel(*(F / np.linalg.norm(F, axis=0) for F in (ours, theirs)), 1e-8)


def test_is_hogsvd_on_time_samples():
    weights, options = np.arange(60) % 4, {"center": "global", "shrinkage": 0.1}
    model = HOGSVDSpatialFilter(**options, transform_into="sources").fit(X, y, weights)
    table = np.hstack(X).T, y.repeat(80), weights.repeat(80)
    h.assert_same_fit(model, HOGSVD(4, **options).fit(*table))
    assert_allclose(
        model.class_shares(X, y),
        HOGSVD(4, **options).fit(*table).class_shares(*table[:2]),
    )

    shorter = X[:5, :, :33]
    sources = model.filters_ @ (shorter - model.mean_[:, None])
    assert_allclose(model.transform(shorter), sources, atol=1e-12)
    power = model.set_params(transform_into="log_power").transform(shorter)
    assert_allclose(power, np.log(np.mean(sources**2, axis=2)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("unit", [1, 1e-6, 1e-15])
def test_rank_deficient_recordings_in_any_unit(unit, dtype):
    recorded = X.copy()
    recorded[:, 3] = recorded[:, [1, 2, 4]].mean(axis=1)
    recorded -= recorded.mean(axis=1, keepdims=True)
    expected = HOGSVDSpatialFilter().fit_transform(recorded, y)
    stored = (unit * recorded).astype(dtype)
    model = HOGSVDSpatialFilter().fit(stored, y)
    assert (model.rank_, model.transform(stored).dtype) == (8, dtype)
    assert_allclose(
        model.transform(stored), expected, atol=1e-4 if dtype == np.float32 else 1e-9
    )


def test_volts_beside_tesla():
    units = np.where(np.arange(10) < 5, 1e-5, 1e-13)[:, None]
    expected = HOGSVDSpatialFilter().fit_transform(X, y)
    assert_allclose(
        HOGSVDSpatialFilter().fit_transform(X * units, y), expected, atol=1e-9
    )


def test_a_flat_trial_gives_finite_features():
    flat = X * (np.arange(60) > 0)[:, None, None]
    assert np.isfinite(HOGSVDSpatialFilter().fit_transform(flat, y)).all()


@pytest.mark.parametrize(
    ("trials", "message"),
    [
        (X[0], "3D array"),
        ([X[0], X[1, :, :9]], "same shape"),
        (X[:, :9], "9 channels.*10"),
        (np.where(np.arange(10)[:, None] == 6, np.nan, X), "NaN.*channel 6"),
    ],
)
def test_bad_trials(trials, message):
    with pytest.raises(ValueError, match=message):
        HOGSVDSpatialFilter().fit(X, y).transform(trials)


def test_bad_fits():
    with pytest.raises(ValueError, match="transform_into"):
        HOGSVDSpatialFilter(transform_into="average_power").fit(X, y)
    with pytest.raises(ValueError, match="60 rows and 59 labels"):
        HOGSVDSpatialFilter().fit(X, y[1:])


def test_nan_is_named_by_trial_and_channel():
    trials = np.random.default_rng(0).standard_normal((6, 4, 9))
    trials[5, 2, 7] = np.nan
    with pytest.raises(ValueError, match="channel 2 of trial 5"):
        HOGSVDSpatialFilter().fit(trials, [0, 1] * 3)


@pytest.mark.parametrize("output", ["log_power", "sources"])
def test_transform_gives_every_batch(output, monkeypatch):
    model = HOGSVDSpatialFilter(transform_into=output).fit(X, y)
    expected = model.transform(X)
    monkeypatch.setattr(spatial, "BLOCK_VALUES", 7 * X[0].size)
    assert_allclose(model.transform(X), expected, atol=1e-12)
