"""Each fast route's guard, on both sides of its threshold."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from hogsvd_learn import HOGSVD, DiscriminantHOGSVD, hogsvd
from hogsvd_learn._core.method import thin_qr
from hogsvd_learn._core.passes import table
from hogsvd_learn._core.routes import sizes

from ... import helpers as h


def assert_route(X, y, route, **options):
    model = HOGSVD(**options).fit(X, y)
    assert model.solver_ == route
    h.assert_same_fit(model, HOGSVD(**options | {"solver": "qr"}).fit(X, y), 1e-8)
    return model


@pytest.mark.parametrize("solver", ["auto", "gram"])
@pytest.mark.parametrize(
    ("condition", "route"), [(800, "gram"), (6000, "qr"), (1e9, "qr")]
)
def test_tall_gram_guard(condition, route, solver):
    X, y = h.random_classes(n=12)
    assert_route(
        X @ h.conditioned(np.random.default_rng(0), 12, condition),
        y,
        route,
        solver=solver,
    )


@pytest.mark.parametrize(("condition", "route"), [(800, "gram"), (6000, "qr")])
def test_wide_gram_guard(condition, route):
    X, y = h.random_classes(sizes=(6, 6, 6), n=200, offset=0)
    X = h.conditioned(np.random.default_rng(0), 18, condition) @ X
    assert_route(X, y, route, shrinkage=0.2)


@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize(("gap", "route", "lost"), [(0, "gram", 1), (1e-10, "qr", 0)])
def test_a_suspected_kernel_is_checked_on_the_rows(gap, route, lost, center):
    X, y = h.random_classes()
    twin = X[:, 2] + gap * np.random.default_rng(0).standard_normal(len(y))
    assert (
        assert_route(np.column_stack([twin, X]), y, route, center=center).rank_
        == 7 - lost
    )

    X, y = h.random_classes(sizes=(6, 6, 6), n=200)
    rank = HOGSVD(shrinkage=0.2, center=center).fit(X, y).rank_
    X[-1] = X[y == y[-1]][0] + gap * X[-1]
    assert assert_route(X, y, route, shrinkage=0.2, center=center).rank_ == rank - lost


@pytest.mark.parametrize(
    ("sigma", "route"), [(0, "gram"), (1e-8, "qr"), (1e-2, "gram")]
)
def test_singular_values_too_small_for_the_gram_route(sigma, route):
    small = np.array([0, sigma, 0.3]) ** 2
    matrices, _ = h.with_shares(np.random.default_rng(0), [small, 1 - small], 2)
    model = assert_route(*h.labelled(matrices), route)
    assert_allclose(model.singular_values_[0, :2], [0, sigma], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "route"),
    [
        ({"pi": 1e-5}, "gram"),
        ({"pi": 1e-7}, "qr"),
        ({"pi": 0, "shrinkage": 0.1}, "gram"),
        ({"tol": 1e-11}, "gram"),
        ({"tol": 1e-15}, "qr"),
    ],
)
def test_small_pi_and_tol_need_qr(options, route):
    assert_route(*h.random_classes(), route, **options)


@pytest.mark.parametrize("edge", [1.0, 1e-6 / 4])
@pytest.mark.parametrize("n", [5, 26])
@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
def test_formulas_in_pi_meet(edge, n):
    X, y = h.random_classes(sizes=(17, 8, 9, 6), n=n)
    below, above = (HOGSVD(pi=edge * f).fit(X, y) for f in (1 - 1e-12, 1 + 1e-12))
    assert_allclose(below.eigenvalues_, above.eigenvalues_, rtol=1e-8)
    assert_allclose(below.relative_eigenvalues_, above.relative_eigenvalues_, atol=1e-8)


@pytest.mark.parametrize(
    ("condition", "householder"), [(10, False), (100, False), (1e5, False), (1e8, True)]
)
def test_cholesky_qr_guard(condition, householder, monkeypatch):
    rng, calls, real = np.random.default_rng(0), [], thin_qr._householder_qr
    matrices = np.split(
        h.orthonormal(rng, 90, 20) @ h.conditioned(rng, 20, condition), 3
    )
    monkeypatch.setattr(
        thin_qr, "_householder_qr", lambda *a: calls.append(1) or real(*a)
    )
    result = hogsvd(matrices)
    assert bool(calls) == householder
    Q = np.vstack(
        [U * s for U, s in zip(result.U, result.singular_values, strict=True)]
    )
    assert_allclose(Q.T @ Q, np.eye(20), atol=1e-13)


@pytest.mark.parametrize("solver", ["gram", "qr"])
@pytest.mark.parametrize("n", [6, 200])
def test_block_size_does_not_matter(solver, n, monkeypatch):
    X, y = h.random_classes(sizes=(140, 3, 20), n=n)
    model = HOGSVD(center="global", shrinkage=0.1, solver=solver)
    weights = np.arange(len(y)) % 4
    expected = HOGSVD(**model.get_params()).fit(X, y, weights)
    monkeypatch.setattr(table, "BLOCK_VALUES", 25)
    monkeypatch.setattr(table, "_WINDOW_VALUES", 100)
    h.assert_same_fit(model.fit(X, y, weights), expected)
    assert_allclose(
        model.transform(X), (X - model.mean_) @ model.filters_.T, atol=1e-12
    )


@pytest.mark.parametrize("solver", ["auto", "qr"])
@pytest.mark.parametrize(("sizes", "n"), [((10, 10, 10), 20_000), ((2,) * 400, 300)])
@pytest.mark.parametrize("kind", [HOGSVD, DiscriminantHOGSVD])
def test_wide_data_and_small_classes_form_no_squares(kind, sizes, n, solver):
    X, y = h.random_classes(sizes=sizes, n=n)
    tracemalloc.start()
    kind(shrinkage=0.5, solver=solver).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(sizes) * n * n * 8 / 10


@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
@pytest.mark.parametrize("center", [None, "global"])
@pytest.mark.parametrize(
    ("weight", "rank_tol", "route"),
    [
        (0.5, 1e-2, "gram"),
        (1e-5, 1e-2, "qr"),
        (1e-5, None, "gram"),
        (1e-40, None, "qr"),
    ],
)
def test_a_light_wide_row_keeps_its_direction(weight, rank_tol, route, center):
    model = HOGSVD(rank_tol=rank_tol, center=center)
    model.fit(np.eye(3, 4), [0, 0, 1], [1, 1, weight])
    assert (model.rank_, model.solver_) == (2 if center else 3, route)


def mixed_units(n, rank, spread):
    X, y = h.random_classes(n=rank)
    X = X[:, np.arange(n) % rank] * np.where(np.arange(n) % rank, 1, spread)
    return X.astype(np.float32), y


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("center", [None, "class"])
@pytest.mark.parametrize("n", [3, 60])
@pytest.mark.parametrize(
    ("spread", "rank_tol", "route"),
    [(4, None, "randomized"), (4e7, None, "qr"), (500, 1e-2, "qr")],
)
def test_the_sketch_loses_no_rank(spread, rank_tol, route, n, center, container):
    X, y = mixed_units(n, 3, spread)
    options = {"max_rank": 5, "rank_tol": rank_tol, "center": center}
    model = HOGSVD(**options, solver="randomized", random_state=0).fit(container(X), y)
    assert (model.rank_, model.solver_) == (3, route)
    h.assert_same_fit(model, HOGSVD(**options, solver="qr").fit(X, y), 1e-6)


def test_a_sketch_that_cannot_hand_over_warns(monkeypatch):
    monkeypatch.setattr(sizes, "shortage", lambda *_, **__: "more")
    with pytest.warns(UserWarning, match="found rank 1.*MaxAbsScaler"):
        HOGSVD(max_rank=5, solver="randomized").fit(*mixed_units(60, 3, 4e7))


@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
def test_wide_rows_keep_a_column_whose_squares_underflow():
    X = sparse.csr_array([[1.0, 0, 0, 0], [1, 1e-200, 0, 0], [0, 0, 1, 0]])
    assert HOGSVD().fit(X, [0, 0, 1]).rank_ == 3


def test_centred_dependent_wide_rows_are_cut_by_the_real_rule():
    # The rows lie within float32's rounding of a line that misses the origin.
    steps = np.linspace(-1, 1, 6)[:, None]
    X = steps * np.arange(20) + (1 + 2.0**-23 * (steps > 0.5)) * 8 * (
        np.arange(20) == 0
    )
    X[:, 1:] = np.float32(steps) * 2.0 ** (np.arange(19) % 4)
    model = HOGSVD(center="global", shrinkage=0.1).fit(np.float32(X), [0, 1] * 3)
    assert model.rank_ == 1


def test_a_small_pi_needs_a_small_loss():
    X, y = h.random_classes(n=12)
    X = X @ h.conditioned(np.random.default_rng(0), 12, 800)
    assert_route(X, y, "qr", pi=1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("n_classes", "pi"), [(2, "auto"), (3, "auto"), (3, 1e-9), (3, np.inf)]
)
@pytest.mark.parametrize(("condition", "by_cholesky"), [(1e5, True), (1e11, False)])
def test_long_matrices_keep_the_accuracy_of_qr(
    condition, by_cholesky, n_classes, pi, is_complex, monkeypatch
):
    rng, options = (
        np.random.default_rng(0),
        {"is_complex": is_complex, "extra_rows": 150},
    )
    matrices, isolated, _ = h.planted(
        rng, [0, 1, 1], 2, n_classes, 30, condition=condition, **options
    )
    calls, real = [], thin_qr._householder_qr
    monkeypatch.setattr(
        thin_qr, "_householder_qr", lambda *a: calls.append(1) or real(*a)
    )
    result = hogsvd(matrices, pi=pi)
    assert bool(calls) != by_cholesky
    h.assert_reconstructs(result, matrices, 1e-10)
    Q = np.vstack(
        [U * s for U, s in zip(result.U, result.singular_values, strict=True)]
    )
    assert_allclose(Q.conj().T @ Q, np.eye(35), atol=1e-10)
    if by_cholesky:
        h.assert_same_span(result.V[:, result.isolated], isolated)
        assert np.count_nonzero(result.singular_values == 0) == 3 * (n_classes - 1)
