"""The same data, in every container and at every entry point, has one outcome."""

from functools import cache

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    DiscriminantHOGSVD,
    IncrementalHOGSVD,
    hocsd,
    hogsvd,
    theory,
)

from .. import helpers as h

X, y = h.random_classes(n=4)
CLEAN = pd.DataFrame(np.round(8 * X), columns=["age", "dose", "column_names", "pulse"])
ROW_7 = np.arange(len(y)) == 7


def anndata(frame):
    module = pytest.importorskip("anndata")
    names = pd.DataFrame(index=frame.columns)
    return module.AnnData(sparse.csr_matrix(frame.to_numpy()), var=names)


def each_column(frame, dtype_of):
    return frame.astype(
        {c: dtype_of(frame[c].dtype) for c in frame.select_dtypes("number")}
    )


def masked(frame):
    values = frame.to_numpy()
    return np.ma.array(
        np.nan_to_num(values, nan=-9999, posinf=np.inf), mask=np.isnan(values)
    )


# These keep each column's name and type...
FRAMES = {
    "pandas": lambda f: f,
    "nullable": lambda f: each_column(f, lambda d: d.name.title()),
    "arrow-backed": lambda f: each_column(
        f, lambda d: pd.ArrowDtype(pa.from_numpy_dtype(d))
    ),
    "sparse frame": lambda f: each_column(f, lambda d: pd.SparseDtype(d, 0)),
    "sparse over NaN": lambda f: each_column(f, lambda d: pd.SparseDtype(d, np.nan)),
    "records": lambda f: f.to_records(index=False),
    "polars": pl.from_pandas,
    "polars lazy": lambda f: pl.from_pandas(f).lazy(),
    "arrow": lambda f: pa.Table.from_pandas(f, preserve_index=False),
    "arrow with index": lambda f: pa.Table.from_pandas(f, preserve_index=True),
    "arrow batch": lambda f: pa.RecordBatch.from_pandas(f, preserve_index=False),
    "dask frame": lambda f: dd.from_pandas(f, 3),
    "dask nullable": lambda f: dd.from_pandas(FRAMES["nullable"](f), 3),
}
# ...these keep the names, with one type for all...
NAMED = {
    "xarray": xr.DataArray,
    "xarray of dask": lambda f: xr.DataArray(f).chunk(17),
    "anndata": anndata,
}
# ...and these keep neither.
ARRAYS = {
    "array": lambda f: f.to_numpy(),
    "list": lambda f: list(f.to_numpy()),
    "masked": masked,
    "masked rows": lambda f: list(masked(f)),
    "bare xarray": lambda f: xr.DataArray(f.to_numpy()),
    "dask array": lambda f: da.from_array(f.to_numpy(), (17, 3)),
    "masked dask array": lambda f: da.from_array(masked(f), 17, asarray=False),
}
CONTAINERS = FRAMES | NAMED | ARRAYS


def by_class(wrap, frame):
    return [wrap(frame[y == k]) for k in range(3)]


def stream(wrap, frame):
    model = IncrementalHOGSVD().partial_fit(wrap(frame[:50]), y[:50])
    return model.partial_fit(wrap(frame[50:]), y[50:]).components_


def fitted(frame):
    return HOGSVD(3).fit(CLEAN.reindex(columns=frame.columns, fill_value=1.0), y)


ENTRIES = {
    "hogsvd": lambda wrap, f: hogsvd(by_class(wrap, f)).V,
    "smallest_pi": lambda wrap, f: theory.smallest_pi(by_class(wrap, f), 1.5),
    "f_pi": lambda wrap, f: theory.f_pi(by_class(wrap, f), np.ones(f.shape[1])),
    "HOGSVD": lambda wrap, f: HOGSVD().fit(wrap(f), y).components_,
    "randomized": lambda wrap, f: (
        HOGSVD(max_rank=9, solver="randomized").fit(wrap(f), y).components_
    ),
    "HOGSVDCV": lambda wrap, f: (
        HOGSVDCV(pis=[1], shrinkages=[0.1], cv=2).fit(wrap(f), y).components_
    ),
    "DiscriminantHOGSVD": lambda wrap, f: DiscriminantHOGSVD().fit_transform(
        wrap(f), y
    ),
    "partial_fit": stream,
    "transform": lambda wrap, f: fitted(f).transform(wrap(f)),
    "reconstruct": lambda wrap, f: fitted(f).reconstruct(wrap(f), "other"),
    "class_shares": lambda wrap, f: fitted(f).class_shares(wrap(f), y),
}

