"""The warnings that components will make poor features."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from hogsvd_learn import HOGSVD, HOGSVDCV, IncrementalHOGSVD

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "model", [HOGSVD(), IncrementalHOGSVD(), HOGSVDCV(2, shrinkages=[0])], ids=repr
)
def test_unshrunk_features_of_few_rows_warn(model):
    X, y = h.random_classes(n=25)
    with pytest.warns(
        UserWarning, match="120 rows for 25 directions.* shrinkage"
    ) as seen:
        make_pipeline(model, SVC()).fit(X, y)
    assert [warning.filename for warning in seen] == [__file__]
    model.fit(X, y).transform(X)
    model.fit_transform(X[:, :24], y)


@pytest.mark.parametrize(
    "model", [HOGSVD(shrinkage=0.1), HOGSVD(max_rank=24), HOGSVDCV(2)], ids=repr
)
def test_shrunk_or_reduced_features_do_not(model):
    assert len(model.fit_transform(*h.random_classes(n=40))) == 120


@pytest.mark.parametrize("kind", [HOGSVD, IncrementalHOGSVD])
def test_a_class_that_per_class_skips_is_named(kind):
    X, y = h.random_classes()
    X[y == 1] /= 100
    names, model = np.array(list("abc"))[y], kind(3, component_order="per_class")
    with pytest.warns(UserWarning, match=r"1 of the 3 .* \['b'\].*'one_vs_rest'"):
        model.fit(X, names)
    model.set_params(n_components=2).fit(X, names)  # too few for every class anyway
    model.set_params(n_components=3, contrast="one_vs_rest").fit(X, names)
    assert model.component_classes_.tolist() == list("abc")


def test_too_few_features_for_every_class_to_have_a_turn_warn():
    X, y = h.random_classes()
    with pytest.warns(
        UserWarning, match="the last 1 with none, from 2 .* multiple of 3"
    ):
        HOGSVD(2, contrast="one_vs_rest").fit_transform(X, y)
    HOGSVD(3, contrast="one_vs_rest").fit_transform(X, y)
    HOGSVD(2, contrast="one_vs_rest", target_class=0).fit_transform(X, y)
