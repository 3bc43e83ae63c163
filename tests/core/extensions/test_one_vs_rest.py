"""contrast="one_vs_rest": each class's own directions, at every entry point."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    IncrementalHOGSVD,
    component_stability,
    permutation_test,
)
from hogsvd_learn._core.extensions import one_vs_rest
from hogsvd_learn._linalg import lanczos
from hogsvd_learn._significance.shuffles import Shuffler

from ... import helpers as h
from ... import oracle

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EACH = {"contrast": "one_vs_rest"}
TALL, WIDE = {"sizes": (40, 30, 50, 9), "n": 12}, {"sizes": (9, 8, 12, 7), "n": 60}


def by_definition(X, y, members, shrinkage=0.0, max_rank=None):
    """The shares and filters of these classes against the rest, best first."""
    matrices, axes = oracle.shrunk_matrices(X, y, shrinkage, max_rank)
    moments = np.array([A.T @ A for A in matrices])
    shares, filters = linalg.eigh(moments[members].sum(axis=0), moments.sum(axis=0))
    return shares[::-1], axes.T @ filters[:, ::-1]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (TALL, {}),
        (TALL, {"shrinkage": 0.5}),
        (TALL, {"max_rank": 5}),
        (TALL, {"max_rank": 5, "shrinkage": 0.5}),
        (WIDE, {"shrinkage": 0.5}),
        (WIDE, {"max_rank": 5}),
    ],
)
@pytest.mark.parametrize("is_dependent", [False, True])
def test_every_way_in_gives_each_classes_leading_directions(
    shape, options, is_dependent
):
    X, y = h.random_classes(**shape)
    X = np.c_[X, X[:, :2].sum(axis=1)] if is_dependent else X
    expected = HOGSVD(12, **EACH, **options).fit(X, y)
    assert_array_equal(expected.component_classes_, [0, 1, 2, 3] * 3)
    for k in range(4):
        shares, filters = by_definition(X, y, [k], **options)
        assert_allclose(expected.eigenvalues_[k::4], shares[:3])
        assert_allclose(expected.singular_values_[k, k::4] ** 2, shares[:3])
        assert_allclose(expected.relative_eigenvalues_[k::4], (4 * shares[:3] - 1) / 3)
        h.assert_parallel(expected.filters_[k::4].T, filters[:, :3], 1e-8)
    for model, rows in [
        (HOGSVD(solver="qr", pi=10), X),
        (HOGSVD(solver="gram", component_order="per_class"), X),
        (HOGSVD(), sparse.csr_array(X)),
        (HOGSVD(), da.from_array(X, 25)),
        (IncrementalHOGSVD(batch_size=7), X),
    ]:
        model.set_params(n_components=12, **EACH, **options).fit(rows, y)
        h.assert_same_fit(model, expected, 1e-8)


def test_a_direction_that_no_row_has_is_never_a_component():
    """The ridge gives it an equal share, which is a faint class's largest."""
    X, y = h.random_classes(**TALL)
    X = np.c_[X, X[:, 0]] * np.where(y == 3, 0.01, 1)[:, None]
    model = HOGSVD(4, shrinkage=0.5, **EACH)
    assert h.route_of(model, X, y) == "shrunk_gram"
    assert_allclose(model.eigenvalues_[3], by_definition(X, y, [3], 0.5)[0][0])


@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_lanczos_gives_the_same_without_forming_a_matrix(solver, monkeypatch):
    X, y = h.random_classes(sizes=(60, 50, 400), n=480, offset=3)
    X = np.c_[X, X[:, :2]] * 0.95 ** np.arange(482)
    X += 1e-2 * h.gaussian(np.random.default_rng(1), 510, 480) @ np.eye(480, 482)
    X[:, -2:] = X[:, :2]
    model = HOGSVD(6, shrinkage=0.5, solver=solver, **EACH)
    expected = clone(model).fit(X, y)
    monkeypatch.setattr(lanczos, "LEAST_SIZE", 0)
    monkeypatch.setattr(one_vs_rest.la, "leading_eigenpairs", None)
    h.assert_same_fit(model.fit(X, y), expected, 1e-7)