THIRD = CLEAN.assign(third=(CLEAN["age"] / 3).astype("float32"))
# The table, the containers that can hold it, and its refusal if it has one.
CASES = {
    "clean": (CLEAN, CONTAINERS, None),
    "float32": (THIRD.astype("float32"), CONTAINERS, None),
    "one float32 column": (THIRD, FRAMES, None),
    "missing": (
        CLEAN.assign(dose=CLEAN["dose"].mask(ROW_7)),
        CONTAINERS,
        "NaN.*column ('dose'|1)",
    ),
    "infinite": (
        CLEAN.assign(dose=np.where(ROW_7, np.inf, 1)),
        CONTAINERS,
        "infinity.*column ('dose'|1)",
    ),
    "text": (CLEAN.assign(site="north"), FRAMES, "'site' is not numeric"),
    "durations": (
        CLEAN.assign(wait=pd.to_timedelta(np.where(ROW_7, np.nan, 1), "s")),
        ["pandas", "polars", "arrow", "dask frame"],
        "'wait' is not numeric",
    ),
    "saved index": (
        CLEAN.rename(columns={"age": "Unnamed: 0"}),
        FRAMES | NAMED,
        "no header",
    ),
}


@cache
def from_pandas(case, entry):
    return ENTRIES[entry](FRAMES["pandas"], CASES[case][0])


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize(
    ("case", "container"), [(case, c) for case in CASES for c in CASES[case][1]]
)
def test_one_outcome(case, container):
    frame, _, refusal = CASES[case]
    for name, entry in ENTRIES.items():
        expected = (
            "not take Dask" if name == "HOGSVDCV" and "dask" in container else None
        )
        if expected or refusal:
            with pytest.raises(
                ValueError, match="|".join(filter(None, [refusal, expected]))
            ):
                np.asarray(entry(CONTAINERS[container], frame))
        else:
            found = np.asarray(entry(CONTAINERS[container], frame))
            assert_allclose(
                found,
                from_pandas(case, name),
                rtol=1e-6,
                atol=1e-5,
                err_msg=name,
            )
            if name in ("hogsvd", "HOGSVD"):
                assert min(found.shape) == 4, "float32's rounding is no rank"


@pytest.mark.parametrize("container", FRAMES | NAMED)
def test_names_are_kept_and_checked(container):
    wrap = CONTAINERS[container]
    model = HOGSVD().fit(wrap(CLEAN), y)
    assert list(model.feature_names_in_) == list(CLEAN)
    with pytest.raises(ValueError, match="'pulse' where fit saw 'age'"):
        model.transform(wrap(CLEAN.iloc[:, ::-1]))
    with pytest.raises(ValueError, match="'dose' is column 1 of the one and column 0"):
        hogsvd(
            [CLEAN.to_numpy()[:, :3], wrap(CLEAN.iloc[:, :3]), wrap(CLEAN.iloc[:, 1:])]
        )

    coordinates = pd.DataFrame(model.transform(CLEAN)).add_prefix("hogsvd")
    assert_allclose(model.inverse_transform(wrap(coordinates)), CLEAN, atol=1e-9)
    with pytest.raises(ValueError, match="'hogsvd3' as column 0"):
        model.inverse_transform(wrap(coordinates.iloc[:, ::-1]))


def test_frames_with_no_name_in_common_pair_by_position():
    assert_allclose(
        hogsvd([CLEAN[:60], CLEAN[60:].add_prefix("b_")]).V,
        hogsvd(np.split(CLEAN.to_numpy(), 2)).V,
    )
    model = HOGSVD().fit(CLEAN, y)
    assert_allclose(
        model.inverse_transform(pd.DataFrame(model.transform(CLEAN))), CLEAN, atol=1e-9
    )
    with pytest.warns(UserWarning, match="takes coordinates"):
        model.inverse_transform(CLEAN)


