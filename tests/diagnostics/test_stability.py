import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    DiscriminantHOGSVD,
    FactorHOGSVD,
    IncrementalHOGSVD,
    component_stability,
)
from hogsvd_learn._diagnostics.halves import halves
from hogsvd_learn._input.labels import Labels
from hogsvd_learn.datasets import make_factors

from .. import helpers as h
from ..estimators.test_factor import X, fit, y


def stability(model, X=X, y=y, **options):
    return component_stability(
        model, X, y, **{"n_splits": 3, "random_state": 0} | options
    )


def test_planted_factors_are_stable_and_surplus_ones_are_not():
    model = fit(n_components=7, rotation="varimax")
    with h.unchanged(model, X):
        table = stability(model)
    assert table.index.equals(model.describe().index)
    assert table["correlation"][:5].min() > 0.9 > 0.5 > table["correlation"][5:].max()
    assert table["same_classes"][:5].min() == 1


def test_mixtures_of_equal_factors_are_stable_only_once_rotated():
    X, y = make_factors(600, 210, membership=np.ones((3, 6)), random_state=0)
    plain, turned = (stability(fit(X, y, rotation=r), X, y) for r in (None, "varimax"))
    assert plain["correlation"].median() < 0.75 < 0.95 < turned["correlation"].min()


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("width", [20, 2000])
@pytest.mark.parametrize(
    "model",
    [
        FactorHOGSVD(3, n_permutations=19),
        DiscriminantHOGSVD(3),
        HOGSVD(3, shrinkage=0.5),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:No factor", "ignore:Row 0")
@pytest.mark.parametrize("wild", [1, 1000])
def test_nothing_is_stable_in_noise(model, width, wild):
    noise = h.gaussian(np.random.default_rng(0), len(y), width)
    noise[0] *= wild
    assert stability(model.fit(noise, y), noise, n_splits=5)["correlation"].max() < 0.7


@pytest.mark.filterwarnings("ignore:More than")
def test_the_quirks_of_subjects_are_not_stable_given_the_groups():
    rng, subjects = np.random.default_rng(0), np.arange(300) // 25
    quirks = h.gaussian(rng, 12, 80) * np.geomspace(0.3, 3, 12)[:, None]
    X, y = quirks[subjects] + h.gaussian(rng, 300, 80), subjects % 2
    model = fit(X, y)
    assert stability(model, X, y)["correlation"].median() > 0.9
    assert stability(model, X, y, groups=subjects)["correlation"].median() < 0.5


def test_a_factor_that_the_halves_lack_scores_zero():
    X, y = make_factors(30, 300, random_state=0)  # the halves are capped at 2 factors
    table = stability(fit(X, y), X, y, n_splits=1)
    assert (table["correlation"] == 0).sum() >= 3
    assert table["same_classes"].sum() <= 2


@pytest.mark.parametrize(
    "model",
    [
        HOGSVD(2, shrinkage=0.5, target_class="b").set_output(transform="polars"),
        IncrementalHOGSVD(2, shrinkage=0.5),
        HOGSVDCV(2, pis=[0.1], shrinkages=[0.5], cv=2),
        DiscriminantHOGSVD(2),
    ],
    ids=str,
)
def test_any_estimator_of_rows_and_any_container(model):
    frame, labels = pd.DataFrame(X).add_prefix("g"), np.array(list("abc"))[y]
    table = stability(model.fit(frame, labels), frame, labels)
    assert table["correlation"].max() > 0.5
    rows = sparse.coo_array(X)
    assert_allclose(stability(model.fit(rows, labels), rows, labels), table, atol=1e-6)


def test_a_seed_fixes_the_result_for_any_n_jobs():
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    model = fit(gappy, random_state=None)
    table = stability(model, gappy)
    assert_allclose(stability(model, gappy, n_jobs=2), table)
    assert not np.allclose(stability(model, gappy, random_state=1), table)


def test_halves_are_even_keep_groups_whole_and_vary():
    groups = np.repeat(np.arange(12), np.arange(3, 15))
    labels, generator = (
        Labels.of(np.arange(3), groups % 3, None),
        np.random.RandomState(0),
    )
    splits = [halves(labels, groups, generator) for _ in range(5)]
    for first, second in splits:
        assert sorted([*first, *second]) == list(range(len(groups)))
        assert not set(groups[first]) & set(groups[second])
        assert_array_equal(np.bincount(np.unique(groups[first]) % 3), 2)
    assert len({tuple(first) for first, _ in splits}) > 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": PCA(2).fit(X)}, "got PCA"),
        ({"n_splits": 0}, "n_splits"),
        ({"y": None}, "requires y"),
        ({"y": y % 2}, r"y has the classes \[0, 1\]"),
        ({"X": X[:, :9]}, "9 features"),
        ({"X": da.from_array(X)}, "does not take Dask"),
        ({"groups": y}, r"classes \[0, 1, 2\] cannot be split"),
        ({"model": fit(n_components=20), "X": X[:36], "y": y[:36]}, "half the rows"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        stability(**{"model": fit()} | options)
    with pytest.raises(NotFittedError):
        stability(HOGSVD())


@pytest.mark.filterwarnings("ignore:No factor stands out")
def test_a_gap_between_the_means_makes_no_factor_stable():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = h.gaussian(rng, 200, 50) + 100 * h.gaussian(rng, 2, 50)[y]
    assert stability(fit(X, y), X, y)["correlation"].max() < 0.5
