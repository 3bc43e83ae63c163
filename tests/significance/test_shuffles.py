"""The level of FactorHOGSVD's test, on both sides of each threshold in the shuffles."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    FactorHOGSVD,
    component_stability,
    permutation_test,
)
from hogsvd_learn._factor_models.classes import classes
from hogsvd_learn._significance.shuffles import Shuffler
from hogsvd_learn.datasets import make_factors

from .. import helpers as h


def in_classes(*sizes):
    return np.repeat(range(len(sizes)), sizes), None


def in_matched_sets(n_sets, cases, controls):
    y = np.tile([0] * cases + [1] * controls, n_sets)
    return y, np.repeat(range(n_sets), cases + controls)


def in_subjects(n_subjects, n_rows, n_classes=2):
    groups = np.repeat(range(n_subjects), n_rows)
    return groups % n_classes, groups


DESIGNS = {
    "a class too small not to be pooled": in_classes(5, 60),
    "a class that is just not pooled": in_classes(6, 60),
    "99 rows": in_classes(99, 300),
    "100 rows": in_classes(100, 300),
    "too few rows to bundle": in_classes(199, 900),
    "bundles of two": in_classes(200, 900),
    "bundles too small to sum": in_classes(399, 900),
    "bundles that are summed": in_classes(400, 903),
    "matched sets, too few to bundle": in_matched_sets(199, 1, 9),
    "matched sets": in_matched_sets(400, 1, 9),
    "batches too small to bundle": in_matched_sets(22, 19, 90),
    "batches that are bundled": in_matched_sets(20, 21, 90),
    "subjects too small to sum": in_subjects(40, 3),
    "subjects that are summed": in_subjects(40, 4),
    "subjects that are bundled": in_subjects(400, 2),
    "more classes than factors": in_subjects(36, 6, n_classes=12),
}


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize(("y", "groups"), DESIGNS.values(), ids=DESIGNS)
@pytest.mark.filterwarnings("ignore:Class 0 has only", "ignore:More than")
def test_meaningless_labels_seldom_give_a_small_pvalue(y, groups):
    false = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        scores = h.gaussian(rng, len(y), 3)
        if groups is not None:
            scores += 0.7 * h.gaussian(rng, groups.max() + 1, 3)[groups]
        X = scores @ h.gaussian(rng, 3, 12) + h.gaussian(rng, len(y), 12)
        model = FactorHOGSVD(n_permutations=19, random_state=seed).fit(X, y, groups)
        false += model.pvalues_.min() <= 0.05
    assert false <= 8  # which a true rate of 0.05 exceeds in 3 runs of 1,000


@pytest.mark.parametrize(
    ("y", "groups", "most_blocks"),
    [(*in_classes(1003, 2000), 305), (*in_matched_sets(20, 43, 90), 710)],
)
def test_bundles_keep_each_class_its_size_in_each_group(y, groups, most_blocks):
    bundles = Shuffler.of(y, groups).bundled(0)
    assert len(bundles.labels) <= most_blocks
    assert_array_equal(bundles.labels[bundles.blocks], y)
    cells = 0 if groups is None else 2 * groups
    shuffled = bundles.shuffled(0)
    assert_array_equal(np.bincount(cells + shuffled), np.bincount(cells + y))
    assert np.mean(shuffled != y) > 0.3


@pytest.mark.parametrize("n_classes", [127, 128, 129])
def test_labels_may_fill_their_integer_type(n_classes):
    y = np.arange(10 * n_classes) % n_classes
    X = make_factors(len(y), 12, membership=[[1, 1]], random_state=0)[0]
    assert len(FactorHOGSVD(n_permutations=19).fit(X, y).classes_) == n_classes
    assert len(permutation_test(HOGSVD(), X[:, :3], y, n_permutations=19).null) == 19


def test_many_small_classes_do_not_enlarge_the_shuffles(monkeypatch):
    original, widths = classes.exchangeable_scores, []

    def watched(*arguments):
        scores = original(*arguments)
        widths.append(scores.rows.shape[1])
        return scores

    monkeypatch.setattr(classes, "exchangeable_scores", watched)
    X, y = make_factors(400, 900, membership=np.ones((40, 2)), random_state=0)
    assert FactorHOGSVD(n_permutations=19).fit(X, y).n_components_ == 2
    assert widths == [4]


def test_groups_of_one_row_each_are_named_as_useless():
    X, y = make_factors(random_state=0)
    rows = [f"{i // 15}_{i % 15}" for i in range(len(y))]
    with pytest.warns(UserWarning, match="Every value in groups is different"):
        FactorHOGSVD(n_permutations=19).fit(X, y, rows)
    with pytest.warns(UserWarning, match="Every value in groups is different"):
        permutation_test(HOGSVD(), X[:, :5], y, groups=rows, n_permutations=19)


def test_an_absurd_number_of_shuffles_is_refused():
    X, y = make_factors(random_state=0)
    with pytest.raises(ValueError, match="more than the 1,000,000"):
        FactorHOGSVD(n_permutations=10**12).fit(X, y)
    with pytest.raises(ValueError, match="more than the 1,000,000"):
        permutation_test(HOGSVD(), X, y, n_permutations=10**12)


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_any_joblib_backend_gives_the_same_results(backend):
    X, y = make_factors(random_state=0)

    def results(n_jobs):
        options = {"n_jobs": n_jobs, "random_state": 0}
        model = FactorHOGSVD(n_permutations=19, **options).fit(X, y)
        table = component_stability(model, X, y, n_splits=2, **options)
        search = HOGSVDCV(2, pis=[1], cv=2, **options).fit(X, y)
        return [*model.pvalues_, *table["correlation"], search.best_score_]

    with joblib.parallel_config(backend=backend):
        found = results(2)
    assert_allclose(found, results(None))