def test_hocsd_allows_for_a_float32_column():
    Q = pd.DataFrame(h.orthonormal(np.random.default_rng(0), 20, 3)).astype(
        {0: "float32"}
    )
    assert hocsd([Q[:10], Q[10:]]).rank == 3


@pytest.mark.parametrize(
    "table",
    [
        CLEAN.astype(pd.SparseDtype(float, pd.NA)),
        pl.from_pandas(CLEAN).cast({"age": pl.Int128}),
        pa.table({c: pa.array(CLEAN[c]).dictionary_encode() for c in CLEAN}),
    ],
)
def test_rare_column_types(table):
    h.assert_same_fit(HOGSVD().fit(table, y), HOGSVD().fit(CLEAN, y))


def test_float32_objects_keep_their_precision():
    values = np.array([list(row) for row in THIRD.to_numpy("float32")], object)
    assert HOGSVD().fit(values, y).rank_ == 4


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_backed_anndata(store, tmp_path):
    module = pytest.importorskip("anndata")
    module.AnnData(store(CLEAN.to_numpy())).write_h5ad(tmp_path / "cells.h5ad")
    backed = module.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    for table in (backed, backed.X):
        h.assert_same_fit(HOGSVD().fit(table, y), HOGSVD().fit(CLEAN, y))


@pytest.mark.parametrize("writeable", [True, False])
@pytest.mark.parametrize("options", [{}, {"solver": "randomized", "max_rank": 2}])
def test_unsorted_sparse_rows_are_left_as_they_are(writeable, options):
    dense = np.array([[1.0, 2, 0, 0], [1, 2, 0, 0], [0, 0, 3, 4]])
    rows = sparse.csr_array(dense)[:, ::-1]
    assert not rows.has_sorted_indices
    rows.data.flags.writeable = rows.indices.flags.writeable = writeable
    model = HOGSVD(shrinkage=0.5, **options)
    with h.unchanged(rows.data, rows.indices):
        found = model.fit(rows, [0, 0, 1]).components_
    assert_allclose(found, model.fit(dense[:, ::-1], [0, 0, 1]).components_, atol=1e-12)


@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
def test_a_duplicate_true_is_one():
    rows = sparse.csr_array((np.ones(5, bool), [0, 0, 1, 0, 1], [0, 2, 3, 5]))
    h.assert_same_fit(*(HOGSVD().fit(A, [0, 0, 1]) for A in (rows, rows.toarray())))


@pytest.mark.parametrize("dtype", ["m8[s]", object])
def test_nat_is_no_number(dtype):
    waits = np.array([[1, 2], ["NaT", 4]], "m8[s]")
    waits = np.array([list(row) for row in waits], dtype)
    with pytest.raises(ValueError, match="not numeric"):
        hogsvd([waits, waits])
    with pytest.raises(ValueError, match="not numeric"):
        HOGSVD().fit(waits, [0, 1])


def test_remedies_run_as_printed():
    groups = [rows for _, rows in CLEAN.groupby(y)]
    with pytest.raises(ValueError, match=r"np.vstack\(X\).*np.repeat\(y, \[len"):
        HOGSVD().fit(groups, [0, 1, 2])
    with pytest.raises(ValueError, match=r"np.asarray\(y\).argmax\(axis=1\)"):
        HOGSVD().fit(CLEAN, pd.get_dummies(y))
    with pytest.raises(ValueError, match="to_dataframe"):
        HOGSVD().fit(CLEAN.to_xarray(), y)


def test_nan_is_a_column_name():
    frame = CLEAN.set_axis([0.0, 1, 2, np.nan], axis=1)
    model = HOGSVD().fit(frame, y)
    assert_allclose(model.transform(frame.copy()), HOGSVD().fit_transform(CLEAN, y))
    with pytest.raises(ValueError, match="column nan where fit saw 0"):
        model.transform(frame.iloc[:, ::-1])