@pytest.mark.parametrize("solver", ["gram", "qr"])
@pytest.mark.parametrize("target", [None, 1, [0, 3]])
@pytest.mark.parametrize("n_components", [1, None])
def test_exact_data_has_the_papers_subspaces(solver, target, n_components):
    matrices, _, _ = h.planted(np.random.default_rng(0), [0, 2, 2, 2, 3], 2, 4)
    X, y = h.labelled(matrices)
    joint = HOGSVD().fit(X, y)
    model = HOGSVD(n_components, target_class=target, solver=solver, **EACH).fit(X, y)
    assert sorted(model.isolated_classes_) == [0, 2, 2, 2, 3]
    for k in (0, 2, 3):
        own, theirs = (
            m.isolated_components_[m.isolated_classes_ == k] for m in (model, joint)
        )
        assert_allclose(own, theirs, atol=1e-8)
    assert_allclose(model.common_components_, joint.common_components_, atol=1e-8)
    for kind in ("isolated", "common"):
        assert_allclose(
            model.reconstruct(X, kind), joint.reconstruct(X, kind), atol=1e-8
        )
    table = model.describe()
    own = model.singular_values_[model.component_classes_, range(len(table))] ** 2
    assert_array_equal(table["kind"] == "isolated", own > 1 - 1e-6)


def test_the_share_alone_makes_a_direction_isolated():
    shares = np.array([[0.85, 0.3], [0.1, 0.3], [0.05, 0.4]])
    X, y = h.labelled(h.with_shares(np.random.default_rng(0), shares)[0])
    assert not len(HOGSVD(tol=0.2).fit(X, y).isolated_classes_)
    assert HOGSVD(tol=0.2, **EACH).fit(X, y).isolated_classes_.tolist() == [0]


@pytest.mark.parametrize("n_classes", [2, 10, 50])
@pytest.mark.parametrize("ratio", [1, 20])
def test_random_labels_isolate_nothing(n_classes, ratio):
    rng, sizes = np.random.default_rng(0), np.geomspace(20, 20 * ratio, n_classes)
    y = rng.permutation(np.arange(n_classes).repeat(sizes.astype(int)))
    X = h.gaussian(rng, len(y), 3) @ h.gaussian(rng, 3, 100) + h.gaussian(
        rng, len(y), 100
    )
    X[:2] += 10 * h.gaussian(rng, 2, 100)  # odd rows
    for options in ({"max_rank": "auto"}, {"shrinkage": 0.5}):
        model = HOGSVD(tol=0.2, class_weight="balanced", **EACH, **options)
        if "shrinkage" in options:
            X, y = X[2:], y[2:]
        assert not len(
            model.set_params(n_components=3 * n_classes).fit(X, y).isolated_classes_
        )


@pytest.mark.parametrize("tol", [1e-6, 0.2])
def test_two_classes_have_the_joint_directions_and_kinds(tol):
    X, y = h.labelled(h.planted(np.random.default_rng(0), [0, 1, 1], 3, 2)[0])
    joint, model = (HOGSVD(tol=tol, **o).fit(X, y) for o in ({}, EACH))
    cosines = model.filters_ @ joint.components_.T
    places = cosines.argmax(axis=1)
    assert_allclose(cosines, np.eye(10)[places], atol=1e-8)
    assert sorted(places) == [*range(10)]
    assert_array_equal(model.describe()["kind"], joint.describe()["kind"].iloc[places])
    for name in ("isolated_components_", "isolated_classes_", "common_components_"):
        assert_allclose(getattr(model, name), getattr(joint, name))
    for k in (0, 1):
        assert_allclose(model.eigenvalues_[k::2], by_definition(X, y, [k])[0][:5])
        own = HOGSVD(tol=tol, target_class=[k], **EACH).fit(X, y)
        assert_allclose(own.eigenvalues_, by_definition(X, y, [k])[0], atol=1e-12)


@pytest.mark.parametrize("form", [list, tuple, set, np.array, pd.Index])
def test_a_list_of_classes_is_pooled(form):
    X, y = h.random_classes(**TALL)
    names, options = np.array(list("abcd"))[y], {"shrinkage": 0.3, **EACH}
    model = HOGSVD(4, target_class=form(["d", "b"]), **options).fit(X, names)
    shares, filters = by_definition(X, y, [1, 3], 0.3)
    assert_allclose(model.eigenvalues_, shares[:4])
    assert_allclose(model.relative_eigenvalues_, 2 * shares[:4] - 1)
    h.assert_parallel(model.filters_.T, filters[:, :4])
    larger = model.singular_values_[[1, 3]].argmax(axis=0)
    assert_array_equal(model.component_classes_, np.array(["b", "d"])[larger])
    one = HOGSVD(2, target_class=form(["c"]), **options).fit(X, names)
    assert_allclose(
        one.components_, HOGSVD(8, **options).fit(X, names).components_[2::4]
    )


@pytest.mark.parametrize("shrinkage", [0, 0.5])
def test_rows_are_rebuilt_by_least_squares(shrinkage):
    X, y = h.random_classes(**TALL)
    model = HOGSVD(20, center="global", shrinkage=shrinkage, **EACH).fit(X, y)
    assert (model.rank_, model.n_components_) == (12, 20)
    assert_allclose(model.inverse_transform(model.transform(X)), X, atol=1e-9)
    part = model.reconstruct(X, [0, 1, 5])
    h.assert_same_span(linalg.orth(part.T, 1e-9), model.components_[[0, 1, 5]].T)
    left = model.transform(X - part)[:, [0, 1, 5]]
    assert_allclose(left, 0, atol=1e-9)


