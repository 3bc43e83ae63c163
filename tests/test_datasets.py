import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hogsvd_learn.datasets import make_factors


def test_each_class_varies_along_its_own_factors_alone():
    X, y, patterns, used = make_factors([30, 20, 10], 12, noise=0, return_truth=True)
    scores = np.linalg.lstsq(patterns.T, X.T)[0].T
    assert_allclose(scores @ patterns, X, atol=1e-12)
    assert_array_equal(np.abs(scores) > 1e-12, used[y])
    assert np.bincount(y).tolist() == [30, 20, 10]


def test_a_seed_fixes_the_table_and_noise_has_its_size():
    X, clean = (make_factors(noise=noise, random_state=0)[0] for noise in (2, 0))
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
