"""Which labels make one class, which are refused, and which get a warning."""

import datetime
import enum
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone

from hogsvd_learn import HOGSVD, HOGSVDCV, IncrementalHOGSVD

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X, y = h.random_classes()
NAMES, CLEAN = np.array(["ant", "bee", "cat"])[y], HOGSVD().fit(X, y)
DAYS, ROW_7 = np.datetime64("2020-01-01") + y, np.arange(len(y)) == 7

VECTORS = {
    "arrow": pa.array,
    "arrow dictionary": lambda v: pa.chunked_array([pa.array(v).dictionary_encode()]),
    "null as an entry": lambda v: pa.array(v).dictionary_encode("encode"),
    "polars": pl.Series,
    "categorical": pd.Categorical,
    "xarray": lambda v: xr.DataArray(np.array(v, object)),
    "masked": lambda v: np.ma.array(
        [v[0] if e is None else e for e in v], mask=pd.isna(v)
    ),
    "masked dask": lambda v: da.from_array(VECTORS["masked"](v), 50, asarray=False),
}


@pytest.mark.parametrize("wrap", VECTORS.values(), ids=VECTORS)
@pytest.mark.parametrize("labels", [NAMES, y])
def test_labels_in_any_container(wrap, labels):
    model = HOGSVD().fit(X, wrap(labels.tolist()))
    assert model.classes_.tolist() == np.unique(labels).tolist()
    assert_allclose(model.components_, CLEAN.components_)
    with pytest.raises(ValueError, match=r"missing label.*row 7"):
        model.fit(X, wrap(np.where(ROW_7, None, labels).tolist()))


@pytest.mark.parametrize("wrap", VECTORS.values(), ids=VECTORS)
def test_weights_in_any_container(wrap):
    weights = np.arange(len(y)) % 4
    h.assert_same_fit(
        HOGSVD().fit(X, y, wrap(weights.tolist())), HOGSVD().fit(X, y, weights)
    )
    with pytest.raises(ValueError, match="row 7 has nan"):
        HOGSVD().fit(X, y, wrap(np.where(ROW_7, None, weights).tolist()))


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (1e308, "too large.*np.max"),
        (1e-320, "too small"),
        (np.timedelta64("NaT", "s"), "real"),
    ],
)
def test_weights_that_cannot_be_summed(weight, message):
    with pytest.raises(ValueError, match=message):
        HOGSVD().fit(X, y, np.full(len(y), weight))


def test_huge_class_weights_are_only_ratios():
    h.assert_same_fit(
        HOGSVD(class_weight=dict.fromkeys(range(3), 1e308)).fit(X, y), CLEAN
    )


@pytest.mark.parametrize("big", [[1, 2**63 + 1, 2**63 + 2], [-1, 2**70, 2**70 + 1]])
def test_large_integers_stay_apart(big):
    labels = [big[k] for k in y]
    stream = IncrementalHOGSVD()
    for k in range(3):
        stream.partial_fit(X[y == k], [big[k]] * (y == k).sum())
    for model in (
        HOGSVD().fit(X, labels),
        HOGSVD().fit(X, pl.Series(labels, dtype=pl.Int128)),
        HOGSVDCV(pis=["auto"], shrinkages=[0], cv=2).fit(X, labels),
        stream,
    ):
        assert model.classes_.tolist() == big
        assert_allclose(model.components_, CLEAN.components_, atol=1e-9)


DATES = [DAYS, DAYS.astype("M8[s]"), DAYS.astype("M8[ns]"), DAYS.tolist(), list(DAYS)]


@pytest.mark.parametrize("first", DATES)
@pytest.mark.parametrize("second", DATES)
def test_a_date_is_one_class_in_any_unit(first, second):
    key = second[np.argmax(y == 1)]
    model = IncrementalHOGSVD(class_weight={key: 9})
    model.partial_fit(X[y < 2][:30], [first[i] for i in np.flatnonzero(y < 2)[:30]])
    rest = np.setdiff1d(np.arange(len(y)), np.flatnonzero(y < 2)[:30])
    model = pickle.loads(pickle.dumps(model)).partial_fit(
        X[rest], np.asarray(second)[rest]
    )
    expected = HOGSVD(class_weight={1: 9}).fit(X, y)
    for fit in (model, HOGSVD(class_weight={key: 9}).fit(X, first)):
        assert_allclose(fit.components_, expected.components_, atol=1e-9)
        assert_allclose(fit.class_shares(X, second), expected.singular_values_**2)