@pytest.mark.parametrize("contrast", ["joint", "one_vs_rest"])
@pytest.mark.parametrize("kind", [HOGSVD, IncrementalHOGSVD])
def test_class_energies(contrast, kind):
    X, y = h.random_classes(**TALL)
    names = np.array(list("dcba"))[y]
    model = kind(3, center="global", contrast=contrast).fit(X, names)
    squares = model.transform(X) ** 2
    expected = [squares[:, model.component_classes_ == k].sum(axis=1) for k in "abcd"]
    model.set_output(transform="pandas")
    for rows in (X, sparse.csr_array(X), da.from_array(X, 50)):
        assert_allclose(model.class_energies(rows), np.transpose(expected))


def test_the_automatic_rank_keeps_only_what_each_class_needs():
    rng, y = np.random.default_rng(0), np.arange(2000) % 5
    X = 3 * h.gaussian(rng, 2000, 2) @ h.gaussian(rng, 2, 30) + h.gaussian(
        rng, 2000, 30
    )
    for n_components, target, rank in [(10, None, 2), (11, None, 3), (4, 0, 4)]:
        model = HOGSVD(
            n_components, max_rank="auto", tol=0.2, target_class=target, **EACH
        )
        assert (model.fit(X, y).rank_, model.n_components_) == (rank, n_components)
        assert len(model.common_components_) == 2


@pytest.mark.parametrize("target", [None, [0, 2]])
def test_a_search_tries_one_pi(target):
    X, y = h.random_classes(**TALL)
    options = {"target_class": target, **EACH}
    ours = HOGSVDCV(8, shrinkages=[0.1, 0.9], estimator=SVC(), cv=3, **options).fit(
        X, y
    )
    pipeline = make_pipeline(HOGSVD(8, **options), SVC())
    grid = GridSearchCV(pipeline, {"hogsvd__shrinkage": [0.1, 0.9]}, cv=3).fit(X, y)
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (ours, grid)))
    h.assert_same_fit(ours, grid.best_estimator_[0])


@pytest.mark.parametrize("target", [None, 2, [0, 2]])
@pytest.mark.parametrize("sizes", [(40, 30, 50), (40, 50)])
def test_the_null_is_the_largest_share_of_any_class(target, sizes):
    X, y = h.random_classes(sizes=sizes, offset=3)
    target = target if len(sizes) == 3 else target and 1
    model = HOGSVD(3, shrinkage=0.2, target_class=target, **EACH)
    test = permutation_test(model, X, y, n_permutations=19, random_state=0)
    seeds = np.random.RandomState(0).randint(2**31, size=19)
    refits = (clone(model).fit(X, Shuffler.of(y, None).shuffled(s)) for s in seeds)
    assert_allclose(test.null, [fit.relative_eigenvalues_.max() for fit in refits])
    assert len(test.significant)


def test_the_first_patterns_are_the_digits_and_are_stable(digits):
    X, y = digits
    model = HOGSVD(10, shrinkage=0.5, class_weight="balanced", **EACH).fit(X, y)
    means = np.array([X[y == k].mean(axis=0) for k in range(10)])
    likeness = np.corrcoef(model.components_, means)[:10, 10:]
    assert_array_equal(likeness.argmax(axis=1), range(10))
    assert_array_equal(model.top_features(1)["class"], range(10))
    table = component_stability(model, X, y, n_splits=2, random_state=0)
    assert (table["correlation"] > 0.9).all() and (table["same_classes"] == 1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": "ovr"}, "contrast must be one of"),
        ({"target_class": [0, 1]}, "is one label.* Set contrast='one_vs_rest'"),
        ({"target_class": 3, "n_components": 9}, "owns .* contrast='one_vs_rest'"),
        (EACH | {"target_class": []}, "must list some"),
        (EACH | {"target_class": [0, 1, 2, 3]}, "leave at least one"),
        (EACH | {"target_class": [0, 7]}, "7 is not among"),
        (EACH | {"component_order": "common"}, "Read common_components_"),
        (EACH | {"n_components": 49}, "Set n_components=48"),
        (EACH | {"n_components": 13, "target_class": 0}, "Set n_components=12"),
    ],
)
@pytest.mark.parametrize("kind", [HOGSVD, IncrementalHOGSVD])
def test_what_has_no_meaning_is_refused(options, message, kind):
    with pytest.raises(ValueError, match=message):
        kind(**options).fit(*h.random_classes(**TALL))
