"""Naming the columns of a component, and keeping one class's components."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    DiscriminantHOGSVD,
    FactorHOGSVD,
    IncrementalHOGSVD,
    hogsvd,
)
from hogsvd_learn.datasets import make_factors

from .. import helpers as h

WINE, y = load_wine(return_X_y=True, as_frame=True)
NAMES = y.map({0: "barolo", 1: "grignolino", 2: "barbera"})
MARKER = (y == 2) * np.random.default_rng(0).uniform(1, 2, len(y))
FITS = {
    "HOGSVD": lambda X: HOGSVD(3).fit(X, y),
    "partial_fit": lambda X: IncrementalHOGSVD().partial_fit(X, y),
    "hogsvd": lambda X: hogsvd(X.groupby(y)),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize("by", ["loading", "filter"])
def test_a_marker_ranks_first_in_any_unit(fit, by):
    tables = [
        fit(
            WINE.assign(marker=unit * MARKER, proline=WINE["proline"] / unit)
        ).top_features(3, by)
        for unit in (1e-9, 1, 1e9)
    ]
    assert [table["feature"][0] for table in tables] == ["marker"] * 3
    assert len({tuple(table["feature"][3:]) for table in tables}) == 1
    assert_allclose(abs(tables[2]["weight"][0]), 1e9 * abs(tables[1]["weight"][0]))


@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize(
    ("n", "options"),
    [
        (6, {}),
        (6, {"solver": "qr"}),
        (200, {}),
        (200, {"solver": "randomized", "max_rank": 9}),
    ],
)
def test_each_ranking_on_each_route(n, options, wrap, center):
    X, labels = h.random_classes(n=n, offset=2)
    X[:, 0], weights = 1e6 / 3, np.arange(len(labels)) % 3 + 0.5
    X[:, 0] *= center is not None
    model = HOGSVD(3, shrinkage=0.2, center=center, **options).fit(
        wrap(X), labels, weights
    )
    means = np.array(
        [np.average(X[labels == k], 0, weights[labels == k]) for k in range(3)]
    )
    origins = means[labels] if center == "class" else model.mean_
    sizes = np.sqrt(np.average((X - origins) ** 2, 0, weights))[1:]
    patterns, filters = model.components_[:, 1:], model.filters_[:, 1:]
    for by, scores in {
        "loading": patterns / sizes,
        "pattern": patterns,
        "filter": filters * sizes,
    }.items():
        top, expected = model.top_features(4, by), np.argsort(-np.abs(scores))[:, :4]
        assert list(top["feature"]) == [f"x{j + 1}" for j in expected.ravel()]
        assert_array_equal(
            top["weight"], np.take_along_axis(patterns, expected, 1).ravel()
        )
    with pytest.raises(ValueError, match="by must"):
        model.top_features(by="size")


def test_discriminant_features_are_named_without_units():
    raw, scaled = (
        DiscriminantHOGSVD(3).fit(X, y).top_features(3)
        for X in (WINE, WINE / WINE.std())
    )
    assert list(raw["feature"]) == list(scaled["feature"])


@pytest.mark.parametrize(
    "matrices",
    [
        WINE.groupby(NAMES),
        WINE.assign(kind=NAMES).groupby("kind"),
        WINE.assign(kind=pd.Categorical(NAMES, [*sorted(set(NAMES)), "none"])).groupby(
            "kind", observed=False
        ),
        WINE.assign(kind=NAMES, note="dry").groupby("kind")[list(WINE)],
        {name: WINE[name == NAMES] for name in sorted(set(NAMES))},
    ],
)
def test_named_matrices_give_the_estimators_tables(matrices):
    result, model = hogsvd(matrices, full_matrices=True), HOGSVD().fit(WINE, NAMES)
    assert result.matrix_names == tuple(model.classes_)
    assert result.feature_names == tuple(WINE)
    pd.testing.assert_frame_equal(result.describe(), model.describe())
    for by in ("loading", "pattern", "filter"):
        expected = model.top_features(3, by)
        expected["weight"] *= np.sqrt(len(y))
        pd.testing.assert_frame_equal(result.top_features(3, by), expected)


def test_tables_of_a_plain_list_leave_out_the_kernel():
    result = hogsvd([[[1j, 0, 0]], [[0, 2, 0]]], full_matrices=True)
    assert list(result.describe()["class"]) == [1, 0]
    assert list(result.top_features(1)["feature"]) == ["x1", "x0"]
    with pytest.raises(ValueError, match="Matrix 'b' has NaN"):
        hogsvd({"a": [[1]], "b": [[np.nan]]})


@pytest.mark.parametrize("kind", [HOGSVD, IncrementalHOGSVD])
@pytest.mark.parametrize("order", ["isolated", "common", "per_class"])
@pytest.mark.parametrize("target", [0, 2])
@pytest.mark.parametrize("shrinkage", [0, 0.01])
def test_target_class_keeps_its_own_components(kind, order, target, shrinkage):
    X = WINE.assign(marker=MARKER) / WINE.assign(marker=MARKER).std()
    options = {"component_order": order, "shrinkage": shrinkage, "center": "class"}
    whole = HOGSVD(**options).fit(X, y)
    owned = whole.filters_[whole.component_classes_ == target]
    for k in (None, 1):
        model = kind(k, target_class=target, **options).fit(X, y)
        assert_allclose(model.filters_, owned[:k], atol=1e-9)
        assert_allclose(
            model.reconstruct(X, "isolated"),
            whole.reconstruct(X, "isolated"),
            atol=1e-9,
        )


def test_a_search_with_a_target_class():
    splits = [(np.flatnonzero(y < 2)[::2], np.flatnonzero(y < 2)[1::2])]  # no barbera
    options = {"target_class": "grignolino", "center": "global"}
    search = HOGSVDCV(
        2,
        pis=[1],
        shrinkages=[0],
        estimator=LogisticRegression(),
        cv=splits,
        scoring="neg_log_loss",
        **options,
    ).fit(WINE, NAMES)
    pipeline = make_pipeline(HOGSVD(2, pi=1, **options), LogisticRegression())
    expected = cross_val_score(pipeline, WINE, NAMES, cv=splits, scoring="neg_log_loss")
    assert search.best_score_ == pytest.approx(expected[0])
    assert set(search.component_classes_) == {"grignolino"}


@pytest.mark.parametrize("kind", [HOGSVD, HOGSVDCV, IncrementalHOGSVD])
def test_a_target_that_cannot_be_met(kind):
    for options, message in [
        ({"target_class": "Barolo"}, r"'Barolo' is not among.*'barolo'"),
        ({"target_class": ["barolo"]}, "is not among"),
        ({"target_class": "barolo", "n_components": 12}, r"'barolo', which owns \d of"),
        ({"target_class": "barolo", "class_weight": {"barolo": 1e-9}}, "owns 0 of"),
    ]:
        with pytest.raises(ValueError, match=message):
            kind(**options).fit(WINE, NAMES)


def test_reconstruct_by_name():
    by_name, by_number = hogsvd(WINE.groupby(NAMES)), hogsvd(WINE.groupby(y + 1))
    assert_allclose(by_name.reconstruct("barolo", "other"), WINE[y == 0])
    with pytest.raises(ValueError, match=r"no matrix 'Barolo'.*'barolo'"):
        by_name.reconstruct("Barolo", "other")
    with pytest.warns(UserWarning, match="pass its position, 0"):
        assert_allclose(by_number.reconstruct(1, "other"), WINE[y == 1])


def lowered(n=8):
    """Class 1 alone is lower in column 0, and class 2 alone is wider in column 1."""
    X, y = h.gaussian(np.random.default_rng(0), 300, n), np.arange(300) % 3
    X[:, 0] -= 6 * (y == 1)
    X[:, 1] *= 1 + 3 * (y == 2)
    return X, y


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        sparse.csr_array,
        lambda X: da.from_array(X, (3, -1) if X.shape[1] == 8 else -1),
    ],
)
@pytest.mark.parametrize(
    ("model", "n"),
    [
        (HOGSVD(2), 8),
        (HOGSVD(2, center="global", solver="qr"), 8),
        (HOGSVD(2, shrinkage=0.9), 400),
        (HOGSVD(2, max_rank=4, solver="randomized", random_state=0), 30),
        (IncrementalHOGSVD(2), 8),
    ],
    ids=str,
)
def test_owner_side_says_which_way_the_owner_lies(model, n, wrap, sign):
    X, y = lowered(n)
    top = model.fit(wrap(sign * X), y).top_features(1, by="pattern").set_index("class")
    assert list(top.columns[-3:]) == ["weight", "loading", "owner_side"]
    assert top.loc[[1, 2], "feature"].tolist() == ["x0", "x1"]
    assert top.loc[[1, 2], "owner_side"].tolist() == [-sign, 0]


def test_owner_side_of_features_factors_and_matrices():
    X, y = lowered()
    top = DiscriminantHOGSVD(3).fit(X, y).top_features(1).set_index("class").loc[1]
    assert (top["feature"], np.sign(top["weight"]) * top["owner_side"]) == ("x0", -1)
    top = hogsvd([X[y == k] for k in range(3)]).top_features(1)[:2].set_index("class")
    assert top.loc[[1, 2], "owner_side"].tolist() == [-1, 0]

    X, y, patterns, _ = make_factors(random_state=0, return_truth=True)
    model = FactorHOGSVD(n_permutations=19).fit(
        X - 2 * np.outer(y == 0, patterns[0]), y
    )
    sides = model.top_features(1)["owner_side"][:2].to_numpy()
    expected = -np.sign(model.isolated_components_ @ patterns[0])
    assert_array_equal(sides, expected * (model.isolated_classes_ == 0))


def test_the_table_shows_the_loading_that_it_ranks_by():
    X, y = lowered()
    X *= np.geomspace(1, 1e4, 8)
    top = HOGSVD(1).fit(X, y).top_features(8)
    sizes = np.sqrt((X**2).mean(axis=0))[top["feature"].str[1:].astype(int)]
    assert_allclose(top["loading"], top["weight"] / sizes)
    assert top["loading"].abs().is_monotonic_decreasing
