import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hogsvd_learn.datasets import make_factors

from ... import helpers as h
from ...estimators.test_factor import fit

MEMBERSHIP = np.c_[[1, 0, 0], [0, 1, 1], np.ones((3, 5))]
X, y, PATTERNS, _ = make_factors(
    600, 160, membership=MEMBERSHIP, random_state=0, return_truth=True
)


def best_cosines(model):
    found, true = (
        rows / np.linalg.norm(rows, axis=1, keepdims=True)
        for rows in (model.common_components_, PATTERNS[2:])
    )
    return np.abs(found @ true.T).max(axis=0)


@pytest.mark.parametrize("n_components", [None, 10])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_varimax_parts_the_common_factors(gaps, n_components):
    table = np.where(np.random.default_rng(0).random(X.shape) < gaps, np.nan, X)
    options = {"X": table, "y": y, "n_components": n_components}
    assert best_cosines(fit(**options)).min() < 0.9
    assert best_cosines(fit(**options, rotation="varimax")).min() > 0.98


def test_it_leaves_the_other_factors_and_the_subspace_as_they_were():
    plain, turned = fit(X, y), fit(X, y, rotation="varimax")
    assert_array_equal(turned.component_kinds_, plain.component_kinds_)
    assert_allclose(turned.components_[:2], plain.components_[:2], atol=1e-10)
    assert_allclose(turned.filters_[:2], plain.filters_[:2], atol=1e-10)
    assert_array_equal(turned.pvalues_[:2], plain.pvalues_[:2])
    h.assert_same_span(turned.filters_[2:].T, plain.filters_[2:].T)
    assert_allclose(turned.filters_ @ turned.components_.T, np.eye(7), atol=1e-10)
