"""Lazy rows meet their own labels. This runs on threads, since a cluster hides it."""

import itertools

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hogsvd_learn import HOGSVD, IncrementalHOGSVD

from ... import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X, y = h.random_classes(sizes=(300, 200, 250))
X[y != 1, 0] = 0  # an isolated direction, which a second pass checks on the rows
WEIGHTS, COLUMNS = np.arange(len(y)) % 4, list("abcdef")
TABLE = pd.DataFrame(X, columns=COLUMNS).assign(
    label=y, weight=WEIGHTS, id=np.arange(len(y)), site=np.arange(len(y)) % 11
)
RUNS = itertools.count()


@pytest.fixture(autouse=True)
def threads():
    with dask.config.set(scheduler="threads", num_workers=4):
        yield


def scrambled(part):
    """The rows in a new order on each run, as an unlucky shuffle gives them."""
    order = np.random.default_rng(next(RUNS)).permutation(len(part))
    return part.iloc[order] if hasattr(part, "iloc") else part[order]


def merged(frame):
    labels = dd.from_pandas(TABLE[["id", "label"]], 4)
    return frame.drop(columns="label").merge(labels, on="id")


REORDERINGS = {
    "merge": merged,
    "shuffle": lambda frame: frame.shuffle("site"),
    "sort_values": lambda frame: frame.sort_values("site"),
    "set_index": lambda frame: frame.set_index("site"),
    "scrambled": lambda frame: frame.map_partitions(scrambled, meta=TABLE[:0]),
}


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("reorder", REORDERINGS.values(), ids=REORDERINGS)
@pytest.mark.parametrize(
    "model",
    [
        HOGSVD(),
        HOGSVD(center="class", class_weight={2: 0}, solver="qr"),
        HOGSVD(center="class", max_rank=6, solver="randomized"),
        IncrementalHOGSVD(),
    ],
    ids=str,
)
def test_one_frame_gives_the_result_in_memory(reorder, model):
    frame = reorder(dd.from_pandas(TABLE, 6))
    data = frame[COLUMNS], frame["label"], frame["weight"]
    expected = type(model)(**model.get_params()).fit(TABLE[COLUMNS], y, WEIGHTS)
    h.assert_same_fit(model.fit(*data), expected, 1e-8)
    assert_allclose(model.class_shares(*data), expected.singular_values_**2, atol=1e-9)


def test_arrays_in_other_chunks_share_an_evaluation():
    table = da.from_array(np.column_stack([X, y]), (100, 7))
    table = table.map_blocks(scrambled, dtype=float)
    model = HOGSVD().fit(table[:, :6].rechunk(70), table[:, 6].rechunk(333))
    h.assert_same_fit(model, HOGSVD().fit(X, y), 1e-8)


def test_labels_from_another_evaluation_warn():
    frame = merged(dd.from_pandas(TABLE, 6))
    for data in (
        (frame[COLUMNS], frame["label"].compute()),
        (frame[COLUMNS].compute(), frame["label"]),
        (frame[COLUMNS].values, frame["label"].values),
    ):
        with pytest.warns(UserWarning, match=r"one lazy frame.*persist"):
            HOGSVD().fit(*data)
    frame = frame.persist()
    model = HOGSVD().fit(frame[COLUMNS].values, frame["label"].compute())
    h.assert_same_fit(model, HOGSVD().fit(X, y), 1e-8)


def test_rows_that_change_between_runs_are_refused():
    first = next(RUNS)
    frame = dd.from_pandas(TABLE, 1).map_partitions(
        lambda part: part.iloc[next(RUNS) - first :], meta=TABLE[:0]
    )
    with pytest.raises(ValueError, match=r"other rows each time.*persist"):
        HOGSVD().fit(frame[COLUMNS], y[1:])


def test_a_chunk_whose_lazy_weights_are_all_zero():
    weights = np.arange(len(y)) >= 100
    lazy = (da.from_array(values, 100) for values in (X, y, weights))
    h.assert_same_fit(
        HOGSVD(center="global").fit(*lazy),
        HOGSVD(center="global").fit(X, y, weights),
        1e-8,
    )


def test_transform_after_a_shuffle_warns():
    model, frame = (
        HOGSVD().fit(TABLE[COLUMNS], y),
        dd.from_pandas(TABLE, 6).shuffle("site"),
    )
    with pytest.warns(UserWarning, match="persist"):
        model.transform(frame[COLUMNS])
    frame = frame.persist()
    assert_allclose(
        model.transform(frame[COLUMNS]), model.transform(frame.compute()[COLUMNS])
    )


def test_dask_sorts_an_index_that_y_has_unsorted():
    table = TABLE.sample(frac=1, random_state=0)
    rows = dd.from_pandas(table[COLUMNS], 3)
    with pytest.warns(UserWarning, match="same index in different orders"):
        HOGSVD().fit(rows, table["label"])
    h.assert_same_fit(
        HOGSVD().fit(rows, table["label"].sort_index()), HOGSVD().fit(X, y), 1e-8
    )
