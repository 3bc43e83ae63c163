"""DiscriminantHOGSVD against its dense transcription, and on hard tables."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.datasets import load_digits, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from hogsvd_learn import DiscriminantHOGSVD, plot
from hogsvd_learn._linalg import memory

from .. import helpers as h
from .. import oracle

SHAPES = {
    "tall": {},
    "pair": {"sizes": (40, 30)},
    "small classes": {"sizes": (7, 8, 9, 6), "n": 26},
    "one row": {"sizes": (80, 1, 4), "n": 10},
    "wide": {"sizes": (7, 8, 5), "n": 60},
    "wide pair": {"sizes": (7, 8), "n": 60},
}
ROUTES = {
    "auto": (np.asarray, {}),
    "gram": (np.asarray, {"solver": "gram"}),
    "qr": (np.asarray, {"solver": "qr"}),
    "sparse": (sparse.csr_array, {}),
    "dask": (lambda X: da.from_array(X, 9), {}),
    "randomized": (np.asarray, {"solver": "randomized", "max_rank": 99}),
    "sparse randomized": (sparse.csr_array, {"solver": "randomized", "max_rank": 99}),
    "dask randomized": (
        lambda X: da.from_array(X, 9),
        {"solver": "randomized", "max_rank": 99},
    ),
}
shapes, routes = (
    pytest.mark.parametrize("shape", SHAPES),
    pytest.mark.parametrize("route", ROUTES),
)
lone_rows = pytest.mark.filterwarnings("ignore:.*have only one row")


def table(shape):
    X, y = h.random_classes(**SHAPES[shape])
    return X * np.geomspace(1e-2, 1e2, X.shape[1]), y


def assert_is_the_oracle(model, X, y, weights, max_rank=None):
    k, unseen = model.n_components_, X[::-1] * 0.7
    tau, owners, patterns, features = oracle.discriminant(
        X, y, weights, model.pi_, model.shrinkage_, model.pooling, max_rank
    )
    assert_allclose(model.eigenvalues_, tau[:k], rtol=1e-8)
    assert_array_equal(model.component_classes_, owners[:k])
    assert_allclose(
        model.components_ / X.std(axis=0), patterns[:k] / X.std(axis=0), atol=1e-8
    )
    expected = features(unseen)[:, :k]
    sizes = np.abs(expected).max(axis=0)
    assert_allclose(
        model.transform(unseen) / sizes, expected / sizes, rtol=0, atol=1e-8
    )


@shapes
@routes
@pytest.mark.parametrize(
    "options",
    [{}, {"shrinkage": 0.2, "pooling": 0, "pi": 3}, {"shrinkage": 0.01, "pi": 0}],
)
@lone_rows
def test_every_route_is_the_transcription(shape, route, options):
    (X, y), (wrap, solver) = table(shape), ROUTES[route]
    X = np.column_stack([X, X[:, 0] + X[:, 1]])
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    model = DiscriminantHOGSVD(5, **options, **solver).fit(wrap(X), y, weights)
    assert model.solver_ == solver.get("solver", model.solver_)
    assert_is_the_oracle(model, X, y, weights)
    assert_allclose(model.transform(wrap(X)), model.transform(X), atol=1e-9)


@shapes
@lone_rows
def test_max_rank_and_no_shrinkage(shape):
    X, y = table(shape)
    model = DiscriminantHOGSVD(4, max_rank=4, shrinkage=0).fit(X, y)
    assert_is_the_oracle(model, X, y, np.ones(len(y)), 4)


@shapes
@lone_rows
def test_infinite_pi_is_the_limit(shape):
    near, limit = (
        DiscriminantHOGSVD(4, pi=pi).fit_transform(*table(shape))
        for pi in (1e9, np.inf)
    )
    assert_allclose(near, limit, atol=1e-6)


@shapes
@lone_rows
def test_auto_minimises_the_generalised_cross_validation_error(shape):
    X, y = table(shape)
    Z, members, _, _ = oracle.standardised_classes(X, y, np.ones(len(y)))
    chosen = DiscriminantHOGSVD().fit(X, y).shrinkage_
    errors = [oracle.gcv(Z, members, len(y), g) for g in np.geomspace(0.003, 0.95, 60)]
    assert 0.003 <= chosen <= 0.95
    assert oracle.gcv(Z, members, len(y), chosen) <= min(errors) * (1 + 1e-4)


@shapes
@lone_rows
def test_full_pooling_spans_regularised_lda(shape):
    X, y = table(shape)
    Z, members, _, spread = oracle.standardised_classes(X, y, np.ones(len(y)))
    n_classes = len(members)
    means = n_classes * members @ Z
    within = (Z - means[y]).T * members.sum(axis=0) @ (Z - means[y])
    trace = np.sum(members.sum(axis=0) @ Z**2)
    ridge = trace / np.linalg.matrix_rank(Z) * np.eye(Z.shape[1])
    lda = np.linalg.solve(0.7 * within + 0.3 * ridge, means[1:].T)
    model = DiscriminantHOGSVD(shrinkage=0.3, pooling=1).fit(X, y)
    assert model.n_components_ == n_classes
    h.assert_same_span(linalg.orth((model.filters_ * spread).T, 1e-9), lda, 1e-8)


@shapes
@routes
@lone_rows
def test_units_offsets_and_constant_columns_do_not_matter(shape, route):
    (X, y), (wrap, solver), rng = table(shape), ROUTES[route], np.random.default_rng(0)
    n = X.shape[1]
    units = rng.choice([-1, 1], n) * 10.0 ** rng.uniform(-100, 100, n)
    other = (X + 1e4 * X.std(axis=0) * h.gaussian(rng, n)) * units
    other = np.column_stack([other, 0 * y, np.full(len(y), 1e9 / 3)])
    expected = DiscriminantHOGSVD().fit(X, y)
    model = DiscriminantHOGSVD(**solver).fit(wrap(other), y)
    other[:, -2:] = 7  # what was constant in training is not read
    assert_allclose(model.transform(other), expected.transform(X), atol=1e-8)


def accuracy(X, y, features=None, classifier=None, **options):
    model = make_pipeline(
        features or DiscriminantHOGSVD(), classifier or LogisticRegression()
    )
    return cross_val_score(model, X, y, error_score="raise", **options).mean()


def test_ordinary_tables_need_no_scaler_and_no_tuning():
    assert (
        accuracy(*load_digits(n_class=2, return_X_y=True), DiscriminantHOGSVD(5)) > 0.99
    )
    assert accuracy(*load_wine(return_X_y=True), DiscriminantHOGSVD(3)) > 0.97


@pytest.mark.parametrize("n", [6, 60])
def test_a_column_that_separates_perfectly(n):
    X, y = h.random_classes(n=n, offset=0)
    assert accuracy(np.column_stack([X, y == 0, y == 1]), y) > 0.9


def test_a_hundred_to_one():
    X, y = h.random_classes(sizes=(2000, 20), n=20, offset=1)
    classifier = LogisticRegression(class_weight="balanced")
    assert accuracy(X, y, None, classifier, scoring="balanced_accuracy") > 0.9


@pytest.mark.parametrize("shrinkage", ["auto", 0])
def test_classes_of_one_row(shrinkage):
    X, y = h.random_classes(sizes=(1, 1, 1), n=5)
    features = DiscriminantHOGSVD(shrinkage=shrinkage).fit_transform(X, y)
    assert np.isfinite(features).all()
    assert len(np.unique(features.round(3), axis=0)) == 3


def test_classes_that_differ_only_in_covariance():
    rng, y = np.random.default_rng(0), np.arange(900) % 3
    X = h.gaussian(rng, 900, 12) * np.where(np.arange(12) // 2 == y[:, None], 4, 1)
    X = X @ h.orthonormal(rng, 12, 12)
    assert 6 <= DiscriminantHOGSVD().fit(X, y).n_components_ <= 8
    ours, lda = (
        accuracy(X, y, f, KNeighborsClassifier(3))
        for f in (None, LinearDiscriminantAnalysis())
    )
    assert ours > lda + 0.3


def test_the_default_keeps_at_most_ten_features_a_class():
    X, y = h.random_classes(sizes=(3000, 3000), n=60)
    assert DiscriminantHOGSVD().fit(X, y).n_components_ == 20


def test_the_default_keeps_little_noise():
    rng, y = np.random.default_rng(0), np.arange(900) % 3
    X = h.gaussian(rng, 900, 40) + h.gaussian(rng, 3, 40)[y]
    assert DiscriminantHOGSVD().fit(X, y).n_components_ <= 4


def test_shuffled_labels_on_wide_data_score_at_chance():
    X, y = h.random_classes(sizes=(60, 60), n=400)
    assert accuracy(X, y) > 0.9
    # Three standard errors of a fair coin on 120 rows are 0.14.
    shuffled = np.random.default_rng(0).permutation(y)
    assert abs(accuracy(X, shuffled) - 0.5) < 0.14
    assert DiscriminantHOGSVD().fit(X, shuffled).n_components_ == 2


@pytest.mark.parametrize("pooling", [0.5, 1])
def test_no_feature_is_constant(pooling):
    X, y = h.random_classes(n=3)
    X, y = np.vstack([X, -X]), np.tile(y, 2)  # every class has mean zero
    X[:, 2] = np.where(np.arange(len(y)) % 2, 1, -1) * np.sign(X[:, 0])
    features = DiscriminantHOGSVD(3, pooling=pooling, shrinkage=0.01).fit_transform(
        X, y
    )
    assert (
        features.shape[1]
        == np.linalg.matrix_rank(features - features.mean(axis=0))
        == 3
    )
    with pytest.raises(ValueError, match="rank of the data, 3"):
        DiscriminantHOGSVD(4).fit(X, y)


def test_search_reports_and_displays():
    X, y = load_wine(return_X_y=True, as_frame=True)
    grid = {"pi": [0, "auto"], "shrinkage": ["auto", 0.5], "pooling": [0, 1]}
    search = GridSearchCV(
        make_pipeline(DiscriminantHOGSVD(3), LogisticRegression()),
        {f"discriminanthogsvd__{name}": values for name, values in grid.items()},
        cv=2,
        scoring="neg_log_loss",
    ).fit(X, y)
    assert len(set(search.cv_results_["mean_test_score"])) == 8
    assert np.isfinite(plot.PiSearchDisplay.from_estimator(search).mean_scores).all()

    model = DiscriminantHOGSVD(4).fit(X, y)
    energies = pd.DataFrame(model.transform(X) ** 2).groupby(y).mean()
    assert_allclose(model.class_shares(X, y), energies / energies.sum())
    assert list(model.describe()["class"]) == list(model.component_classes_)
    assert set(model.top_features(2)["feature"]) < set(X)
    assert len(plot.ComponentsDisplay.from_estimator(model).axes_) == 4
    assert len(plot.SpectrumDisplay.from_estimator(model).axes_) == 4
    with pytest.raises(ValueError, match="no patterns"):
        plot.ComponentsDisplay.from_estimator(model, components="isolated")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pooling": 1.5}, "pooling"),
        ({"shrinkage": "best"}, "shrinkage"),
        ({"shrinkage": 1}, "shrinkage"),
        ({"pi": -1}, "pi"),
        ({"solver": "randomized"}, "max_rank"),
        ({"pi": 0, "shrinkage": 0, "pooling": 0}, "rank-deficient"),
    ],
)
@pytest.mark.parametrize("shape", ["wide", "wide pair"])
def test_bad_parameters_change_nothing(options, message, shape):
    model = DiscriminantHOGSVD().fit(*table("tall")).set_params(**options)
    with h.unchanged(model), pytest.raises(ValueError, match=message):
        model.fit(*table(shape))


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    X, y = sparse.eye_array(3000, format="csr"), np.arange(3000) % 3
    with pytest.raises(MemoryError, match="max_rank"):
        DiscriminantHOGSVD().fit(X, y)
    assert DiscriminantHOGSVD(max_rank=5).fit(X, y).solver_ == "randomized"


@pytest.mark.parametrize("route", ["sparse", "sparse randomized"])
def test_sparse_columns_are_standardised_with_their_zeros(route):
    X, y = table("wide")
    X[np.abs(X) < X.std(axis=0) / 2] = 0
    X[:, 0] = np.sin(np.arange(len(y))) + 30
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    model = DiscriminantHOGSVD(5, **ROUTES[route][1]).fit(
        sparse.csr_array(X), y, weights
    )
    assert model.solver_ != "qr"
    assert_is_the_oracle(model, X, y, weights)


def test_symmetric_classes_give_no_constant_feature():
    # By symmetry the constant function is an eigenvector here, and one of the first.
    points = h.gaussian(np.random.default_rng(0), 30, is_complex=True) + 5
    X, y = h.labelled([(points * 1j**k).view(float).reshape(-1, 2) for k in range(4)])
    features = DiscriminantHOGSVD(2).fit_transform(X, y)
    assert (features.std(axis=0) > 0.5).all()
    assert np.abs(features).max() < 100
