"""The warning that the components kept have dropped two classes' means."""

import dask.array as da
import pytest
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.preprocessing import scale

from hogsvd_learn import HOGSVD, HOGSVDCV, HOGSVDSpatialFilter

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:component_order=.common. leads"
)
RAW, y = load_digits(n_class=2, return_X_y=True)
SCALED = scale(RAW)


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (HOGSVD(5, shrinkage=0.5), SCALED),
        (HOGSVD(5, shrinkage=0.5), da.from_array(SCALED, 50)),
        (HOGSVD(5, shrinkage=0.5, center="global"), sparse.csr_array(RAW)),
        (HOGSVD(5, shrinkage=0.5, center="global"), 1e-200 * (RAW + 1e6)),
        (HOGSVDCV(5, pis=[1], shrinkages=[0.5], cv=2), SCALED),
    ],
)
def test_warns(model, X):
    with pytest.warns(UserWarning, match="with_mean=False.*Discriminant") as caught:
        model.fit(X, y)
    assert [w.filename for w in caught if w.category is UserWarning] == [__file__]


def test_warns_on_wide_data():
    X, y = h.random_classes(sizes=(30, 30), n=1000)
    with pytest.warns(UserWarning, match="DiscriminantHOGSVD"):
        HOGSVD(5, shrinkage=0.5, center="global").fit(X, y)


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (HOGSVD(5, shrinkage=0.5), RAW),
        (HOGSVD(shrinkage=0.5), SCALED),
        (HOGSVD(5, shrinkage=0.5, center="class"), SCALED),
        (HOGSVD(1, shrinkage=0.5, component_order="common"), RAW),
        (HOGSVDSpatialFilter(5, shrinkage=0.5), SCALED[:, :, None].repeat(64, axis=2)),
    ],
)
def test_is_quiet_if_the_means_are_kept_or_not_wanted(model, X):
    assert model.fit(X, y).classes_.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("sizes", "n"), [((25, 25), 500), ((500, 8), 20), ((200, 200), 5)]
)
def test_is_quiet_if_the_means_do_not_differ(sizes, n):
    for seed in range(30):
        X, y = h.random_classes(seed, sizes, n, offset=0)
        assert HOGSVD(2, shrinkage=0.5, center="global").fit(X, y).n_components_ == 2