def test_dates_beside_datetimes_in_one_list():
    mixed = [
        datetime.datetime(d.year, d.month, d.day) if i % 2 else d
        for i, d in enumerate(DAYS.tolist())
    ]
    assert_allclose(HOGSVD().fit(X, mixed).components_, CLEAN.components_)


@pytest.mark.parametrize(
    "labels",
    [
        np.array(enum.Enum("Kind", "a b c"))[y].tolist(),
        pd.Series([(k, "a") for k in y]),
    ],
)
def test_labels_that_cannot_be_sorted(labels):
    with pytest.raises(ValueError, match=r"\[str\(label\) for label in y\]"):
        HOGSVD().fit(X, labels)


def solved_stream(X, y):
    return IncrementalHOGSVD().partial_fit(X[:7], y[:7]).partial_fit(X[7:], y[7:]).rank_


@pytest.mark.parametrize("fit", [HOGSVD().fit, solved_stream])
@pytest.mark.parametrize("slip", ["Bee", "bee.", "ｂｅｅ", "BEE !"])
def test_a_slip_in_a_label_is_named(slip, fit):
    with pytest.warns(UserWarning, match=f"(?=.*'bee')(?=.*'{slip}')") as caught:
        fit(X, np.where(ROW_7, slip, NAMES))
    assert [warning.filename for warning in caught] == [__file__]


def test_signs_and_inner_punctuation_are_no_slip():
    assert len(HOGSVD().fit(X, np.array(["CD4+", "CD4-", "CD.4"])[y]).classes_) == 3


@pytest.mark.parametrize("fit", [HOGSVD().fit, solved_stream])
def test_a_measurement_as_y(fit):
    with pytest.warns(UserWarning, match="61 classes in 120 rows"):
        fit(X, np.arange(120) % 61)
    fit(X, np.arange(120) % 60)
    fit(X[:9], np.arange(9))


def test_a_misspelt_class_weight_warns_at_the_solve():
    model = IncrementalHOGSVD(class_weight={"1": 9}).partial_fit(X, y)
    with pytest.warns(UserWarning, match=r"class_weight names \['1'\]"):
        model.transform(X)
    late = IncrementalHOGSVD(class_weight={2: 9}).partial_fit(X[y < 2], y[y < 2])
    h.assert_same_fit(
        late.partial_fit(X[y == 2], y[y == 2]), HOGSVD(class_weight={2: 9}).fit(X, y)
    )


def test_a_class_of_weightless_rows_is_no_misspelling():
    weights = y != 2
    model = IncrementalHOGSVD(class_weight={2: 9}).partial_fit(X[y == 2], y[y == 2], 0)
    model = pickle.loads(pickle.dumps(model)).partial_fit(X[weights], y[weights])
    h.assert_same_fit(model, HOGSVD(class_weight={2: 9}).fit(X, y, weights))


def test_partial_fit_takes_classes():
    model = IncrementalHOGSVD().partial_fit(X, y, classes=[0, 1, 2, 3])
    with h.unchanged(model), pytest.raises(ValueError, match=r"not in classes: \[2\]"):
        model.partial_fit(X, y, classes={0, 1})
    h.assert_same_fit(model, CLEAN)


def test_an_index_in_another_order_warns():
    frame, labels = pd.DataFrame(X), pd.Series(y).sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match=r"y.loc\[X.index\]"):
        HOGSVD().fit(frame, labels)
    h.assert_same_fit(HOGSVD().fit(frame, labels.loc[frame.index]), CLEAN)
    h.assert_same_fit(
        HOGSVD().fit(frame.set_axis(frame.index + 5), pd.Series(y)), CLEAN
    )


def test_zoned_dates_and_numpys_new_strings():
    zoned = pl.Series(pd.to_datetime(y, unit="D", utc=True))
    model = HOGSVD(class_weight={zoned[int(np.argmax(y == 1))]: 3}).fit(X, zoned)
    assert_allclose(
        model.components_, HOGSVD(class_weight={1: 3}).fit(X, y).components_
    )
    search = HOGSVDCV(2, pis=[1], cv=2)
    assert (
        search.fit(X, NAMES.astype("T")).best_score_
        == clone(search).fit(X, y).best_score_
    )
