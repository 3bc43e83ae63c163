"""HOGSVD says when its findings come from the table's shape or from the ridge."""

import numpy as np
import pytest

from hogsvd_learn import HOGSVD, AllIsolatedWarning, IncrementalHOGSVD

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("kind", [HOGSVD, IncrementalHOGSVD])
@pytest.mark.parametrize(("center", "forced"), [(None, 6), ("global", 6), ("class", 8)])
def test_isolation_that_the_shape_forces(kind, center, forced):
    with pytest.warns(AllIsolatedWarning, match=f"{forced} are forced.*FactorHOGSVD"):
        model = kind(center=center).fit(*h.random_classes(sizes=(16, 18), n=20))
    assert len(model.isolated_classes_) == forced


def test_isolation_that_it_does_not_force_is_quiet():
    X, y = h.random_classes(sizes=(20, 20), n=20)
    X[y == 0, 0] = 0
    assert len(HOGSVD().fit(X, y).isolated_classes_) == 1


def programmes():
    rng, y = np.random.default_rng(0), np.arange(90) % 3
    scores = 10 * h.gaussian(rng, 90, 4) * np.column_stack([np.eye(3), [1] * 3])[y]
    return scores @ h.orthonormal(rng, 120, 4).T + 0.5 * h.gaussian(rng, 90, 120), y


@pytest.mark.parametrize("scale", [1, 1e-180])
@pytest.mark.parametrize("options", [{}, {"solver": "qr"}, {"max_rank": 60}])
def test_common_order_that_leads_with_noise(options, scale):
    X, y = programmes()
    with pytest.warns(UserWarning, match="hardly vary.*FactorHOGSVD"):
        HOGSVD(shrinkage=0.5, component_order="common", **options).fit(scale * X, y)


@pytest.mark.parametrize("shrinkage", [1e-4, 0.5, 0.95])
def test_common_order_that_leads_with_data_is_quiet(shrinkage):
    model = HOGSVD(shrinkage=shrinkage, component_order="common")
    assert model.fit(*h.random_classes()).rank_ == 6
    assert model.set_params(max_rank=4).fit(*programmes()).rank_ == 4
