"""The shrunk solve on unwhitened classes: its guards, Lanczos, and float32 products."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer

from hogsvd_learn import HOGSVD, HOGSVDCV, DiscriminantHOGSVD, IncrementalHOGSVD
from hogsvd_learn._core.extensions import shrunk_spectrum
from hogsvd_learn._core.passes import weighted
from hogsvd_learn._core.routes import shrunk_gram
from hogsvd_learn._linalg import lanczos

from ... import helpers as h


def spy(monkeypatch, owner, name):
    """The keyword arguments and the result of each call."""
    calls, real = [], getattr(owner, name)

    def watched(*args, **kwargs):
        calls.append((kwargs, real(*args, **kwargs)))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, watched)
    return calls


@pytest.fixture
def lanczos_runs(monkeypatch):
    monkeypatch.setattr(lanczos, "LEAST_SIZE", 0)
    return spy(monkeypatch, shrunk_spectrum, "largest_eigenpairs")


def by_qr(model, *data):
    return type(model)(**model.get_params() | {"solver": "qr"}).fit(*data)


@pytest.mark.parametrize(
    "sizes", [(60, 70, 50), (9, 8, 12), (60, 4, 9), (60, 9), (5, 4, 6)]
)
@pytest.mark.parametrize("pi", [0, "auto", 7, np.inf])
@pytest.mark.parametrize("center", [None, "class"])
def test_nothing_is_whitened(sizes, pi, center):
    X, y = h.random_classes(sizes=sizes, n=20)
    X = np.column_stack([X, X[:, 0] - X[:, 1], 0 * y])
    model = HOGSVD(4, pi=pi, shrinkage=0.3, center=center)
    search = HOGSVDCV(2, pis=[pi], cv=[(np.arange(1, len(y)), [0])], center=center)
    for each in (model, DiscriminantHOGSVD(pi=pi), search):
        assert h.route_of(each, X, y) == "shrunk_gram"
    h.assert_same_fit(model, by_qr(model, X, y))


def test_a_stream_is_not_whitened_either():
    stream = IncrementalHOGSVD(shrinkage=0.3)
    assert h.route_of(stream, *h.random_classes()) == "shrunk_gram"
    assert stream.solver_ == "qr"


@pytest.mark.parametrize(
    ("shrinkage", "route"), [(1e-4, "shrunk_gram"), (1e-6, "tall_gram")]
)
def test_tiny_shrinkage_is_whitened(shrinkage, route):
    X, y = h.random_classes(n=12)
    model = HOGSVD(shrinkage=shrinkage)
    assert h.route_of(model, X, y) == route
    h.assert_same_fit(model, by_qr(model, X, y), 1e-8)


@pytest.mark.parametrize(
    ("gap", "rank", "route"),
    [(0, 6, "gram"), (1e-10, 7, "qr"), (1e-7, 7, "qr"), (1e-5, 7, "gram")],
)
def test_the_rank_for_mu_is_never_guessed(gap, rank, route):
    X, y = h.random_classes()
    X = np.column_stack([X, X[:, 2] + gap * np.sin(np.arange(len(y)))])
    model = HOGSVD(3, shrinkage=0.5).fit(X, y)
    assert (model.rank_, model.solver_) == (rank, route)
    h.assert_same_fit(model, by_qr(model, X, y), 1e-8)


def test_a_search_may_whiten_between_shrunk_solves():
    X, y = h.random_classes()
    options = {
        "shrinkages": [0.5, 0, 0.2],
        "pis": [1],
        "cv": 2,
        "scoring": "neg_log_loss",
    }
    ours, theirs = (HOGSVDCV(2, solver=s, **options).fit(X, y) for s in ("auto", "qr"))
    assert_allclose(*(m.cv_results_["mean_test_score"] for m in (ours, theirs)))


def decaying(sizes=(200, 220, 230), n=600):
    X, y = h.random_classes(sizes=sizes, n=n)
    return X / np.arange(1, n + 1), y


@pytest.mark.parametrize("sizes", [(200, 220, 230), (650, 40, 60), (330, 320)])
@pytest.mark.parametrize("pi", ["auto", np.inf])
def test_lanczos_gives_the_whole_solve(sizes, pi, lanczos_runs):
    X, y = decaying(sizes)
    model = HOGSVD(5, pi=pi, shrinkage=0.5, tol=1e-7).fit(X, y)
    assert [found is not None for _, found in lanczos_runs] == [True]
    expected = by_qr(model, X, y)
    assert_allclose(model.components_, expected.components_, atol=1e-10)
    assert_allclose(model.transform(X), expected.transform(X), atol=1e-8)
    assert_allclose(model.singular_values_, expected.singular_values_, atol=1e-9)


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("copies", [3, lanczos.BLOCK - 1, lanczos.BLOCK + 6])
@pytest.mark.parametrize("kept", [1, 2, 3, 5])
def test_ties_at_and_across_the_cut(copies, kept, lanczos_runs):
    # Two directions lead, then come exact copies, and the rest are weak.
    rng, n = np.random.default_rng(0), 600
    strengths = np.concatenate(
        [[9, 7], np.full(copies, 5), 0.2 / np.arange(1, n - copies - 1)]
    )
    owners = np.arange(n) % 3
    X = np.diag(strengths) @ h.orthonormal(rng, n, n)
    X, y = np.vstack([X, X / 4]), np.concatenate([owners, (owners + 1) % 3])
    model = HOGSVD(kept, shrinkage=0.9).fit(X, y)
    if kept > 1:
        assert (lanczos_runs[0][1] is None) == (copies >= lanczos.BLOCK)
    expected = by_qr(model, X, y)
    assert_allclose(model.eigenvalues_, expected.eigenvalues_, rtol=1e-10)
    assert_allclose(model.components_, expected.components_, atol=1e-8)


def test_isolated_directions_beyond_the_cut_are_all_found(lanczos_runs):
    X, y = decaying()
    X[:, :12] = (
        3
        * np.cos(np.arange(len(y) * 12.0) ** 2).reshape(-1, 12)
        * (y[:, None] == np.arange(12) % 3)
    )
    model = HOGSVD(2, shrinkage=0.3, tol=0.2).fit(X, y)
    assert (
        len(model.isolated_classes_) == len(by_qr(model, X, y).isolated_classes_) >= 12
    )


def test_discriminant_features_by_lanczos(lanczos_runs, monkeypatch):
    X, y = decaying()
    X = X @ h.gaussian(np.random.default_rng(0), 600, 600)
    found = DiscriminantHOGSVD(5, shrinkage=0.5).fit_transform(X, y)
    assert lanczos_runs[0][1] is not None
    monkeypatch.setattr(lanczos, "LEAST_SIZE", np.inf)
    assert_allclose(
        found, DiscriminantHOGSVD(5, shrinkage=0.5).fit_transform(X, y), atol=1e-8
    )


@pytest.fixture
def products(monkeypatch):
    """The type in which each pass over the rows multiplies them."""
    types, real = [], weighted.summarise
    monkeypatch.setattr(shrunk_gram, "FLOAT32_PRODUCT_OPERATIONS", 0)
    monkeypatch.setattr(shrunk_spectrum, "FLOAT32_INVERSE_OPERATIONS", 0)
    monkeypatch.setattr(
        weighted,
        "summarise",
        lambda *a, **k: types.append(k["products"]) or real(*a, **k),
    )
    return types


def singles(offset=0.0, scale=1.0):
    X, y = h.random_classes(sizes=(3000, 2000, 25), n=40)
    return ((X + offset) * scale).astype(np.float32), y


@pytest.mark.parametrize("offset", [0, 1, 30, 1e3])
@pytest.mark.parametrize(
    "model",
    [
        HOGSVD(5, shrinkage=0.5),
        HOGSVD(5, shrinkage=0.15, center="global", pi=np.inf),
        HOGSVD(5, shrinkage=0.5, center="class"),
        DiscriminantHOGSVD(5, shrinkage=0.5),
    ],
    ids=str,
)
def test_float32_products_stay_within_their_bound(model, offset, products):
    (X, y), weights = singles(offset), np.arange(5025) % 3 + 0.5
    found = model.fit(X, y, weights)
    assert products[0] == np.float32
    # Uncentred, a large offset swamps the other directions, so the rows are read again.
    assert (np.float64 in products) == (
        offset > 1 and getattr(model, "center", 1) is None
    )
    expected = clone(model).fit(X.astype(float), y, weights)
    assert found.rank_ == expected.rank_
    assert_allclose(found.eigenvalues_, expected.eigenvalues_, rtol=1e-4)
    assert_allclose(
        found.transform(X),
        expected.transform(X),
        atol=1e-4 * np.abs(expected.transform(X)).max(),
    )


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        (np.float64, {}),
        (np.float16, {}),
        (np.float32, {"shrinkage": 0.04, "tol": 0.01}),
        (np.float32, {"tol": 1e-7}),
        (np.float32, {"n_components": None}),
    ],
)
def test_otherwise_products_are_float64(dtype, options, products):
    X, y = singles()
    HOGSVD(**{"n_components": 5, "shrinkage": 0.5} | options).fit(X.astype(dtype), y)
    assert products == [np.float64]


@pytest.mark.parametrize("scale", [1e-25, 1e20])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, da.from_array])
def test_squares_beyond_float32_are_taken_again(scale, wrap, products):
    X, y = singles(scale=scale)
    model = HOGSVD(5, shrinkage=0.5).fit(wrap(X), y)
    assert products == [np.float32, np.float64]
    h.assert_same_fit(model, by_qr(model, X, y))


def test_float32_products_see_a_dependent_column(products):
    X, y = singles()
    X[:, 0] = X[:, 1] + X[:, 2]
    assert HOGSVD(5, shrinkage=0.5).fit(X, y).rank_ == 39


@pytest.mark.parametrize("kind", [HOGSVD, DiscriminantHOGSVD])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_verbose_shows_the_stages(kind, wrap, capsys):
    X, y = h.random_classes()
    kind(verbose=True).fit(wrap(X), y)
    shown = capsys.readouterr().err
    assert all(f"{stage}: 100%" in shown for stage in ("inverting", "eigenvectors"))
    assert ("reading rows: 100%" in shown) != ("reading chunks: 100%" in shown)
    kind().fit(wrap(X), y)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "is_direct"),
    [
        ({"n_components": 2}, True),
        ({"n_components": 25}, False),
        ({}, False),
        ({"n_components": 3, "component_order": "common"}, False),
    ],
)
@pytest.mark.filterwarnings("ignore:component_order=.common. leads")
def test_components_that_the_ridge_blurs_are_whitened(options, is_direct):
    X, y = load_breast_cancer(return_X_y=True)
    model = HOGSVD(shrinkage=0.5, **options)
    assert h.route_of(model, X, y) == ("shrunk_gram" if is_direct else "tall_gram")
    h.assert_parallel(model.components_.T, by_qr(model, X, y).components_.T, 1e-3)


def test_a_wide_fit_by_lanczos_keeps_nothing_of_the_callers_array(lanczos_runs):
    X, y = decaying(n=700)
    X = X * np.arange(1, 701) ** 0.3
    model = HOGSVD(5, shrinkage=0.5).fit(X, y)
    assert (model.solver_, lanczos_runs[0][1] is None) == ("gram", False)
    h.assert_same_fit(model, by_qr(model, X, y), 1e-8)
    with h.unchanged(model):
        X[:] = 0


def test_classes_too_near_singular_are_handed_on():
    rng, y = np.random.default_rng(0), np.arange(3000) % 100
    X = h.gaussian(rng, 3000, 1) + 1e-3 * h.gaussian(rng, 3000, 10)
    X[y == 0] = 1e-4 * h.gaussian(rng, 30, 10)
    model = HOGSVD(1, pi=0, shrinkage=4e-5)
    assert h.route_of(model, X, y) == "qr"
    h.assert_same_fit(model, by_qr(model, X, y))
