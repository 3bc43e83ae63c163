"""DiscriminantHOGSVD needs no tuning on markers, repeats, weights or outliers."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from hogsvd_learn import DiscriminantHOGSVD
from hogsvd_learn._core.passes.repeats import effective_sizes
from hogsvd_learn._core.passes.table import Table

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
containers = pytest.mark.parametrize(
    "wrap", [np.asarray, sparse.csr_array, lambda X: da.from_array(X, (50, -1))]
)
X, y = h.random_classes(sizes=(50, 20, 10), n=80, offset=0.3)


@pytest.mark.parametrize("n_rows", [60, 240])
def test_clean_markers_among_noise(n_rows):
    y = np.arange(600) % 3
    X = h.gaussian(np.random.default_rng(0), 600, 200)
    X[:, :2] = np.eye(3)[y, :2] + 0.1 * X[:, :2]
    model = make_pipeline(DiscriminantHOGSVD(), LogisticRegression())
    assert model.fit(X[:n_rows], y[:n_rows]).score(X[300:], y[300:]) > 0.99


def assert_same_features(model, expected):
    assert model.shrinkage_ == expected.shrinkage_ > 0.1
    assert_allclose(model.transform(X), expected.transform(X), atol=1e-8)


@containers
@pytest.mark.parametrize("copies", [(3, 3, 3), (1, 2, 5)])
def test_repeating_a_class_adds_no_evidence(copies, wrap):
    rows = np.random.default_rng(0).permutation(
        np.repeat(range(80), np.take(copies, y))
    )
    model = DiscriminantHOGSVD().fit(wrap(X[rows]), y[rows])
    assert_same_features(model, DiscriminantHOGSVD().fit(X, y))


@pytest.mark.parametrize("weights", [(1, 2.5, 5), (1e3,) * 3, (1e-3,) * 3])
def test_nor_does_weighting_it(weights):
    model = DiscriminantHOGSVD().fit(X, y, np.take(weights, y))
    assert_same_features(model, DiscriminantHOGSVD().fit(X, y))


def test_a_bootstrap_is_its_counts_as_weights():
    rows = np.random.default_rng(0).integers(80, size=80)
    weighted = DiscriminantHOGSVD().fit(X, y, np.bincount(rows, minlength=80))
    assert_same_features(DiscriminantHOGSVD().fit(X[rows], y[rows]), weighted)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["binary", "one-hot"])
def test_the_repeats_of_discrete_columns_are_real(kind, wrap):
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(3000, 5))
    X = X if kind == "binary" else np.eye(30)[rng.integers(30, size=3000)]
    y = (X[:, :3].sum(axis=1) > X[:, :3].mean() * 3).astype(int)
    assert_allclose(effective_sizes(Table(wrap(X), y), 2), np.bincount(y))


def flags(n_rows, width):
    rng, y = np.random.default_rng(0), np.arange(n_rows) % 3
    return 1.0 * (
        rng.random((n_rows, width)) < 0.5 + 0.08 * h.gaussian(rng, 3, width)[y]
    ), y


def test_small_weights_on_discrete_columns_add_no_evidence():
    X, y = flags(300, 12)
    none, tiny = (
        DiscriminantHOGSVD().fit(X, y, np.where(np.arange(300) < 9, small, 1))
        for small in (0, 1e-6)
    )
    assert tiny.shrinkage_ == pytest.approx(none.shrinkage_, abs=0.01)
    assert tiny.n_components_ == none.n_components_
    weights = np.random.default_rng(0).random(300)
    kish = np.bincount(y, weights) ** 2 / np.bincount(y, weights**2)
    assert_allclose(effective_sizes(Table(X, y, weights), 3), kish)


@pytest.mark.parametrize("width", range(13, 19))
@pytest.mark.parametrize("chunk", [100, 500])
def test_chunks_do_not_change_how_rows_are_counted(width, chunk):
    X, y = (each.repeat(5, axis=0) for each in flags(600, width))
    whole, chunked = (
        DiscriminantHOGSVD().fit(Z, y) for Z in (X, da.from_array(X, (chunk, -1)))
    )
    assert chunked.shrinkage_ == whole.shrinkage_
    assert chunked.n_components_ == whole.n_components_


def test_many_empty_rows_do_not_stand_for_the_whole_class():
    X = h.gaussian(np.random.default_rng(0), 1000, 20)
    X[:200] *= 0  # half of these zeros are negative
    assert 700 < effective_sizes(Table(X, np.zeros(1000, int)), 1)[0] < 801


@containers
@pytest.mark.parametrize("factor", [100, 1e6])
def test_a_row_in_other_units_is_named(factor, wrap):
    X, y = load_wine(return_X_y=True)
    X[[77, 130]] *= [[factor], [factor / 2]]
    with pytest.warns(UserWarning, match="Row 77, 130 of X"):
        DiscriminantHOGSVD().fit(wrap(X), y)
    weights = np.where(np.isin(range(len(y)), [77, 130]), 0, 1)
    assert DiscriminantHOGSVD().fit(wrap(X), y, weights).rank_ == 13


def test_it_is_named_by_its_index_too():
    X, y = load_wine(return_X_y=True)
    X[3] *= 1000
    with pytest.warns(UserWarning, match=r"Row 3 \(index \['wine 3'\]\)"):
        DiscriminantHOGSVD().fit(pd.DataFrame(X).rename("wine {}".format), y)


@pytest.mark.parametrize("load", [load_breast_cancer, load_digits])
def test_skewed_and_rare_columns_are_quiet(load):
    assert DiscriminantHOGSVD(2).fit(*load(return_X_y=True)).n_components_ == 2
