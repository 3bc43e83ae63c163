"""Isolated and common mean what they say, however many and unequal the classes are."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hogsvd_learn import HOGSVD, IncrementalHOGSVD, hogsvd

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
