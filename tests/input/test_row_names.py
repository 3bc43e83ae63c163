"""An AnnData's obs_names act as a frame's index does."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    DiscriminantHOGSVD,
    FactorHOGSVD,
    IncrementalHOGSVD,
)
from hogsvd_learn.datasets import make_factors

anndata = pytest.importorskip("anndata")
X, y = make_factors(random_state=0)
FRAME = pd.DataFrame(X).add_prefix("gene").add_prefix("cell", axis=0)
CELLS, LABELS = anndata.AnnData(FRAME), pd.Series(y, FRAME.index)


@pytest.mark.parametrize(
    "model",
    [
        HOGSVD(2),
        IncrementalHOGSVD(2),
        HOGSVDCV(2, pis=[1], cv=2),
        DiscriminantHOGSVD(2),
        FactorHOGSVD(n_permutations=19),
    ],
    ids=str,
)
def test_pandas_output_is_indexed_by_them(model):
    named = clone(model).set_output(transform="pandas")
    assert named.fit_transform(CELLS, LABELS).index.equals(CELLS.obs_names)
    assert named.transform(X=CELLS[5:9]).index.equals(CELLS.obs_names[5:9])
    assert isinstance(clone(model).fit_transform(CELLS, LABELS), np.ndarray)
    with sklearn.config_context(transform_output="pandas"):
        assert clone(model).fit_transform(CELLS, y).index.equals(CELLS.obs_names)


def test_labels_or_groups_in_another_order_draw_a_warning():
    with pytest.warns(UserWarning, match=r"same index.*y\.loc\[X\.obs_names\]"):
        HOGSVD().fit(CELLS, LABELS[::-1])
    groups = pd.Series(np.arange(300) % 4, FRAME.index)[::-1]
    with pytest.warns(UserWarning, match="X and groups have the same index"):
        FactorHOGSVD(n_permutations=19).fit(CELLS, LABELS, groups)


def test_a_wild_row_is_named_by_them():
    wild = anndata.AnnData(FRAME.mul(np.where(np.arange(300) == 4, 1000, 1), axis=0))
    with pytest.warns(UserWarning, match=r"Row 4 \(index \['cell4'\]\)"):
        DiscriminantHOGSVD(2).fit(wild, y)
