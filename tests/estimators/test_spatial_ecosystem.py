"""HOGSVDSpatialFilter with the real MNE and pyRiemann."""

import mne
import numpy as np
import pytest
from mne.decoding import CSP, LinearModel, get_coef, get_spatial_filter_from_estimator
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from hogsvd_learn import HOGSVDSpatialFilter, permutation_test

from .. import helpers as h
from .test_spatial import simulate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
mne.set_log_level("ERROR")
X, y = simulate()
X = 1e-6 * (X - X.mean(axis=2, keepdims=True))  # pyRiemann centres each trial
CHANNELS = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz"]
INFO = mne.create_info(CHANNELS, 100.0, "eeg")
EVENTS = np.column_stack([80 * np.arange(60), 0 * y, y + 1])


def lazy_epochs(**options):
    raw = mne.io.RawArray(np.hstack(X), INFO)
    return mne.Epochs(raw, EVENTS, tmin=0, tmax=0.79, baseline=None, **options)


@pytest.mark.parametrize("referenced", [False, True])
@pytest.mark.parametrize("output", ["log_power", "covariances"])
@pytest.mark.parametrize(
    "options", [{}, {"refine": True}, {"shrinkage": 0.1, "solver": "qr"}]
)
def test_covariances_give_the_features_of_their_trials(options, output, referenced):
    trials, weights = (
        X - referenced * X.mean(axis=1, keepdims=True),
        np.arange(60) % 3 + np.arange(60) % 2,
    )
    covariances = Covariances().fit_transform(trials)
    first, second = (
        HOGSVDSpatialFilter(transform_into=output, **options).fit(A, y, weights)
        for A in (trials, covariances)
    )
    h.assert_same_fit(second, first, 1e-7)
    for model in (first, second):
        assert_allclose(
            model.transform(covariances), first.transform(trials), atol=1e-7
        )
    assert_allclose(
        second.class_shares(covariances, y), first.class_shares(trials, y), atol=1e-7
    )


def test_float32_covariances_keep_the_rank_of_their_trials():
    trials = np.float32(X - X.mean(axis=1, keepdims=True))
    model = HOGSVDSpatialFilter().fit(trials @ trials.transpose(0, 2, 1), y)
    assert model.rank_ == 9


def test_stands_between_pyriemanns_steps():
    filters = HOGSVDSpatialFilter(3, transform_into="covariances")
    assert (
        cross_val_score(make_pipeline(Covariances(), filters, MDM()), X, y).mean()
        > 0.95
    )
    sources = HOGSVDSpatialFilter(3, transform_into="sources").fit_transform(X, y)
    assert_allclose(
        filters.fit_transform(X, y), Covariances().transform(sources), atol=1e-10
    )


def test_covariances_are_tested_as_their_trials_are():
    nulls = [
        permutation_test(
            HOGSVDSpatialFilter(refine=True), A, y, n_permutations=19, random_state=0
        )
        for A in (X, Covariances().transform(X))
    ]
    assert_allclose(nulls[0].null, nulls[1].null)
    assert nulls[1].significant.tolist() == [0, 1, 2]


