"""Planted subspaces come back on every route, where the literal method fails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from sklearn.datasets import load_breast_cancer

from hogsvd_learn import HOGSVD, hogsvd

from ... import helpers as h

OWNERS = [0, 0, 1, 2, 2, 2]
ENTRIES = ["function", "auto", "gram", "qr"]
pytestmark = pytest.mark.filterwarnings(
    "ignore::hogsvd_learn.AllIsolatedWarning", "ignore:.*have only one row"
)


def subspaces(entry, matrices, **options):
    """Rank, isolated patterns, their owners, and common patterns."""
    if entry == "function":
        r = hogsvd(matrices, **options)
        h.assert_reconstructs(r, matrices, 1e-10)
        return r.rank, r.V[:, r.isolated], r.owners[r.isolated], r.V[:, r.common]
    X, y = h.labelled(matrices)
    m = HOGSVD(solver=entry, **options).fit(X, y)
    coordinates = m.transform(X)
    assert_allclose(coordinates.T @ coordinates / len(X), np.eye(m.rank_), atol=1e-5)
    return (
        m.rank_,
        m.isolated_components_.T,
        m.isolated_classes_,
        m.common_components_.T,
    )


def check_planted(entry, mapping=None, n_classes=4, tol=1e-8, condition=5, **options):
    owners = np.array(OWNERS) % n_classes
    rng = np.random.default_rng(1)
    matrices, isolated, common = h.planted(
        rng, owners, 3, n_classes, condition=condition
    )
    mapping = np.eye(13) if mapping is None else mapping
    found = subspaces(entry, [A @ mapping for A in matrices], **options)
    assert found[0] == 13
    assert_array_equal(np.sort(found[2]), np.sort(owners))
    units = np.abs(mapping).max(axis=0)[:, None]
    units[units == 0] = 1
    for i in set(owners):
        expected = mapping.T @ isolated[:, owners == i]
        h.assert_same_span(found[1][:, found[2] == i] / units, expected / units, tol)
    h.assert_same_span(found[3] / units, mapping.T @ common / units, tol)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("n_classes", [2, 4, 12])
@pytest.mark.parametrize(
    "pi", [1e-12, 1e-7, 1e-6, 1e-3, "auto", 1, 7, 1e5, 1e200, np.inf]
)
def test_any_pi(entry, n_classes, pi):
    check_planted(entry, n_classes=n_classes, pi=pi)


def mappings():
    rng, eye = np.random.default_rng(2), np.eye(13)
    shapes = {
        "plain": eye,
        "zero": np.insert(eye, [0, 5], 0, axis=1),
        "duplicate": eye[:, [3, *range(13), 12]],
        "dependent": np.hstack([eye, h.gaussian(rng, 13, 4)]),
        "wide": np.insert(h.gaussian(rng, 13, 300), 7, 0, axis=1),
    }
    for name, shape in shapes.items():
        n = shape.shape[1]
        units = {
            "1": 1,
            "1e-200": 1e-200,
            "1e200": 1e200,
            "graded": rng.permutation(np.geomspace(1e-8, 1e9, n)),
            "one tiny": np.where(np.arange(n) == 2, 1e-17, 1),
            "one underflows": np.where(np.arange(n) == 2, 1e-190, 1),
        }
        for label, unit in units.items():
            yield pytest.param(shape * unit, id=f"{name}-{label}")


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("mapping", list(mappings()))
def test_dependent_columns_and_odd_units(entry, mapping):
    check_planted(entry, mapping)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("pi", [1e-7, "auto", np.inf])
def test_condition_number_1e9(entry, n_classes, pi):
    # Rounding the input alone moves the subspaces by eps times 1e9.
    check_planted(entry, n_classes=n_classes, condition=1e9, tol=1e-5, pi=pi)


def tied_cases():
    rng = np.random.default_rng(3)
    subsets = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]).T / 2
    yield h.planted(rng, OWNERS, 3, 4)[0]
    yield h.planted(rng, [0, 0, 1, 1], 2, 2)[0]
    yield h.with_shares(rng, subsets, 3)[0]
    yield [h.gaussian(rng, m, 30) for m in (1, 6, 8)]
    yield [np.eye(6)[:3], np.eye(6)[3:]]
    yield [np.eye(4)] * 3


@pytest.mark.parametrize("solver", ["gram", "qr"])
@pytest.mark.parametrize("matrices", list(tied_cases()))
def test_row_order_and_label_names_do_not_matter(matrices, solver):
    X, y = h.labelled(matrices)
    order, names = np.random.default_rng(0).permutation(len(y)), np.array(list("dcba"))
    model = HOGSVD().fit(X, y)
    h.assert_same_fit(HOGSVD(solver=solver).fit(X[order], y[order]), model)
    renamed = HOGSVD(solver=solver).fit(X, names[y])
    assert_allclose(renamed.components_, model.components_, atol=1e-9)
    assert_array_equal(renamed.isolated_classes_, names[model.isolated_classes_])


def test_tied_patterns_are_orthogonal_ordered_and_signed():
    result = hogsvd(h.planted(np.random.default_rng(0), OWNERS, 3, 4)[0])
    for block in (result.isolated, result.common):
        assert np.all(np.diff(np.linalg.norm(result.V[:, block], axis=0)) < 0)
    for block in (result.isolated[result.owners[result.isolated] == 2], result.common):
        products = result.V[:, block].T @ result.V[:, block]
        assert_allclose(products, np.diag(products.diagonal()), atol=1e-12)
    assert_array_equal(result.V.max(axis=0), np.abs(result.V).max(axis=0))


@pytest.mark.parametrize("entry", ENTRIES)
def test_digits(entry, digits):
    X, y = digits
    rank, _, owners, common = subspaces(entry, [X[y == i] for i in range(10)])
    assert (rank, sorted(owners), common.shape) == (61, [2, 4, 4, 4], (64, 0))


@pytest.mark.parametrize("entry", ENTRIES)
def test_disjoint_columns(entry):
    rng = np.random.default_rng(0)
    stack = linalg.block_diag(h.gaussian(rng, 3, 3), h.gaussian(rng, 3, 3))
    assert sorted(subspaces(entry, np.split(stack, 2))[2]) == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("entry", ENTRIES)
def test_small_pi_does_not_make_everything_common(entry):
    rng = np.random.default_rng(0)
    found = subspaces(entry, [h.gaussian(rng, 50, 30) for _ in range(3)], pi=1e-9)
    assert found[3].shape == (30, 0)


@pytest.mark.parametrize("noise", [1e-10, 1e-7, 1e-5])
def test_noisy_isolated_directions_keep_one_owner(noise):
    rng = np.random.default_rng(0)
    matrices = [
        A + noise * h.gaussian(rng, *A.shape) for A in h.planted(rng, OWNERS, 3, 4)[0]
    ]
    result = hogsvd(matrices)
    assert sorted(result.owners[result.isolated]) == OWNERS
    assert (
        np.sort(result.singular_values[:, result.isolated], axis=0)[-2].max()
        < 200 * noise + 1e-6
    )
    h.assert_reconstructs(result, matrices)


def test_a_wide_tol_blends_nothing():
    shares = np.array(
        [
            [1, 0, 0],
            [0.99, 0.005, 0.005],
            [0.97, 0.03, 0],
            [0.01, 0.98, 0.01],
            [0.33, 0.33, 0.34],
            [0.3, 0.35, 0.35],
        ]
    ).T
    matrices, V = h.with_shares(np.random.default_rng(0), shares)
    tight, wide = hogsvd(matrices), hogsvd(matrices, tol=0.2)
    assert (len(wide.isolated), len(wide.common)) == (4, 2)
    h.assert_parallel(wide.V, tight.V)
    h.assert_parallel(wide.V, V[:, [0, 1, 3, 2, 5, 4]])


@pytest.mark.parametrize("solver", ["auto", "qr"])
@pytest.mark.parametrize("center", ["global", "class"])
@pytest.mark.parametrize("n", [6, 200])
def test_constant_column_is_no_direction_once_centred(solver, center, n):
    X, y = h.random_classes(n=n)
    wobble = np.where(np.arange(len(X)) % 3, 0.3, 0.1 + 0.2)
    padded = np.column_stack([X, np.full(len(X), 1e9 / 3), wobble])
    plain, model = (HOGSVD(center=center, solver=solver).fit(A, y) for A in (X, padded))
    assert model.rank_ == plain.rank_
    assert_allclose(model.transform(padded), plain.transform(X), atol=1e-9)


@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_a_large_offset_costs_no_accuracy(solver):
    X, y = h.random_classes()
    X = np.round(X * 1024) / 1024  # so that adding the offset is exact
    plain, model = (
        HOGSVD(center="class", solver=solver).fit(A, y) for A in (X, X + 2.0**26)
    )
    assert_allclose(model.components_, plain.components_, atol=1e-8)
    assert_allclose(
        model.transform(X + 2.0**26),
        (X + 2.0**26 - model.mean_) @ model.filters_.T,
        atol=1e-12,
    )


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_storage_rounding_is_not_rank(entry, dtype):
    X, y = h.random_classes(sizes=(3000, 3000, 3000), n=16)
    X = (X - X.mean(axis=1, keepdims=True)).astype(dtype)
    if entry == "function":
        assert hogsvd([X[y == i] for i in range(3)]).rank == 15
    else:
        assert HOGSVD(solver=entry).fit(X, y).rank_ == 15


def test_float32_keeps_weak_directions_and_rank_tol_cuts_them():
    rng = np.random.default_rng(0)
    X = h.gaussian(rng, 20_000, 8) @ h.conditioned(rng, 8, 1e4)
    y = np.arange(len(X)) % 3
    assert HOGSVD().fit(X.astype(np.float32), y).rank_ == 8
    values = linalg.svdvals(X / np.linalg.norm(X, axis=0))
    assert (
        HOGSVD(rank_tol=1e-2).fit(X, y).rank_ == np.sum(values > 1e-2 * values[0]) < 8
    )


@pytest.mark.parametrize("entry", ENTRIES)
def test_one_row_and_all_zero_classes(entry):
    rng = np.random.default_rng(0)
    matrices = [
        h.gaussian(rng, 1, 4),
        np.zeros((9, 4)),
        h.gaussian(rng, 9, 3) @ h.gaussian(rng, 3, 4),
    ]
    assert sorted(subspaces(entry, matrices)[2]) == [0, 2, 2, 2]


def test_svd_retries_with_the_other_driver(monkeypatch):
    matrices = [
        A[:, [0, *range(13)]]
        for A in h.planted(np.random.default_rng(0), OWNERS, 3, 4)[0]
    ]
    expected, real_svd, retries = hogsvd(matrices), linalg.svd, []

    def failing(*args, lapack_driver="gesdd", **kwargs):
        if lapack_driver == "gesdd":
            raise linalg.LinAlgError("SVD did not converge")
        retries.append(lapack_driver)
        return real_svd(*args, lapack_driver=lapack_driver, **kwargs)

    monkeypatch.setattr(linalg, "svd", failing)
    assert_allclose(hogsvd(matrices).V, expected.V, atol=1e-9)
    assert retries


@pytest.mark.parametrize("solver", ["gram", "qr"])
@pytest.mark.parametrize("rows", [slice(None), slice(0, 560, 28)], ids=["tall", "wide"])
def test_filters_do_not_read_what_rank_tol_cut(solver, rows):
    X, y = (values[rows] for values in load_breast_cancer(return_X_y=True))
    model = HOGSVD(rank_tol=1e-2, solver=solver).fit(X, y)
    coordinates = model.transform(X)
    assert model.rank_ < min(X.shape)
    assert_allclose(
        coordinates.T @ coordinates / len(X), np.eye(model.rank_), atol=1e-9
    )
    assert_allclose(model.class_shares(X, y), model.singular_values_**2, atol=1e-9)

    kept = model.inverse_transform(coordinates)
    for options in ({"shrinkage": 0.3}, {"max_rank": 5}):
        other = HOGSVD(rank_tol=1e-2, solver=solver, **options).fit(X, y)
        assert_allclose(other.transform(X), other.transform(kept), atol=1e-8)


def test_filters_do_not_magnify_float32_rounding():
    X, y = h.random_classes()
    X[:, 2] *= 2e-5
    X = np.column_stack([X, X[:, 0] + X[:, 2]])
    X = X.astype(np.float32).astype(float)
    model = HOGSVD().fit(X.astype(np.float32), y)
    assert model.rank_ == 6
    assert_allclose(model.class_shares(X, y), model.singular_values_**2, atol=1e-5)


@pytest.mark.parametrize("solver", ["gram", "qr"])
@pytest.mark.parametrize(
    ("rows", "y", "options"),
    [
        ("1011 1100 1000 1000 0111", [0, 1, 2, 3, 3], {}),
        ("01 01 10 11 00 11", [0, 0, 0, 1, 1, 1], {"center": "global"}),
        ("11 11 10 01", [0, 1, 2, 2], {"center": "global"}),
    ],
)
def test_row_order_decides_no_owner_and_no_tie(rows, y, options, solver):
    X, y = np.array([list(row) for row in rows.split()], float), np.array(y)
    expected, rng = HOGSVD(**options).fit(X, y), np.random.default_rng(0)
    for order in (rng.permutation(len(y)) for _ in range(20)):
        model = HOGSVD(**options, solver=solver).fit(X[order], y[order])
        h.assert_same_fit(model, expected)


@pytest.mark.parametrize("tol", [0.3, 0.49])
def test_tol_moves_no_eigenvalue(tol, digits):
    exact, wide = (
        HOGSVD(tol=t, class_weight="balanced").fit(*digits) for t in (1e-6, tol)
    )
    assert_allclose(wide.eigenvalues_, exact.eigenvalues_, rtol=1e-12)
    turned = np.abs(wide.components_ - exact.components_).max(axis=1) > 1e-9
    assert turned.any()
    assert (exact.isolation_[turned] >= 1 - tol).all()
