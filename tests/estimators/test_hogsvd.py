"""What HOGSVD's parameters, attributes and methods mean."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hogsvd_learn import HOGSVD, AllIsolatedWarning, hogsvd

from .. import helpers as h
from .. import oracle

pytestmark = pytest.mark.filterwarnings(
    "ignore::hogsvd_learn.AllIsolatedWarning", "ignore:.*have only one row"
)
SHAPES = {
    "tall": {},
    "pair": {"sizes": (40, 30)},
    "small classes": {"sizes": (7, 8, 9, 6), "n": 26},
    "imbalanced": {"sizes": (80, 1, 4), "n": 10},
    "wide": {"sizes": (7, 8, 5), "n": 60},
    "wide pair": {"sizes": (7, 8), "n": 60},
}
shapes = pytest.mark.parametrize("shape", SHAPES)


@shapes
@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_is_the_function_on_weighted_centred_rows(shape, center, solver):
    X, y = h.random_classes(**SHAPES[shape])
    weights = np.random.default_rng(0).uniform(0.2, 3, len(y))
    model = HOGSVD(center=center, solver=solver).fit(X, y, weights)
    assert model.solver_ == solver

    mean = np.average(X, axis=0, weights=weights) * (center is not None)
    matrices = []
    for rows in (y == label for label in model.classes_):
        origin = (
            np.average(X[rows], axis=0, weights=weights[rows])
            if center == "class"
            else mean
        )
        matrices.append(
            (X[rows] - origin) * np.sqrt(weights[rows] / weights.sum())[:, None]
        )
    result = hogsvd(matrices)
    assert_allclose(model.mean_, mean, atol=1e-13)
    assert_allclose(model.components_, result.V.T, atol=1e-9)
    assert_allclose(model.singular_values_, result.singular_values, atol=1e-9)
    assert_allclose(model.filters_, np.linalg.pinv(result.V), atol=1e-9)
    assert_allclose(model.transform(X), (X - mean) @ model.filters_.T, atol=1e-11)
    assert_allclose(
        model.class_shares(X, y, weights), result.singular_values**2, atol=1e-9
    )


@shapes
@pytest.mark.parametrize("pi", [0, 0.05, 3])
@pytest.mark.parametrize(
    ("shrinkage", "max_rank"), [(0.3, None), (0.9, 4), (1e-4, None)]
)
@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_shrinkage_and_max_rank_are_as_defined(shape, pi, shrinkage, max_rank, solver):
    X, y = h.random_classes(**SHAPES[shape])
    X = np.column_stack([X, X[:, 0], 0 * y])
    model = HOGSVD(pi=pi, shrinkage=shrinkage, max_rank=max_rank, solver=solver).fit(
        X, y
    )
    matrices, axes = oracle.shrunk_matrices(X, y, shrinkage, max_rank)
    result = hogsvd(matrices, pi=pi)
    assert_allclose(model.eigenvalues_, result.eigenvalues, rtol=1e-9)
    assert_allclose(model.isolation_, result.isolation, atol=1e-9)
    assert_allclose(model.singular_values_, result.singular_values, atol=1e-9)
    h.assert_parallel(model.components_.T, axes.T @ result.V, 1e-8)
    assert_allclose(model.filters_, np.linalg.pinv(model.components_.T), atol=1e-9)


@shapes
def test_max_rank_alone_is_a_truncated_svd_first(shape):
    X, y = h.random_classes(**SHAPES[shape])
    axes = np.linalg.svd(X - X.mean(axis=0))[2][:4]
    expected = HOGSVD(center="global").fit(X @ axes.T, y)
    model = HOGSVD(max_rank=4, center="global").fit(X, y)
    h.assert_parallel(model.transform(X), expected.transform(X @ axes.T))
    h.assert_same_fit(HOGSVD(max_rank=999).fit(X, y), HOGSVD().fit(X, y))


@pytest.mark.parametrize("spread", [1e2, 1e6])
@pytest.mark.parametrize("shape", ["tall", "wide"])
@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_filters_are_the_pseudoinverse_in_mixed_units(shape, spread, solver):
    X, y = h.random_classes(**SHAPES[shape])
    X = np.column_stack([X, X.sum(axis=1)]) * np.geomspace(1, spread, X.shape[1] + 1)
    model = HOGSVD(solver=solver).fit(X, y)
    expected = np.linalg.pinv(model.components_.T)
    assert_allclose(model.filters_, expected, atol=1e-8 * np.abs(expected).max())


@shapes
@pytest.mark.parametrize(
    "options", [{}, {"center": "class", "shrinkage": 0.4, "class_weight": "balanced"}]
)
def test_weights_are_repeats(shape, options):
    X, y = h.random_classes(**SHAPES[shape])
    repeats = np.random.default_rng(0).integers(0, 4, len(y))
    expected = HOGSVD(**options).fit(X.repeat(repeats, axis=0), y.repeat(repeats))
    for scale in (1, 1e-30):
        h.assert_same_fit(HOGSVD(**options).fit(X, y, scale * repeats), expected)


def test_class_weight():
    X, y = h.random_classes()
    for class_weight, per_class in [
        ("balanced", 1 / np.bincount(y)),
        ({1: 5}, np.array([1, 5, 1])),
    ]:
        model = HOGSVD(class_weight=class_weight, center="global").fit(X, y)
        h.assert_same_fit(model, HOGSVD(center="global").fit(X, y, per_class[y]))


def test_a_class_without_weight_is_absent():
    X, y = h.random_classes()
    expected = HOGSVD().fit(X[y != 1], y[y != 1])
    h.assert_same_fit(HOGSVD().fit(X, y, y != 1), expected)
    h.assert_same_fit(HOGSVD(class_weight={1: 0}).fit(X, y), expected)
    assert expected.pi_ == 0.5


@pytest.fixture
def planted():
    return h.labelled(h.planted(np.random.default_rng(0), [0, 0, 2], 2, 3)[0])


@pytest.mark.parametrize("order", ["isolated", "common", "per_class"])
@pytest.mark.parametrize("pi", [1e-7, "auto", np.inf])
@pytest.mark.parametrize("tol", [1e-6, 0.3])
@pytest.mark.filterwarnings("ignore:component_order=.per_class. gives 1 of")
def test_n_components_truncates_but_keeps_both_subspaces(planted, order, pi, tol):
    X, y = planted
    full = HOGSVD(pi=pi, tol=tol).fit(X, y)
    ordered = HOGSVD(component_order=order, pi=pi, tol=tol).fit(X, y)
    few = HOGSVD(1, component_order=order, pi=pi, tol=tol).fit(X, y)
    assert_allclose(few.filters_, ordered.filters_[:1], atol=1e-12)
    assert_array_equal(few.isolated_classes_, full.isolated_classes_)
    for part in ("isolated", "common"):
        name = f"{part}_components_"
        assert_allclose(getattr(few, name), getattr(full, name), atol=1e-12)
        assert_allclose(few.reconstruct(X, part), full.reconstruct(X, part), atol=1e-12)


@pytest.mark.filterwarnings("ignore:component_order=.common. leads")
def test_component_order(digits):
    falling = HOGSVD(shrinkage=0.5).fit(*digits)
    rising = HOGSVD(shrinkage=0.5, component_order="common").fit(*digits)
    assert_allclose(rising.components_, falling.components_[::-1], atol=1e-10)
    turns = HOGSVD(shrinkage=0.5, component_order="per_class").fit(*digits)
    owners = np.unique(falling.component_classes_)
    assert_array_equal(turns.component_classes_[: len(owners)], owners)
    for label in owners:
        ours, theirs = (
            m.eigenvalues_[m.component_classes_ == label] for m in (turns, falling)
        )
        assert_array_equal(ours, theirs)


def test_reconstruct_and_inverse_transform(planted):
    X, y = planted
    model, result = HOGSVD().fit(X, y), hogsvd([X[y == i] for i in range(3)])
    for part in ("isolated", "common", "other", [1, 4], []):
        assert_allclose(
            model.reconstruct(X[y == 0], part), result.reconstruct(0, part), atol=1e-12
        )
    centred = HOGSVD(center="global").fit(X, y)
    assert_allclose(centred.inverse_transform(centred.transform(X)), X, atol=1e-12)
    parts = [centred.reconstruct(X, part) for part in ("isolated", "common", "other")]
    assert_allclose(sum(parts) + centred.mean_, X, atol=1e-12)
    with pytest.raises(ValueError, match="9 components"):
        model.inverse_transform(X[:, :2])


def test_float32_comes_out_as_float32(planted):
    X, y = planted[0].astype(np.float32), planted[1]
    model = HOGSVD(center="global").fit(X, y)
    outputs = model.transform(X), model.reconstruct(X, "other")
    assert {a.dtype for a in (*outputs, model.inverse_transform(outputs[0]))} == {
        X.dtype
    }


def test_fitted_state_is_plain_and_holds_no_rows():
    X, y = h.random_classes(sizes=(3000, 3000))
    model = HOGSVD().fit(X, y)
    assert {type(v) for v in vars(model).values()} <= {
        np.ndarray,
        bool,
        int,
        float,
        str,
        type(None),
    }
    assert len(pickle.dumps(model)) < 5000


def test_tables_carry_the_users_names(planted):
    X, y = planted
    frame = pd.DataFrame(X, columns=[f"gene ${j}" for j in range(9)])
    model = HOGSVD().fit(frame, np.array(["class", "b", "$c$"])[y])
    table = model.describe()
    assert list(table.index) == list(model.get_feature_names_out())
    assert list(table["kind"]) == ["isolated"] * 3 + ["other"] * 4 + ["common"] * 2
    assert sorted(table["class"][:3]) == ["$c$", "class", "class"]
    assert_allclose(table["share_b"], model.singular_values_[1] ** 2)

    top = model.top_features(2, by="pattern")
    row = top.iloc[6]
    column = np.abs(model.components_[3]).argmax()
    assert (row["component"], row["rank"], row["feature"]) == (
        "hogsvd3",
        1,
        f"gene ${column}",
    )
    assert row["weight"] == model.components_[3, column]
    assert (len(top), len(model.top_features(99))) == (18, 81)
    with pytest.raises(ValueError, match="k must"):
        model.top_features(0)


def test_held_out_shares_expose_a_false_isolation():
    X, y = h.gaussian(np.random.default_rng(0), 2030, 60), np.arange(2030) % 3
    model = HOGSVD().fit(X[:30], y[:30])
    assert_allclose(model.class_shares(X[:30], y[:30]).max(axis=0), 1)
    assert model.class_shares(X[30:], y[30:]).max() < 0.42
    assert_array_equal(model.class_shares(X[y == 1], y[y == 1])[:, 0], [0, 1, 0])
    assert_array_equal(model.class_shares(0 * X, y), 0)
    with pytest.raises(ValueError, match=r"did not see: \[3\]"):
        model.class_shares(X, y + 1)


def test_warns_only_when_every_direction_is_isolated(digits):
    X, y = h.random_classes(**SHAPES["wide"])
    with pytest.warns(AllIsolatedWarning, match="max_rank='auto'.*shrinkage") as caught:
        HOGSVD(2).fit(X, y)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        HOGSVD(shrinkage=0.1).fit(X, y)
        HOGSVD(max_rank=5).fit(X, y)
        HOGSVD(2).fit(*digits)


@pytest.mark.parametrize("center", [None, "global"])
def test_centred_wide_data_warns_too(center):
    rows, labels = h.random_classes(sizes=(5, 5, 5), n=40)
    if center is None:  # as a scaler earlier in a Pipeline leaves them
        rows -= rows.mean(axis=0)
    with pytest.warns(AllIsolatedWarning, match="All but 2 of the 14"):
        HOGSVD(center=center).fit(rows, labels)
