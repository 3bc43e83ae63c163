"""max_rank="auto" drops the noise, in the same way at every entry point."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    AllIsolatedWarning,
    DiscriminantHOGSVD,
    HOGSVDSpatialFilter,
    IncrementalHOGSVD,
    permutation_test,
)
from hogsvd_learn._linalg import memory
from hogsvd_learn._significance.shuffles import Shuffler
from hogsvd_learn.datasets import make_shapes

from ... import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SHAPES = [(300, 40), (60, 60), (45, 200)]


def fading(n_rows, width):
    """Singular values that fall smoothly, so that any change in the rule shows."""
    rng, k = np.random.default_rng(0), min(n_rows, width)
    X = h.gaussian(rng, n_rows, k) * 0.95 ** np.arange(k) @ h.gaussian(rng, k, width)
    y = np.digitize(np.arange(n_rows) % 10, [4, 7])
    return X + h.gaussian(rng, 3, width)[y], y


def published_rank(A):
    values, beta = linalg.svdvals(A), min(A.shape) / max(A.shape)
    return np.sum(
        values > np.polyval([0.56, -0.95, 1.82, 1.43], beta) * np.median(values)
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize("shrinkage", [0, 0.5])
def test_every_way_in_gives_the_published_rank(shape, center, shrinkage):
    X, y = fading(*shape)
    weights = np.random.default_rng(0).choice(
        [0, 0.2, 1, 5], len(y), p=[0.1] + [0.3] * 3
    )
    groups = y if center == "class" else 0 * y
    means = [np.average(X, 0, weights * (groups == g)) for g in np.unique(groups)]
    A = (X - bool(center) * np.array(means)[groups]) * np.sqrt(weights)[:, None]
    rank = published_rank(A[weights > 0])  # which knows nothing of the class weights
    axes = np.pad(linalg.svd(A)[2][:rank], ((0, 0), (0, 50)))

    X = np.pad(X, ((0, 0), (0, 50)))  # columns of zeros do not count
    options = {"center": center, "shrinkage": shrinkage, "class_weight": "balanced"}
    expected = HOGSVD(**options).fit(X @ axes.T @ axes, y, weights)
    balanced = weights / np.bincount(y, weights)[y]
    expected.mean_ = bool(center) * np.average(X, 0, balanced)
    options["max_rank"] = "auto"
    for model, rows in [
        (HOGSVD(**options), X),
        (HOGSVD(**options, solver="gram"), X),
        (HOGSVD(**options, solver="qr"), X),
        (HOGSVD(**options), sparse.csr_array(X)),
        (HOGSVD(**options), da.from_array(X, 25)),
        (IncrementalHOGSVD(**options, batch_size=7), X),
    ]:
        h.assert_same_fit(model.fit(rows, y, weights), expected, 1e-7)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_it_finds_the_shapes(noise, scale):
    X, y = make_shapes(noise=noise, random_state=0)
    model = HOGSVD(max_rank="auto", tol=0.2).fit(scale * X, y)
    assert model.rank_ == 4
    assert sorted(model.isolated_classes_) == ["A", "B", "C"]
    assert len(model.common_components_) == 1


@pytest.mark.parametrize("shape", [(300, 40), (90, 500)])
@pytest.mark.parametrize("shrinkage", [0, 0.5])
@pytest.mark.parametrize("n_components", [None, 5])
def test_noise_alone_gives_coordinates_but_no_finding(shape, shrinkage, n_components):
    X, y = h.gaussian(np.random.default_rng(0), *shape), np.arange(shape[0]) % 3
    model = HOGSVD(n_components, max_rank="auto", tol=0.2, shrinkage=shrinkage)
    assert model.fit_transform(X, y).shape[1] == model.rank_ == (n_components or 1)
    assert len(model.isolated_components_) == len(model.common_components_) == 0


def test_digits_own_patterns_only_under_their_true_labels(digits):
    X, y = (part[np.isin(digits[1], [0, 1, 7])] for part in digits)
    model = HOGSVD(max_rank="auto", tol=0.2).fit(X[::2], y[::2])
    assert set(model.isolated_classes_) == {0, 1, 7}
    shares = model.class_shares(X[1::2], y[1::2]).max(axis=0)
    assert (shares[model.describe()["kind"] == "isolated"] > 0.8).all()
    shuffled = np.random.default_rng(0).permutation(y)
    assert len(model.fit(X, shuffled).isolated_components_) == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_discriminant_features_judge_the_standardised_columns(shape):
    X, y = fading(*shape)
    one_unit = DiscriminantHOGSVD(2, max_rank="auto", scale=False).fit(X, y)
    options = {"center": "global", "class_weight": "balanced"}
    assert one_unit.rank_ == HOGSVD(max_rank="auto", **options).fit(X, y).rank_
    rank = DiscriminantHOGSVD(2, max_rank="auto").fit(X, y).rank_
    expected = DiscriminantHOGSVD(2, max_rank=rank).fit_transform(X, y)
    X *= np.geomspace(1, 1e4, shape[1])
    for solver in ("gram", "qr"):
        model = DiscriminantHOGSVD(2, max_rank="auto", solver=solver)
        assert_allclose(model.fit_transform(X, y), expected, atol=1e-7)


def test_spatial_filters_keep_the_sources():
    rng = np.random.default_rng(0)
    trials = h.gaussian(rng, 16, 5) @ h.gaussian(rng, 30, 5, 50)
    trials += 0.1 * h.gaussian(rng, *trials.shape)
    assert (
        HOGSVDSpatialFilter(max_rank="auto").fit(trials, np.arange(30) % 3).rank_ == 5
    )


@pytest.mark.parametrize("n_components", [3, 30])
def test_a_search_chooses_in_each_fold(n_components):
    X, y = fading(300, 40)
    pis, options = [0.01, 1], {"max_rank": "auto"}
    ours = HOGSVDCV(n_components, pis=pis, shrinkages=[0], estimator=SVC(), **options)
    pipeline = make_pipeline(HOGSVD(n_components, **options), SVC())
    grid = GridSearchCV(pipeline, {"hogsvd__pi": pis}, error_score="raise").fit(X, y)
    for name in ("mean_test_score", "std_test_score"):
        assert_allclose(ours.fit(X, y).cv_results_[name], grid.cv_results_[name])
    assert ours.rank_ == max(published_rank(X), n_components)


@pytest.mark.parametrize("n_components", [None, 30])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_the_null_is_that_of_whole_refits(n_components, class_weight):
    X, y = fading(300, 40)
    model = HOGSVD(n_components, max_rank="auto", class_weight=class_weight)
    test = permutation_test(model, X, y, n_permutations=19, random_state=0)
    seeds = np.random.RandomState(0).randint(2**31, size=19)
    shuffles = map(Shuffler.of(y, None).shuffled, seeds)
    refits = [clone(model).fit(X, labels) for labels in shuffles]
    assert_allclose(test.null, [fit.relative_eigenvalues_[0] for fit in refits])


def test_classes_may_own_all_that_is_left_without_a_warning():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    X = 5 * h.gaussian(rng, 2, 100)[y] + h.gaussian(rng, 60, 100)
    assert len(HOGSVD(max_rank="auto", tol=0.2).fit(X, y).isolated_classes_) == 2


@pytest.mark.parametrize("seed", range(5))
def test_twenty_rows_a_class_are_not_few(seed):
    rng, y = np.random.default_rng(seed), np.arange(40) % 2
    scores = h.gaussian(rng, 40, 4) * np.c_[y, 1 - y, np.ones((40, 2))]
    X = 2 * scores @ h.gaussian(rng, 4, 100) + h.gaussian(rng, 40, 100)
    assert len(HOGSVD(max_rank="auto", tol=0.2).fit(X, y).isolated_classes_) == 2


def test_it_warns_of_repeated_rows_that_hide_the_noise():
    X, y = (np.repeat(part, 3, axis=0) for part in h.random_classes(n=400))
    with pytest.warns(AllIsolatedWarning, match="All 120 .* to a smaller number"):
        HOGSVD(max_rank="auto").fit(X, y)


def test_the_sketch_asks_for_a_number(monkeypatch):
    with pytest.raises(ValueError, match=r"got 'auto'. Give a number"):
        HOGSVD(max_rank="auto", solver="randomized").fit(*h.random_classes())
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    with pytest.raises(MemoryError, match="max_rank to a number"):
        HOGSVD(max_rank="auto").fit(
            h.sparse_noise(3000, 2000, 0.002), np.arange(3000) % 2
        )


@pytest.mark.parametrize("value", ["Auto", "10", 0, 0.9, True])
def test_a_wrong_value_is_told_of_auto(value):
    with pytest.raises(ValueError, match="max_rank must be 'auto', a positive integer"):
        HOGSVD(max_rank=value).fit(*h.random_classes())


@pytest.mark.parametrize("solver", ["auto", "qr"])
@pytest.mark.parametrize("center", [None, "global"])
@pytest.mark.parametrize("width", [20, 1000])
def test_class_weights_leave_the_rank_as_it_is(solver, center, width):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [400, 20])
    X = h.gaussian(rng, 420, 2) @ h.gaussian(rng, 2, width)
    X += 0.3 * h.gaussian(rng, *X.shape)
    model = HOGSVD(max_rank="auto", tol=0.2, center=center, solver=solver)
    for class_weight in ("balanced", {0: 1e-9}):
        assert model.set_params(class_weight=class_weight).fit(X, y).rank_ == 2


@pytest.mark.parametrize("wrap", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("value", [1, -0.1])
@pytest.mark.parametrize("n_rows", [90, None])
def test_constant_columns_add_at_most_one_direction(wrap, value, n_rows):
    X, y = make_shapes(noise=0.1, random_state=0)
    rows = np.random.default_rng(0).permutation(len(y))[:n_rows]
    X = np.c_[X[rows, 40:100], np.full((len(rows), 100), value)]
    plain = HOGSVD(max_rank="auto").fit(X[:, :60], y[rows]).rank_
    for model in (HOGSVD(max_rank="auto"), IncrementalHOGSVD(max_rank="auto")):
        assert model.fit(wrap(X), y[rows]).rank_ in (plain, plain + 1)


@pytest.mark.parametrize(("rank_tol", "rank"), [(1e-9, 4), (0.1, 4), (0.999, 1)])
@pytest.mark.parametrize("class_weight", [None, {"A": 3}])
def test_rank_tol_only_lowers_the_rank(rank_tol, rank, class_weight):
    model = HOGSVD(max_rank="auto", rank_tol=rank_tol, class_weight=class_weight)
    assert model.fit(*make_shapes(noise=0.1, random_state=0)).rank_ == rank


def two_common(n_rows, width):
    rng = np.random.default_rng(0)
    X = h.gaussian(rng, n_rows, 2) @ h.gaussian(rng, 2, width)
    return X + 0.3 * h.gaussian(rng, n_rows, width), np.arange(n_rows) % 3


@pytest.mark.parametrize("kind", [HOGSVD, IncrementalHOGSVD])
@pytest.mark.parametrize("options", [{}, {"center": "class", "class_weight": {0: 2}}])
def test_it_warns_where_it_cannot_see_the_noise(kind, options):
    model, (X, y) = kind(max_rank="auto", tol=0.2, **options), two_common(300, 60)
    model.fit(X, y)
    resized = X[:, :-1, None] * [1, 0.7, 0.3] + X[:, 1:, None] * [0, 0.3, 0.7]
    for table in (X.repeat(3, axis=1), resized.reshape(300, -1)):
        with pytest.warns(UserWarning, match="many singular values are zero"):
            model.fit(table, y)
    with pytest.warns(UserWarning, match="columns are principal components"):
        model.fit(PCA(5).fit_transform(X), y)
    X, y = (part.repeat(3, axis=0) for part in two_common(90, 400))
    with pytest.warns(UserWarning, match="replicates .* groups to permutation_test"):
        model.fit(X + 0.1 * h.gaussian(np.random.default_rng(1), *X.shape), y)


def test_n_components_points_to_the_automatic_rank():
    with pytest.raises(ValueError, match=r"got 'mle'.* set max_rank='auto'"):
        HOGSVD("mle").fit(*h.random_classes())
