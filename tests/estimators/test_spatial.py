import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from hogsvd_learn import HOGSVD, HOGSVDSpatialFilter, permutation_test
from hogsvd_learn._estimators import spatial

from .. import helpers as h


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
        ([X[0], X[1, :9]], "same channels"),
        (np.ma.masked_equal(X, X[3, 2, 1]), "NaN.*channel 2 of trial 3"),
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


def equal_sources(seed, n_classes=4, gain=2):
    """Each class has one strong source, and all are equally strong."""
    rng, y = np.random.default_rng(seed), np.arange(80) % n_classes
    sources, mixing = h.gaussian(rng, 80, 8, 400), h.conditioned(rng, 8, 10)
    sources[np.arange(80), y] *= gain
    return mixing @ sources, y, mixing


def purity(model, mixing):
    """How much of the worst filter's output is its owner's source."""
    gains = (model.filters_ @ mixing) ** 2
    return (
        gains[np.arange(len(gains)), model.component_classes_] / gains.sum(axis=1)
    ).min()


@pytest.mark.parametrize("n_classes", [3, 4, 6])
def test_refining_parts_sources_of_equal_strength(n_classes):
    plain = []
    for seed in range(15):
        trials, labels, mixing = equal_sources(seed, n_classes)
        model = HOGSVDSpatialFilter(n_classes, refine=True).fit(trials, labels)
        assert sorted(model.component_classes_) == list(range(n_classes))
        assert purity(model, mixing) > 0.99
        plain.append(purity(model.set_params(refine=False).fit(trials, labels), mixing))
    assert np.median(plain) < 0.95


def phams_criterion(filters, trials, labels):
    moments = (
        np.cov(filters @ np.hstack(trials[labels == k])) for k in np.unique(labels)
    )
    return sum(np.log(C.diagonal()).sum() - np.linalg.slogdet(C)[1] for C in moments)


@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_what_the_refined_attributes_mean(solver):
    trials, labels, _ = equal_sources(0)
    plain, model = (
        HOGSVDSpatialFilter(None, refine=r, solver=solver).fit(trials, labels)
        for r in (False, True)
    )
    before, after = (
        phams_criterion(m.filters_, trials, labels) for m in (plain, model)
    )
    assert after < before / 2
    shares = model.singular_values_**2
    assert_allclose(model.class_shares(trials, labels), shares)
    assert_allclose(np.exp(model.transform(trials)).mean(axis=0), 1)
    assert_allclose(model.filters_ @ model.patterns_.T, np.eye(8), atol=1e-12)
    assert_allclose(model.eigenvalues_, (1 / (shares + 1 / 4)).mean(axis=0))
    assert_allclose(model.isolation_, ((shares - 1 / 4) ** 2).sum(axis=0) / (3 / 4))
    assert (np.diff(-np.log(4 * shares).mean(axis=0)) < 0).all()
    h.assert_same_fit(
        HOGSVDSpatialFilter(None, refine=True).fit(trials[::-1], labels[::-1]),
        model,
        1e-6,
    )
    model.set_params(n_components=2, component_order="common")
    assert_allclose(model.fit(trials, labels).singular_values_ ** 2, shares[:, :-3:-1])


def test_refining_leaves_two_classes_alone():
    h.assert_same_fit(
        *(HOGSVDSpatialFilter(refine=r).fit(*simulate(2)) for r in (True, False))
    )


@pytest.mark.parametrize("shrinkage", [0, 0.1])
def test_refining_rank_deficient_classes(shrinkage):
    trials, labels, mixing = equal_sources(0)
    sources = np.linalg.solve(mixing, trials)
    sources[labels != 1, 1] = sources[labels == 2, 5] = 0
    model = HOGSVDSpatialFilter(None, refine=True, shrinkage=shrinkage)
    assert np.isfinite(model.fit_transform(mixing @ sources, labels)).all()
    assert model.component_classes_[0] == 1
    assert model.isolated_classes_.tolist() == ([] if shrinkage else [1])


def test_trials_of_unequal_length_count_the_same():
    trials = [np.tile(trial, 1 + i % 3) for i, trial in enumerate(X)]
    weights = np.arange(60) % 4
    model, expected = (
        HOGSVDSpatialFilter(center="global").fit(A, y, weights) for A in (trials, X)
    )
    h.assert_same_fit(model, expected)
    assert_allclose(model.transform(trials), expected.transform(X), atol=1e-9)
    nulls = (
        permutation_test(model, A, y, n_permutations=19, random_state=0).null
        for A in (trials, X)
    )
    assert_allclose(*nulls)

    model.set_params(n_components=None, transform_into="sources")
    restored = model.inverse_transform(model.fit_transform(trials, y))
    assert_allclose(np.hstack(restored), np.hstack(trials), atol=1e-10)


def test_inverse_transform_of_covariances():
    model = HOGSVDSpatialFilter(None, transform_into="covariances")
    restored = model.inverse_transform(model.fit_transform(X, y))
    assert_allclose(restored, X @ X.transpose(0, 2, 1) / 80, atol=1e-10)
    with pytest.raises(ValueError, match="output of transform"):
        model.inverse_transform(X)
    model.set_params(n_components=1)
    assert model.inverse_transform(model.fit_transform(X, y)).shape == (60, 10, 10)


def test_swapped_axes_warn():
    with pytest.warns(UserWarning, match=r"80 channels but only 10 times.*swapaxes"):
        HOGSVDSpatialFilter().fit(np.swapaxes(X, 1, 2), y)


@pytest.mark.parametrize("bands_last", [False, True])
def test_the_remedy_for_a_filter_bank_runs(bands_last):
    bank = X.reshape(60, 2, 5, 80)
    bank = np.moveaxis(bank, 1, 3) if bands_last else bank
    with pytest.raises(ValueError, match="4-D") as caught:
        HOGSVDSpatialFilter().fit(bank, y)
    remedy = re.search(r": (np\..*)\.$", str(caught.value))[1]
    assert_allclose(eval(remedy, {"np": np, "X": bank}), X)


def test_fewer_channels_than_the_default_width():
    with pytest.raises(ValueError, match="Set n_components=3 or fewer"):
        HOGSVDSpatialFilter().fit(X[:, :3], y)
