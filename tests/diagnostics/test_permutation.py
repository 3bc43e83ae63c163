"""The permutation test holds its level, counts what was planted, and truly refits."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import clone

from hogsvd_learn import HOGSVD, HOGSVDCV, HOGSVDSpatialFilter, permutation_test
from hogsvd_learn._diagnostics.refits import Refits
from hogsvd_learn._significance.shuffles import Shuffler

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
X, y = h.random_classes()
SUBJECTS = np.arange(60) // 5


def subject_effects(rng):
    return h.gaussian(rng, 60, 4) + 2 * h.gaussian(rng, 12, 4)[SUBJECTS]


# Rows that owe nothing to their labels, those labels, and the groups.
NULLS = {
    "gaussian": (lambda rng: h.gaussian(rng, 60, 4), np.arange(60) % 3, None),
    "heavy tails": (lambda rng: rng.standard_t(2, (60, 4)), np.arange(60) % 3, None),
    "imbalanced": (
        lambda rng: h.gaussian(rng, 60, 4),
        np.repeat([0, 1, 2], [50, 7, 3]),
        None,
    ),
    "one label a group": (subject_effects, SUBJECTS % 2, SUBJECTS),
    "labels within groups": (
        subject_effects,
        (np.arange(60) % 5 == 0) ^ (SUBJECTS < 6),
        SUBJECTS,
    ),
}


def rejections(case, with_groups=True):
    rows, labels, groups = NULLS[case]
    options = {
        "groups": groups if with_groups else None,
        "n_permutations": 9,
        "alpha": 0.2,
    }
    tests = (
        permutation_test(
            HOGSVD(),
            rows(np.random.default_rng(seed)),
            labels,
            random_state=seed,
            **options,
        )
        for seed in range(100)
    )
    return sum(len(test.significant) > 0 for test in tests)


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("case", NULLS)
def test_the_level_holds(case):
    low, high = stats.binom.interval(0.995, 100, 0.2)
    assert low <= rejections(case) <= high


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("case", ["one label a group", "labels within groups"])
def test_ignoring_the_groups_would_break_it(case):
    assert rejections(case, with_groups=False) > 45


@pytest.mark.parametrize("seed", range(5))
def test_planted_directions_are_counted(seed):
    rng, labels = np.random.default_rng(seed), np.arange(600) % 3
    rows = h.gaussian(rng, 600, 12) * np.where(np.arange(12) == labels[:, None], 3, 1)
    test = permutation_test(
        HOGSVD(), rows @ h.conditioned(rng, 12, 50), labels, alpha=0.01, random_state=0
    )
    assert test.significant.tolist() == [0, 1, 2]
    assert_array_equal(
        test.significant,
        np.flatnonzero(test.estimator.relative_eigenvalues_ > test.threshold),
    )
    assert_allclose(test.pvalues[:3], 1 / 200)


@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize("sizes", [(8, 9), (8, 9, 5)])
def test_unshrunk_wide_data_has_nothing_significant(sizes, center):
    rows, labels = h.random_classes(sizes=sizes, n=40, offset=3)
    test = permutation_test(
        HOGSVD(center=center), rows, labels, n_permutations=19, random_state=0
    )
    assert_array_equal(test.pvalues, 1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pi": np.inf, "center": "global", "component_order": "common"},
        {"pi": 0, "shrinkage": 0.1, "component_order": "common"},
        {"shrinkage": 0.3, "center": "class", "class_weight": "balanced"},
        {"shrinkage": 0.3, "max_rank": 4},
        {"max_rank": 4, "class_weight": {0: 5}},
        {"shrinkage": 0.3, "class_weight": {1: 0}, "center": "global"},
        {"shrinkage": 0.3, "class_weight": "balanced", "target_class": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["tall", "wide", "sparse", "trials", "short trials"])
@pytest.mark.filterwarnings("ignore:X has 6 channels but only 3 times")
@pytest.mark.filterwarnings("ignore:component_order=.common. leads")
def test_the_null_is_that_of_whole_refits(kind, options, monkeypatch):
    rows, labels = h.random_classes(sizes=(12, 9, 15), n=50 if kind == "wide" else 6)
    rows *= np.geomspace(1, 30, rows.shape[1])
    model = HOGSVD(1, **options)
    if "trials" in kind:
        noise = h.gaussian(
            np.random.default_rng(0), *rows.shape, 3 if "short" in kind else 20
        )
        rows = rows[:, :, None] + noise
        model = HOGSVDSpatialFilter(
            2, **{k: v for k, v in options.items() if k != "target_class"}
        )
    rows = sparse.csr_array(rows) if kind == "sparse" else rows
    drawn, largest = [], Refits.largest
    monkeypatch.setattr(
        Refits,
        "largest",
        lambda self, codes: drawn.append(codes) or largest(self, codes),
    )
    test = permutation_test(
        model, rows, labels, n_permutations=4, alpha=0.2, random_state=0
    )

    drawn.pop()  # the true labels, which are refitted last
    tables = [rows]
    refit = clone(model).set_params(component_order="isolated", n_components=1)
    name = "eigenvalues_" if model.pi == 0 else "relative_eigenvalues_"
    shuffles = [
        np.where(codes < 0, labels, test.estimator.classes_[codes]) for codes in drawn
    ]
    if model.center == "class":  # each shuffle is refitted on the residuals too
        shuffles, dense = shuffles[::2], rows.toarray() if kind == "sparse" else rows
        samples = np.atleast_3d(dense).mean(axis=2)
        means = np.array([samples[labels == k].mean(axis=0) for k in range(3)])[labels]
        tables.append(dense - (means if dense.ndim == 2 else means[:, :, None]))
    assert all(sorted(shuffle) == sorted(labels) for shuffle in shuffles)
    largest = [max(getattr(refit.fit(A, s), name)[0] for A in tables) for s in shuffles]
    assert_allclose(test.null, largest, rtol=1e-8)


def test_shuffles_respect_the_groups():
    whole = Shuffler.of(SUBJECTS % 3, SUBJECTS.astype(str)).shuffled(0).reshape(12, 5)
    assert (whole == whole[:, :1]).all()
    assert (whole[:, 0] != np.arange(12) % 3).any()
    labels = np.random.default_rng(0).integers(3, size=(5, 12))
    within = Shuffler.of(labels.ravel(), np.arange(60) % 12).shuffled(0).reshape(5, 12)
    assert_array_equal(np.sort(within, axis=0), np.sort(labels, axis=0))
    assert (within != labels).any()


def test_the_result_is_frozen_reproducible_and_free_of_n_jobs(capsys):
    model = HOGSVD(3)
    with h.unchanged(model, X, y):
        test = permutation_test(model, X, y, n_permutations=39, random_state=0)
    assert not capsys.readouterr().err
    other = permutation_test(
        model, X, y, n_permutations=39, random_state=0, n_jobs=2, verbose=True
    )
    assert "39/39" in capsys.readouterr().err
    assert_array_equal(other.null, test.null)
    assert_array_equal(test.describe()["pvalue"], test.pvalues)
    assert_array_equal(np.flatnonzero(test.describe()["significant"]), test.significant)
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.threshold = 0


def test_the_threshold_is_where_the_p_values_cross_alpha():
    test = permutation_test(HOGSVD(), X, y, n_permutations=39, random_state=0)
    assert test.threshold == pytest.approx(np.sort(test.null)[-2], rel=1e-6)


@pytest.mark.filterwarnings("ignore:The labels can be arranged")
def test_a_shuffle_that_only_renames_the_classes_ties():
    for seed in range(5):
        rows, labels = h.random_classes(seed)
        test = permutation_test(
            HOGSVD(), rows, labels, groups=labels, n_permutations=19
        )
        assert_array_equal(test.pvalues, 1)


def test_too_few_groups_warn():
    groups = np.arange(120) // 20
    with pytest.warns(UserWarning, match="only 10 way"):
        permutation_test(HOGSVD(), X, groups % 2, groups=groups, n_permutations=19)
    slipped = np.where(np.arange(120) < 3, 1, groups % 2)
    with pytest.warns(UserWarning, match="cannot move"):
        permutation_test(HOGSVD(), X, slipped, groups=groups, n_permutations=19)


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("options", [{}, {"max_rank": 10}, {"target_class": 1}])
def test_a_gap_in_means_is_no_finding_about_covariance(options):
    model = HOGSVD(center="class", class_weight="balanced", shrinkage=0.5, **options)
    labels, found = np.arange(60) % 2, 0
    for seed in range(30):
        rows = h.gaussian(np.random.default_rng(seed), 60, 20) + 2 * labels[:, None]
        test = permutation_test(
            model, rows, labels, n_permutations=9, alpha=0.1, random_state=seed
        )
        found += len(test.significant) > 0
    assert found <= stats.binom.ppf(0.995, 30, 0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_permutations": 18}, "too few.*at least 19"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": 1}, "alpha"),
        ({"estimator": HOGSVDCV()}, "takes a HOGSVD"),
        ({"groups": y[1:]}, "groups has shape"),
        ({"groups": np.where(y, y, np.nan)}, "groups has a missing"),
        ({"X": da.from_array(X)}, "does not take Dask"),
    ],
)
def test_bad_requests(change, message):
    with pytest.raises(ValueError, match=message):
        permutation_test(**{"estimator": HOGSVD(), "X": X, "y": y} | change)


@pytest.mark.slow
def test_a_shuffle_that_gives_the_true_labels_ties_in_float32():
    groups = np.arange(16_000) % 4
    for seed in range(4):
        X = h.gaussian(np.random.default_rng(seed), 16_000, 256).astype(np.float32)
        X[groups % 2 == 1, 0] *= 1.5
        with pytest.warns(UserWarning, match="More groups"):
            test = permutation_test(
                HOGSVD(1, shrinkage=0.5),
                X,
                groups % 2,
                groups=groups,
                n_permutations=9,
                alpha=0.1,
                random_state=0,
            )
        assert len(test.significant) == 0


@pytest.mark.parametrize("state", [None, 3, np.random.RandomState(3)])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_the_fit_and_the_refits_draw_one_sketch(state, class_weight):
    X, groups = h.gaussian(np.random.default_rng(0), 100, 60), np.arange(100) % 2
    model = HOGSVD(2, max_rank=5, solver="randomized", random_state=state)
    model.set_params(class_weight=class_weight)
    with pytest.warns(UserWarning, match="More groups"):
        test = permutation_test(model, X, groups, groups=groups, n_permutations=19)
    assert_allclose(test.null, test.estimator.relative_eigenvalues_[0], rtol=1e-9)
    assert type(test.estimator.random_state) is type(state)


@pytest.mark.slow(newest_only=True)
def test_unshrunk_class_centred_fits_ignore_a_gap_in_means():
    y, model = np.arange(300) % 3, HOGSVD(center="class", max_rank=2)
    rejected = 0
    for seed in range(20):
        X = h.gaussian(np.random.default_rng(seed), 300, 10) + 10 * np.eye(3, 10)[y]
        test = permutation_test(model, X, y, n_permutations=19, random_state=seed)
        rejected += len(test.significant) > 0
    assert rejected <= 3


@pytest.mark.parametrize("n_components", [None, 2])
@pytest.mark.parametrize("options", [{}, {"shrinkage": 0.3}])
def test_a_target_that_owns_too_little_is_no_error(options, n_components):
    X, y = h.random_classes(sizes=(40, 40), offset=0)
    X[y == 1] /= 100
    model = HOGSVD(n_components, target_class=1, **options)
    test = permutation_test(model, X, y, n_permutations=19, random_state=0)
    assert (len(test.pvalues), len(test.significant), len(test.describe())) == (0, 0, 0)
    assert test.estimator.transform(X).shape == (80, 0)
    X[y == 1, 0] *= 1000
    test = permutation_test(model, X, y, n_permutations=19, random_state=0)
    assert test.significant.tolist() == [0]
