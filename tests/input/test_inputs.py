"""Ordinary tables give the clean result, or an error that names the cause."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hogsvd_learn import HOGSVD, IncrementalHOGSVD

from .. import helpers as h

X, y = h.random_classes(n=4)
X = np.round(8 * X) + 60  # exact in every type below
FRAME = pd.DataFrame(X, columns=["age", "dose", "mass", "pulse"])
NAMES = np.array(["ant", "bee", "cat"])[y]
CLEAN = HOGSVD().fit(X, y)


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


TABLES = {
    **{
        t: X.astype(t)
        for t in (
            "int16",
            "uint8",
            "float16",
            "float32",
            ">f8",
            "longdouble",
            "object",
            "str",
        )
    },
    "list": X.tolist(),
    "read-only": read_only(X),
    "fortran": np.asfortranarray(X),
    "strided": np.repeat(X, 2, axis=1)[:, ::2],
    "unmasked": np.ma.masked_invalid(X),
    "pandas": FRAME,
    "index": FRAME.set_axis(range(len(X), 0, -1)),
    "nullable": FRAME.astype({"age": "Int64", "dose": "Float32"}),
    "arrow-backed": FRAME.astype({"age": "int32[pyarrow]", "dose": "float64[pyarrow]"}),
    "mixed": FRAME.astype({"age": "uint8", "dose": "float32"}),
    "text numbers": FRAME.astype({"age": str, "dose": "category"}),
    "sparse frame": FRAME.astype(pd.SparseDtype(float, 0)),
    "polars": pl.from_pandas(FRAME).cast(
        {"age": pl.Int16, "dose": pl.String, "mass": pl.Decimal(9, 2)}
    ),
    "arrow": pa.Table.from_pandas(FRAME),
}


@pytest.mark.parametrize("solver", ["gram", "qr"])
@pytest.mark.parametrize("kind", TABLES)
def test_tables(kind, solver):
    model = HOGSVD(solver=solver).fit(TABLES[kind], y)
    h.assert_same_fit(model, CLEAN)
    tol = 1e-6 if kind == "float32" else 1e-9
    assert_allclose(model.transform(TABLES[kind]), CLEAN.transform(X), atol=tol)


@pytest.mark.parametrize(
    "labels",
    [
        NAMES,
        NAMES.tolist(),
        NAMES.astype("S"),
        y.astype(float),
        y.astype(object),
        y.astype(">i4"),
        pd.Series(NAMES, dtype="string"),
        pd.Series(NAMES, dtype="string[pyarrow]"),
        pd.Series(y, dtype="Int64"),
        pd.Categorical(NAMES, categories=["cat", "unused", "ant", "bee"]),
        pl.Series(NAMES),
        pl.Series(NAMES, dtype=pl.Categorical),
        np.datetime64("2020-01-01") + y,
    ],
)
def test_labels(labels):
    model = HOGSVD().fit(X, labels)
    assert_allclose(model.components_, CLEAN.components_)
    assert_array_equal(model.classes_, np.unique(np.asarray(labels)))


@pytest.mark.parametrize(
    "labels", [y > 0, (y > 0).tolist(), pd.Series(y > 0, dtype="boolean")]
)
def test_boolean_labels(labels):
    model = HOGSVD().fit(X, labels)
    assert model.classes_.dtype == bool
    assert_allclose(model.components_, HOGSVD().fit(X, np.sign(y)).components_)


def test_one_float32_column_sets_the_rank_tolerance():
    frame = FRAME.assign(third=(FRAME["age"] / 3).astype("Float32"))
    assert (
        HOGSVD().fit(frame, y).rank_
        == HOGSVD().fit(pl.from_pandas(frame), y).rank_
        == 4
    )


def spoiled(values, value, dtype=object):
    return pd.Series(values, dtype=dtype).mask(np.arange(len(y)) == 7, value)


BAD_FITS = [
    ({"X": FRAME.assign(dose=spoiled(X[:, 1], np.nan, float))}, "NaN.*'dose'"),
    ({"X": FRAME.assign(mass=spoiled(X[:, 1], -np.inf, float))}, "infinity.*'mass'"),
    ({"X": FRAME.assign(age=spoiled(X[:, 0], pd.NA, "Int64"))}, "NaN.*'age'"),
    ({"X": FRAME.assign(age=spoiled(X[:, 0], None))}, "NaN.*'age'"),
    (
        {"X": pl.from_pandas(FRAME.assign(age=spoiled(X[:, 0], pd.NA, "Int64")))},
        "NaN.*'age'",
    ),
    (
        {
            "X": FRAME.assign(age=spoiled(X[:, 0], np.nan, float)),
            "sample_weight": np.arange(len(y)) != 7,
        },
        "NaN.*'age'",
    ),
    ({"X": np.tile(X * [1, 1, np.nan, 1], 50)}, "NaN.*column 2"),
    ({"X": sparse.csr_array(X * [1, 1, np.inf, 1])}, "infinity.*column 2"),
    ({"X": np.ma.masked_equal(X, X[0, 0])}, "NaN.*column 0"),
    ({"X": FRAME.assign(site=NAMES)}, "'site'.*text"),
    ({"X": FRAME.assign(site=pd.Categorical(NAMES))}, "'site'.*text"),
    ({"X": pl.from_pandas(FRAME.assign(site=NAMES))}, "'site'.*text"),
    ({"X": FRAME.assign(day=pd.Timestamp("2020-01-01"))}, "'day'.*not numeric"),
    (
        {"X": FRAME.assign(day=pd.Timestamp("2020-01-01", tz="UTC"))},
        "'day'.*not numeric",
    ),
    ({"X": X + 1j}, "Complex.*hogsvd"),
    ({"X": FRAME.assign(age=1j)}, "Complex.*hogsvd"),
    ({"X": 0 * X}, "all zero"),
    ({"X": np.zeros((len(y), 500))}, "all zero"),
    ({"X": X[:, 0]}, "2D array"),
    ({"X": X[:0], "y": y[:0]}, "empty"),
    ({"X": [[1, 2], [3]], "y": [0, 1]}, "equally long"),
    ({"y": None}, "requires y"),
    ({"y": y[1:]}, "120 rows and 119 labels"),
    ({"y": np.eye(3)[y]}, "one-hot"),
    ({"y": spoiled(NAMES, None)}, "missing label.*row 7"),
    ({"y": spoiled(NAMES, np.nan).tolist()}, "missing label.*row 7"),
    ({"y": spoiled(NAMES, " ")}, "missing label.*row 7"),
    ({"y": spoiled(y, pd.NA, "Int64")}, "missing label.*row 7"),
    ({"y": spoiled(NAMES, 3).tolist()}, "mixed types"),
    ({"y": spoiled(NAMES, "bee ")}, "surrounding spaces"),
    ({"y": X[:, 0] / 7}, "continuous"),
    ({"y": ["ant"] * len(y)}, "one class, 'ant'"),
    ({"sample_weight": y == 2}, "one class, 2"),
    ({"sample_weight": 0 * y}, "weight is zero"),
    ({"sample_weight": y - 1}, "sample_weight.*negative"),
    ({"sample_weight": y * np.nan}, "sample_weight.*finite"),
    ({"sample_weight": y[1:]}, "sample_weight has shape"),
]


@pytest.mark.parametrize(("change", "message"), BAD_FITS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"center": "class", "solver": "qr"},
        {"solver": "randomized", "max_rank": 3, "center": "global"},
    ],
)
def test_bad_data_is_named_and_changes_nothing(change, message, options):
    model = HOGSVD(**options).fit(FRAME.iloc[:, :3], NAMES)
    with h.unchanged(model, X, y), pytest.raises(ValueError, match=message):
        model.fit(**{"X": X, "y": y} | change)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("n_components", v) for v in (0, 2.5, True, "all")],
        *[("pi", v) for v in (-1, np.nan, "big", None)],
        *[("shrinkage", v) for v in (-0.1, 1, None)],
        *[("class_weight", v) for v in ("equal", {0: -1}, {"dog": 2}, [1, 2, 3])],
        *[("solver", v) for v in ("svd", "randomized")],
        ("center", True),
        ("max_rank", 0),
        ("component_order", "best"),
        ("tol", -1),
        ("rank_tol", 2),
        ("random_state", "seed"),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        HOGSVD(**{name: value}).fit(X, y)


def test_errors_from_the_solve_name_the_rank_and_the_class():
    model = HOGSVD(5)
    with h.unchanged(model), pytest.raises(ValueError, match="rank of the data, 4"):
        model.fit(FRAME, y)
    with pytest.raises(ValueError, match="class 'bee' is rank-deficient"):
        HOGSVD(pi=0).fit(X * np.where(y == 1, [[0], [1], [1], [1]], 1).T, NAMES)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_transform_checks_the_columns(container):
    model = HOGSVD().fit(container(FRAME), y)
    assert list(model.feature_names_in_) == list(FRAME)
    for frame, message in [
        (FRAME.rename(columns={"dose": "Dose"}), "'Dose' where fit saw 'dose'"),
        (FRAME.iloc[:, ::-1], "'pulse' where fit saw 'age'"),
        (FRAME.iloc[:, :3], "pulse"),
        (FRAME.assign(mass=np.nan), "NaN.*'mass'"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.transform(container(frame))
    assert not hasattr(model.fit(X, y), "feature_names_in_")


def test_transform_checks_numbered_columns_and_unused_ones():
    frame = pd.DataFrame(np.column_stack([X, 0 * y]))
    model = HOGSVD().fit(frame, y)
    with pytest.raises(ValueError, match="column 4 where fit saw 0"):
        model.transform(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="infinity in column 4"):
        model.transform(np.column_stack([X, np.inf + y]))


def fit_csv(text, **options):
    frame = pd.read_csv(io.StringIO(text), **options)
    return HOGSVD().fit(frame.drop(columns="kind"), frame["kind"])


def test_csv_files_as_people_save_them():
    table = FRAME.assign(kind=NAMES)
    text = table.to_csv(index=False, lineterminator="\n")
    for model in (fit_csv(text + "\n\n"), fit_csv(text, dtype=str)):
        assert_allclose(model.components_, CLEAN.components_)
    for variant, message in [
        (text + ",,,,\n,,,,\n", "missing label.*2 row.*trailing rows"),
        (table.to_csv(), "'Unnamed: 0'.*index_col=0"),
        (text.replace("\n", ",\n"), "'Unnamed: 5'.*empty column"),
        (table.assign(notes=None).to_csv(index=False), "NaN.*'notes'"),
        (table.to_csv(index=False, decimal=","), "'age'.*text.*decimal"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_csv(variant)


@pytest.mark.parametrize(
    "model",
    [
        HOGSVD(center="global"),
        HOGSVD(center="class", solver="qr"),
        HOGSVD(center="global", solver="randomized", max_rank=7, random_state=0),
        IncrementalHOGSVD(center="global", batch_size=50),
    ],
)
@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_a_float32_column_costs_an_exact_one_nothing(model, dtype):
    rows, labels = h.random_classes()
    seconds = np.random.default_rng(0).integers(20, size=len(labels))
    frame = pd.DataFrame(rows).add_prefix("x").astype({"x0": dtype})
    expected = model.fit(frame.assign(time=seconds), labels).eigenvalues_
    model.fit(frame.assign(time=1_700_000_000 + seconds), labels)
    assert model.rank_ == 7
    np.testing.assert_allclose(model.eigenvalues_, expected, rtol=1e-6)


def test_rank_tol_keeps_what_float32_rounding_would_drop():
    rows, labels = h.random_classes(n=40)
    rows = (rows + 1e6).astype(np.float32)
    assert HOGSVD(center="global").fit(rows, labels).rank_ < 40
    assert HOGSVD(center="global", rank_tol=1e-9).fit(rows, labels).rank_ == 40


def test_dates_are_the_same_labels_in_any_unit():
    rows, labels = h.random_classes()
    days = np.datetime64("2020-01-01") + labels
    model = IncrementalHOGSVD(class_weight={pd.Timestamp("2020-01-02"): 3})
    for unit, part in (("ns", slice(60)), ("s", slice(60, None))):
        model.partial_fit(rows[part], days[part].astype(f"M8[{unit}]"))
    expected = HOGSVD(class_weight={1: 3}).fit(rows, labels)
    np.testing.assert_allclose(model.components_, expected.components_, atol=1e-10)
    assert "share_2020-01-03 00:00:00" in model.describe()
    ticks = HOGSVD().fit(rows, labels.astype("m8[ns]")).classes_
    assert ticks.tolist() == [pd.Timedelta(i, "ns") for i in range(3)]


def test_labels_that_only_look_alike_are_refused():
    rows, labels = h.random_classes()
    names = np.array(["caf\xe9", "cafe\u0301", "tea"])
    with pytest.raises(ValueError, match="accent"):
        HOGSVD().fit(rows, names[labels])
