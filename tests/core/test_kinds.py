"""Isolated and common mean what they say, however many and unequal the classes are."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hogsvd_learn import HOGSVD, HOGSVDSpatialFilter, IncrementalHOGSVD, hogsvd

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RECOMMENDED = {"max_rank": "auto", "tol": 0.2, "class_weight": "balanced"}


def kinds_of(model):
    return len(model.isolated_components_), len(model.common_components_)


@pytest.mark.parametrize("n_classes", [3, 10, 50])
@pytest.mark.parametrize(("ratio", "n_common"), [(2.5, 2), (2.7, 1), (np.inf, 1)])
def test_no_share_of_a_common_pattern_is_far_below_another(n_classes, ratio, n_common):
    shares = np.ones((n_classes, 2))
    shares[0, 1] = 1 / ratio
    shares /= shares.sum(axis=0)
    matrices, _ = h.with_shares(np.random.default_rng(0), shares, condition=1)
    assert len(hogsvd(matrices, tol=0.2).common) == n_common
    X, y = h.labelled(matrices)
    for model in (
        HOGSVD(),
        HOGSVD(solver="qr"),
        IncrementalHOGSVD(),
        HOGSVD(shrinkage=0.9),  # which evens out the shares that it reports
        HOGSVD(shrinkage=0.9, solver="qr"),
    ):
        assert kinds_of(model.set_params(tol=0.2).fit(X, y)) == (0, n_common)


def test_a_mixture_of_several_classes_patterns_is_not_isolated():
    """Such classes have one row each, and the rows are nearly orthogonal."""
    X = h.gaussian(np.random.default_rng(0), 40, 34)
    table = hogsvd(X[:, None], tol=0.2).describe()
    largest = table.filter(like="share_").max(axis=1)
    is_uneven = table["isolation"] >= 0.8
    assert (is_uneven & (largest < 0.8)).any() and (is_uneven & (largest >= 0.8)).any()
    assert_array_equal(table["kind"] == "isolated", is_uneven & (largest >= 0.8))


def with_an_odd_row(center):
    rng, y = np.random.default_rng(0), np.arange(300) % 3
    scores = np.c_[5 * (y == 0) * rng.normal(size=300), 30 * (np.arange(300) == 1)]
    X = scores @ h.gaussian(rng, 2, 40) + h.gaussian(rng, 300, 40) + 9 * bool(center)
    return X, y


@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize("max_rank", ["auto", 2])
@pytest.mark.parametrize("shrinkage", [0, 0.01])
def test_an_odd_row_isolates_nothing(center, max_rank, shrinkage):
    X, y = with_an_odd_row(center)
    options = {"max_rank": max_rank, "center": center, "shrinkage": shrinkage}
    for model, rows in [
        (HOGSVD(), X),
        (HOGSVD(solver="qr"), X),
        (HOGSVD(), sparse.csr_array(X)),
        (HOGSVD(), da.from_array(X, 70)),
        (IncrementalHOGSVD(batch_size=7), X),
    ]:
        model.set_params(tol=0.2, **options).fit(rows, y)
        assert model.isolated_classes_.tolist() == [0]
    # A stream has no rows left to judge by.
    assert sorted(model.partial_fit(X[:1], y[:1]).isolated_classes_) == [0, 1]


def test_describe_shows_the_share_that_was_judged():
    X, y = with_an_odd_row(None)
    weights = 1 + np.arange(300) % 4
    model = HOGSVD(**RECOMMENDED).fit(X, y, weights)
    squares = model.transform(X) ** 2 * (weights / np.bincount(y, weights)[y])[:, None]
    is_own = y[:, None] == model.component_classes_
    leverages = squares.sum(axis=1, keepdims=True) / 3
    own = (squares * is_own * (1 - leverages) ** 2).sum(axis=0)
    expected = own / (own + (squares * ~is_own).sum(axis=0))
    table = model.describe()
    assert_allclose(table["discounted_share"], expected)
    assert_array_equal(table["kind"] == "isolated", expected >= 0.8)
    assert "discounted_share" not in model.fit(X[2:], y[2:]).describe()


def test_rows_are_not_discounted_unless_directions_were_dropped():
    X, y = with_an_odd_row(None)
    assert 1 in HOGSVD(tol=0.2).fit(X, y).isolated_classes_
    exact = X[:, :4] @ h.gaussian(np.random.default_rng(0), 4, 40)
    assert 1 in HOGSVD(tol=0.2, max_rank="auto").fit(exact, y).isolated_classes_


def test_an_exactly_isolated_row_stays_so():
    X, y = np.diag([9.0, 8, 7, 1, 0.5]), [0, 1, 1, 0, 1]
    with pytest.warns(UserWarning, match="All 3 directions"):
        assert kinds_of(HOGSVD(max_rank=3).fit(X, y)) == (3, 0)


def test_a_spike_is_discounted_in_trials_but_not_in_their_covariances():
    rng, y = np.random.default_rng(0), np.arange(30) % 3
    trials = h.gaussian(rng, 12, 2) @ h.gaussian(rng, 30, 2, 40)
    trials += 0.1 * h.gaussian(rng, *trials.shape)
    trials[1, 0, 5] += 100
    model = HOGSVDSpatialFilter(2, max_rank=3, tol=0.2)
    assert kinds_of(model.fit(trials, y))[0] == 0
    assert kinds_of(model.fit(trials @ trials.mT, y))[0] == 1


def sizes_of(n_classes, ratio):
    return np.repeat(
        range(n_classes), np.geomspace(30, 30 * ratio, n_classes).astype(int)
    )


@pytest.mark.parametrize("n_classes", [2, 10, 50])
@pytest.mark.parametrize("ratio", [1, 20])
@pytest.mark.parametrize("center", [None, "global", "class"])
def test_noise_has_no_kinds(n_classes, ratio, center):
    y = sizes_of(n_classes, ratio)
    X = h.gaussian(np.random.default_rng(0), len(y), 200)
    model = HOGSVD(center=center, **RECOMMENDED).fit(X, y)
    assert (model.rank_, *kinds_of(model)) == (1, 0, 0)


@pytest.mark.parametrize("n_classes", [2, 10, 50])
@pytest.mark.parametrize("ratio", [1, 20])
def test_planted_kinds_are_found(n_classes, ratio):
    rng, y = np.random.default_rng(0), sizes_of(n_classes, ratio)
    scores = rng.choice([-1.0, 1], (len(y), 4))
    scores[:, 0] *= 3 * (y == 0)
    scores[:, 1] *= 3 * (y == n_classes - 1)
    scores[:, 2] *= np.where(y < n_classes // 2, 1, 0.5)  # which is neither
    X = scores @ h.gaussian(rng, 4, 200) + 0.3 * h.gaussian(rng, len(y), 200)
    model = HOGSVD(**RECOMMENDED).fit(X, y)
    assert sorted(model.isolated_classes_) == [0, n_classes - 1]
    assert len(model.common_components_) == 1
    assert kinds_of(model.fit(X, rng.permutation(y)))[0] == 0


@pytest.mark.parametrize("kind", [HOGSVD, IncrementalHOGSVD])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_directions_kept_for_n_components_add_to_neither_subspace(kind, class_weight):
    rng, y = np.random.default_rng(0), np.digitize(np.arange(300) % 10, [4, 7])
    scores = 5 * h.gaussian(rng, 300, 3) * np.c_[y == 1, np.ones((300, 2))]
    X = scores @ h.gaussian(rng, 3, 40) + h.gaussian(rng, 300, 40)
    options = RECOMMENDED | {"class_weight": class_weight}
    expected, model = kind(**options).fit(X, y), kind(12, **options).fit(X, y)
    assert (model.rank_, *kinds_of(model)) == (12, 1, 2)
    for name in ("isolated", "common"):
        attribute = f"{name}_components_"
        assert_allclose(getattr(model, attribute), getattr(expected, attribute))
        assert_allclose(model.reconstruct(X, name), expected.reconstruct(X, name))
    kinds = model.describe()["kind"]
    assert kinds.iloc[0] == "isolated" and (kinds == "other").sum() >= 9
