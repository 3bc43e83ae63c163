"""Under shrinkage, common means that the rows themselves share a direction equally."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hogsvd_learn import (
    HOGSVD,
    DiscriminantHOGSVD,
    HOGSVDSpatialFilter,
    IncrementalHOGSVD,
    plot,
)
from hogsvd_learn._linalg import lanczos

from ... import helpers as h

MODELS = [
    HOGSVD(shrinkage=0.5),
    HOGSVD(shrinkage=0.5, solver="qr"),
    HOGSVD(shrinkage=0.5, pi=np.inf, component_order="common"),
    HOGSVD(1, shrinkage=0.5),
    IncrementalHOGSVD(shrinkage=0.5),
]


def with_faint_columns(sizes=(40, 30, 50), n=8):
    """The last two columns are faint, and class 0 holds nearly all of them."""
    X, y = h.random_classes(sizes=sizes, n=n)
    X[:, -2:] *= np.where(y == 0, 1e-4, 1e-5)[:, None]
    return X, y


def own_isolation(X, y, filters):
    """Straight from the definition, for the unshrunk rows."""
    N, (Q, R) = len(np.unique(y)), np.linalg.qr(X)
    Z = R @ filters.T
    Z /= np.linalg.norm(Z, axis=0)
    gaps = [Q[y == k].T @ Q[y == k] @ Z - Z / N for k in range(N)]
    return np.sum(np.square(gaps), axis=(0, 1)) / (1 - 1 / N)


@pytest.mark.parametrize("sizes", [(40, 30, 50), (40, 30), (5, 4, 6)])
@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.filterwarnings("ignore:component_order=.common. leads")
def test_a_flattened_direction_is_not_common(model, sizes):
    X, y = with_faint_columns(sizes)
    assert HOGSVD(shrinkage=0.5).fit(X, y).isolation_.min() < model.tol
    model.fit(X, y)
    assert model.common_components_.shape == (0, 8)
    assert "common" not in set(model.describe()["kind"])
    assert not model.reconstruct(X, "common").any()


def test_nor_is_it_drawn_as_common():
    X, y = with_faint_columns()
    model = HOGSVD(shrinkage=0.5).fit(X, y)
    spectrum = plot.SpectrumDisplay.from_estimator(model)
    parts = plot.ReconstructionDisplay.from_estimator(model, X[:1])
    assert len(spectrum.common) == 0
    assert not parts.common.any()


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.filterwarnings("ignore:Some channels are over")
def test_nor_among_spatial_filters(refine):
    X, y = with_faint_columns(sizes=(200, 200, 200))
    trials = np.concatenate([X[y == k].reshape(10, 20, 8) for k in range(3)])
    model = HOGSVDSpatialFilter(None, shrinkage=0.5, refine=refine)
    model.fit(trials.transpose(0, 2, 1), np.repeat(range(3), 10))
    assert model.isolation_.min() < model.tol
    assert len(model.common_components_) == 0


def test_a_discriminant_feature_is_common_only_if_the_rows_share_it():
    X, y = h.random_classes()
    pooled = DiscriminantHOGSVD(5, pooling=1).fit(X, y)
    assert pooled.isolation_.min() < 1e-6
    assert "common" not in set(pooled.describe()["kind"])
    twins = DiscriminantHOGSVD(5).fit(np.vstack([X, X]), np.repeat([0, 1], len(X)))
    assert set(twins.describe()["kind"]) == {"common"}


@pytest.mark.parametrize("decades", [0, 2, 4, 6])
@pytest.mark.parametrize("n_classes", [2, 3, 5])
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_shrinkage_keeps_the_common_filters_in_any_units(model, n_classes, decades):
    rng = np.random.default_rng(decades)
    matrices, _, _ = h.planted(rng, [0, 1], 2, n_classes, n_generic=6)
    X, y = h.labelled(matrices)
    units = np.logspace(-decades, decades, 10)
    exact = HOGSVD().fit(X, y)
    model.fit(X * units, y)
    assert len(model.common_components_) == len(exact.common_components_) == 2
    if model.n_components is None:
        is_common = (model.describe()["kind"] == "common").to_numpy()
        squares = model.transform(X * units)[:, is_common] ** 2
        shares = np.eye(n_classes)[y].T @ squares / squares.sum(axis=0)
        assert_allclose(shares, np.full((n_classes, 2), 1 / n_classes), atol=1e-4)
        assert_allclose(model.filters_ @ model.components_.T, np.eye(10), atol=1e-8)
        kinds = ("isolated", "common", "other")
        total = sum(model.reconstruct(X * units, kind) for kind in kinds)
        assert_allclose(total, X * units, atol=1e-9 * units.max())


@pytest.mark.parametrize("solver", ["gram", "qr"])
@pytest.mark.parametrize("dependent", [False, True])
@pytest.mark.parametrize("tol", [0.05, 0.2])
def test_a_wide_tol_is_held_against_the_rows(tol, dependent, solver):
    X, y = h.random_classes(sizes=(300, 300, 300), n=12, offset=0)
    X *= np.geomspace(1, 0.15, 12)
    mixing = np.eye(12, 12 + dependent) + dependent * np.eye(12, 12 + dependent, 12)
    options = {"shrinkage": 0.3, "solver": solver}
    model = HOGSVD(tol=tol, **options).fit(X @ mixing, y)
    is_common = own_isolation(X, y, model.filters_ @ mixing.T) <= tol
    shares = model.class_shares(X @ mixing, y)
    is_common &= np.ptp(shares, axis=0) <= tol**0.5 * (shares.max(0) + shares.min(0))
    assert 0 < is_common.sum() < np.sum(model.isolation_ <= tol)
    assert_array_equal(model.describe()["kind"] == "common", is_common)
    assert_allclose(model.components_, HOGSVD(**options).fit(X @ mixing, y).components_)

    few = HOGSVD(1, tol=tol, **options)
    assert h.route_of(few, X @ mixing, y) == {"gram": "shrunk_gram"}.get(solver, "qr")
    assert_allclose(few.common_components_, model.common_components_, atol=1e-9)


@pytest.mark.parametrize("rows_a_class", [250, 700])
def test_a_partial_solve_misses_no_common_direction(rows_a_class, monkeypatch):
    monkeypatch.setattr(lanczos, "LEAST_SIZE", 0)
    X, y = h.random_classes(sizes=[rows_a_class] * 3, n=600)
    X = np.vstack([X / np.arange(1, 601), np.zeros((3, 600))])
    X, y = np.column_stack([X, np.arange(len(X)) >= len(y)]), np.r_[y, 0, 1, 2]
    (pattern,) = HOGSVD(3, shrinkage=0.5).fit(X, y).common_components_
    assert_allclose(pattern[:-1], 0, atol=1e-9)


@pytest.mark.parametrize(("gap", "is_rough"), [(1e-5, False), (1e-6, True)])
def test_squares_too_rough_to_judge_by_are_not_used(gap, is_rough, capsys):
    shares = np.array([0.5002, 0.9, 0.2, 0.3])
    X, y = h.labelled(h.with_shares(np.random.default_rng(0), [shares, 1 - shares])[0])
    X[:, 1] = X[:, 0] + gap * X[:, 1]
    HOGSVD(1, shrinkage=0.5, verbose=True).fit(X, y)
    assert ("to tell which directions" in capsys.readouterr().err) == is_rough
