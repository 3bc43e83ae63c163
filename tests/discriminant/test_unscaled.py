"""DiscriminantHOGSVD(scale=False), for columns that share a unit."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from hogsvd_learn import DiscriminantHOGSVD

from .. import helpers as h


def features(X, y, **options):
    return np.asarray(
        DiscriminantHOGSVD(4, scale=False, **options).fit(X, y).transform(X)
    )


def test_it_keeps_up_with_pca_on_the_digits(digits):
    folds = StratifiedKFold(4, shuffle=True, random_state=0)
    default, unscaled, pca = (
        cross_val_score(make_pipeline(step, SVC()), *digits, cv=folds).mean()
        for step in (
            DiscriminantHOGSVD(20),
            DiscriminantHOGSVD(20, scale=False),
            PCA(20),
        )
    )
    assert default < pca - 0.01
    assert unscaled > pca - 0.005


@pytest.mark.parametrize("width", [12, 200])
@pytest.mark.parametrize("unit", [1, 1e-150, 1e150])
def test_turning_the_columns_or_changing_their_one_unit_changes_nothing(width, unit):
    X, y = h.random_classes(n=width)
    turned = (X @ h.orthonormal(np.random.default_rng(0), width, width) + 5) * unit
    assert_allclose(features(turned, y), features(X, y), atol=1e-7)


@pytest.mark.parametrize("width", [12, 200])
@pytest.mark.parametrize(
    ("wrap", "options"),
    [
        (sparse.csr_array, {}),
        (lambda X: da.from_array(X, (50, -1)), {}),
        (np.asarray, {"solver": "qr"}),
        (np.asarray, {"solver": "randomized", "max_rank": 119, "random_state": 0}),
    ],
)
def test_every_container_and_solver_agrees(width, wrap, options):
    X, y = h.random_classes(n=width)
    X[:, 0] = 0.1
    assert_allclose(features(wrap(X), y, **options), features(X, y), atol=1e-7)


def test_only_the_automatic_shrinkage_has_a_floor(digits):
    model = DiscriminantHOGSVD(10, scale=False).fit(*digits)
    assert model.shrinkage_ == 0.5
    scores = model.transform(digits[0])
    assert_allclose(scores, (digits[0] - model.mean_) @ model.filters_.T, atol=1e-10)
    for score, owner in zip(scores.T, model.component_classes_, strict=True):
        assert score[digits[1] == owner].mean() > 0
    assert model.set_params(shrinkage=0.1).fit(*digits).shrinkage_ == 0.1
    with pytest.raises(ValueError, match="scale must be True or False"):
        model.set_params(scale="no").fit(*digits)
