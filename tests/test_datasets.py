import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hogsvd_learn import HOGSVD
from hogsvd_learn.datasets import make_factors, make_shapes, make_views


def test_each_class_varies_along_its_own_factors_alone():
    X, y, patterns, used = make_factors([30, 20, 10], 12, noise=0, return_truth=True)
    scores = np.linalg.lstsq(patterns.T, X.T)[0].T
    assert_allclose(scores @ patterns, X, atol=1e-12)
    assert_array_equal(np.abs(scores) > 1e-12, used[y])
    assert np.bincount(y).tolist() == [30, 20, 10]


def test_each_view_varies_along_its_own_factors_alone():
    views, scores, used = make_views(40, noise=0, random_state=0, return_truth=True)
    for view, uses in zip(views.values(), used, strict=True):
        patterns = np.linalg.lstsq(scores, view.to_numpy())[0]
        assert_allclose(scores @ patterns, view, atol=1e-12)
        assert_array_equal(np.abs(patterns).max(axis=1) > 1e-9, uses)
    noisy = make_views(40, noise=2, random_state=0)["genes"]
    assert np.std((noisy - views["genes"]).to_numpy()) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize("seed", range(3))
def test_three_shapes_are_exactly_isolated_and_the_frame_is_common(seed, center):
    model = HOGSVD(center=center, tol=1e-12).fit(*make_shapes(random_state=seed))
    assert model.isolated_classes_.tolist() == ["A", "B", "C"]
    frame = np.pad(np.pad(np.zeros((9, 9)), 1, constant_values=1), 1).ravel()
    assert_allclose(model.common_components_, [frame], atol=1e-12)
    # Each shape is in a third of the rows, and no other shape leaks into its pattern.
    shapes = model.isolated_components_ * np.sqrt(3)
    assert_allclose(shapes, shapes > 0.5, atol=1e-12)
    assert_allclose(shapes.sum(axis=1), [13, 13, 12])


def test_the_shapes_refuse_negative_noise():
    with pytest.raises(ValueError, match="noise"):
        make_shapes(noise=-1)


@pytest.mark.parametrize("make", [make_factors, make_shapes])
def test_a_seed_fixes_the_table_and_noise_has_its_size(make):
    X, clean = (make(noise=noise, random_state=0)[0] for noise in (2, 0))
    assert (X - clean).std() == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_samples": [5, 5]}, "3 classes"),
        ({"n_samples": 0}, "n_samples"),
        ({"n_features": 4}, "too few"),
        ({"membership": [1, 0]}, "a row for each class"),
        ({"noise": -1}, "noise"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        make_factors(**options)