def test_what_covariances_cannot_give():
    covariances, kind = Covariances().transform(X), HOGSVDSpatialFilter
    for message, call in {
        "no sources": lambda: kind(transform_into="sources").fit_transform(
            covariances, y
        ),
        "no means": lambda: kind(center="class").fit(covariances, y),
        "center=None": lambda: (
            kind(center="global").fit(X + 1, y).transform(covariances)
        ),
        "matrix 0 is not positive": lambda: kind().fit(-covariances, y),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_square_trials_are_no_covariances():
    square = X[:, :, :10]
    model = HOGSVDSpatialFilter(transform_into="sources").fit(square, y)
    assert_allclose(model.transform(square), model.filters_ @ square)


@pytest.mark.parametrize(
    "make",
    [
        lambda: mne.EpochsArray(X, INFO),
        lazy_epochs,
        lambda: [mne.EpochsArray(part, INFO) for part in np.split(X, [1, 25])],
    ],
)
def test_epochs_keep_their_channels(make):
    model, expected = (
        HOGSVDSpatialFilter().fit(make(), y),
        HOGSVDSpatialFilter().fit(X, y),
    )
    h.assert_same_fit(model, expected)
    assert list(model.feature_names_in_) == CHANNELS
    assert set(model.top_features(2)["feature"]) < set(CHANNELS)
    assert_allclose(model.transform(make()), model.transform(X))

    backward = mne.EpochsArray(X, INFO).reorder_channels(CHANNELS[::-1])
    for call in (model.transform, lambda epochs: model.class_shares(epochs, y)):
        with pytest.raises(ValueError, match="'Oz' where fit saw 'F3'"):
            call(backward)
    mended = backward.copy().load_data().reorder_channels(list(model.feature_names_in_))
    assert_allclose(model.transform(mended), expected.transform(X))


def test_splitters_cut_epochs_into_lists():
    decoder = make_pipeline(HOGSVDSpatialFilter(), LinearDiscriminantAnalysis())
    scores = (
        cross_val_score(decoder, A, y, scoring="neg_log_loss")
        for A in (mne.EpochsArray(X, INFO), X)
    )
    assert_allclose(*scores, atol=1e-9)


def test_the_callers_epochs_lose_no_trial():
    epochs = lazy_epochs(reject={"eeg": np.median(np.ptp(X, axis=2).max(axis=1))})
    with pytest.raises(ValueError, match="drop_bad"):
        HOGSVDSpatialFilter().fit(epochs, y)
    assert len(epochs.events) == 60


def test_mnes_other_objects_are_named():
    with pytest.raises(ValueError, match=r"np.asarray\(y\)\[:, 2\]"):
        HOGSVDSpatialFilter().fit(lazy_epochs(), EVENTS)
    with pytest.raises(ValueError, match="RawArray, but trials"):
        HOGSVDSpatialFilter().fit(mne.io.RawArray(X[0], INFO), y)
    info = mne.create_info(CHANNELS, 100.0, ["eeg"] * 9 + ["stim"])
    with pytest.warns(UserWarning, match="stimulus channel"):
        HOGSVDSpatialFilter().fit(mne.EpochsArray(X, info), y)


@pytest.mark.parametrize("calibration", [1, 3.7e-7])
@pytest.mark.parametrize(
    "afterwards", ["nothing", "filter", "an EOG channel", "EOG and filter"]
)
def test_an_average_reference_survives_fif(calibration, afterwards, tmp_path):
    info = mne.create_info(
        CHANNELS, 100.0, ["eeg"] * 9 + ["eog" if "EOG" in afterwards else "eeg"]
    )
    for k, channel in enumerate(info["chs"]):
        channel["cal"] = float(np.float32(calibration * (1 + k)))
    epochs = mne.EpochsArray(X, info).set_eeg_reference("average")
    epochs.save(tmp_path / "saved-epo.fif")
    saved = mne.read_epochs(tmp_path / "saved-epo.fif")
    if "filter" in afterwards:
        epochs, saved = (e.filter(None, 20, method="iir") for e in (epochs, saved))
    expected = HOGSVDSpatialFilter().fit(epochs, y)
    assert expected.rank_ == 9
    for trials in (saved, saved.get_data()):
        h.assert_same_fit(HOGSVDSpatialFilter().fit(trials, y), expected, 1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_faint_source_in_true_float64_is_kept(seed):
    rng = np.random.default_rng(seed)
    strengths = np.array([1, 1, 1e-8])[:, None]
    trials = h.orthonormal(rng, 3, 3) @ (strengths * h.gaussian(rng, 60, 3, 20))
    with pytest.warns(UserWarning, match="magnifies"):
        assert HOGSVDSpatialFilter(3).fit(trials, y).rank_ == 3
    assert HOGSVDSpatialFilter(2, rank_tol=1e-5).fit(trials, y).rank_ == 2


@pytest.mark.parametrize("n_classes", [2, 3])
def test_mne_draws_scalp_maps_as_for_csp(n_classes):
    trials, labels = simulate(n_classes)
    ours, theirs = (
        make_pipeline(step, LinearModel(LogisticRegression())).fit(trials, labels)
        for step in (HOGSVDSpatialFilter(), CSP(4))
    )
    maps = get_coef(ours, "patterns_", inverse_transform=True)
    assert maps.shape == get_coef(theirs, "patterns_", inverse_transform=True).shape
    assert_allclose(maps, ours[1].patterns_[..., None, :] * ours[0].components_.T)
    drawn = get_spatial_filter_from_estimator(
        ours, INFO, step_name="hogsvdspatialfilter", patterns_method="pinv"
    )
    assert_array_equal(drawn.patterns, ours[0].components_)
    assert_array_equal(drawn.evals, ours[0].eigenvalues_)
