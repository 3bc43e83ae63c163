"""Dask input, on a real cluster of two worker processes on loopback."""

import os
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from hogsvd_learn import HOGSVD, HOGSVDCV, IncrementalHOGSVD

from ... import helpers as h

pytestmark = pytest.mark.slow
X, y = h.random_classes(sizes=(100, 120, 3))


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, **options, scheduler_kwargs=scheduler) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "chunks", [(50, 6), (37, 4), ((1, 0, 200, 22), (1, 5)), (223, 6)]
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"center": "class", "class_weight": "balanced", "solver": "qr"},
        {"center": "global", "max_rank": 4, "solver": "randomized"},
    ],
)
@pytest.mark.slow(newest_only=True)
def test_any_chunking_matches_dense(chunks, options):
    weights = np.arange(len(y)) % 3
    lazy = da.from_array(X, chunks), da.from_array(y, 70), da.from_array(weights, 11)
    h.assert_same_fit(
        HOGSVD(**options).fit(*lazy), HOGSVD(**options).fit(X, y, weights), 1e-8
    )


def test_digits_and_wide_and_sparse_chunks(digits):
    for X, y in (digits, h.random_classes(n=300)):
        expected, lazy = (
            HOGSVD(shrinkage=0.1 * (X.shape[1] == 300)).fit(X, y),
            da.from_array(X, (200, -1)),
        )
        for rows in (lazy, lazy.map_blocks(sparse.csr_array)):
            h.assert_same_fit(
                HOGSVD(**expected.get_params()).fit(rows, y), expected, 1e-8
            )
    h.assert_same_fit(
        IncrementalHOGSVD().fit(da.from_array(digits[0], 500), digits[1]),
        HOGSVD().fit(*digits),
        1e-8,
    )


@pytest.mark.filterwarnings("ignore:Dask currently has limited support")
@pytest.mark.filterwarnings("ignore:.*have only one row")
def test_frames_and_unknown_chunk_sizes():
    table = pd.DataFrame(X).add_prefix("c").assign(label=np.array(list("abc"))[y])
    frame = dd.from_pandas(table, npartitions=5).query("c0 > -1")
    kept = table.query("c0 > -1")
    expected = HOGSVD().fit(kept.iloc[:, :6].to_numpy(), kept["label"])
    columns = frame.drop(columns="label")
    values = columns.values
    for rows, labels in [(values, frame["label"].values), (columns, frame["label"])]:
        model = HOGSVD().fit(rows, labels)
        h.assert_same_fit(model, expected, 1e-8)
        assert_allclose(
            model.transform(rows).compute(),
            expected.transform(values.compute()),
            atol=1e-9,
        )
    assert list(model.feature_names_in_) == list(columns.columns)
    assert np.isnan(values.shape[0])


def test_transform_is_lazy():
    def refuse(chunk):
        raise RuntimeError("computed")

    model, lazy = (
        HOGSVD(3, center="global").fit(X, y),
        da.from_array(X.astype("f"), (50, 4)),
    )
    result = model.transform(lazy.map_blocks(refuse, meta=lazy._meta))
    assert (type(result), result.shape, result.dtype) == (
        da.Array,
        (223, 3),
        np.float32,
    )
    assert_allclose(model.transform(lazy).compute(), model.transform(X), atol=1e-5)
    assert_allclose(
        model.reconstruct(lazy, [1]).compute(), model.reconstruct(X, [1]), atol=1e-5
    )
    restored = model.inverse_transform(model.transform(lazy)).compute()
    assert_allclose(restored, model.inverse_transform(model.transform(X)), atol=1e-5)


def test_rows_stay_on_the_workers(client):
    rows = da.random.default_rng(0).normal(size=(160_000, 8), chunks=(10_000, 8))
    with get_task_stream(client) as stream:
        HOGSVD().fit(rows, np.arange(160_000) % 3)
    assert len({task["worker"] for task in stream.data}) == 2
    assert max(task["nbytes"] for task in stream.data) < 2 * 10_000 * 8 * 8


def test_errors_are_named():
    with pytest.raises(ValueError, match=r"NaN.*column 2"):
        HOGSVD().fit(da.from_array(X * [1, 1, np.nan, 1, 1, 1], 50), y)
    with pytest.raises(ValueError, match="223 rows and 222 labels"):
        HOGSVD().fit(da.from_array(X, 50), da.from_array(y[1:]))
    with pytest.raises(ValueError, match="does not take Dask"):
        HOGSVDCV().fit(da.from_array(X), y)


def test_a_worker_killed_mid_fit(tmp_path):
    marker, test_process = tmp_path / "killed", os.getpid()

    def die_once(chunk, block_id=None):
        if block_id[0] == 11 and os.getpid() != test_process and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    rows = da.from_array(X, (10, 6)).map_blocks(die_once, meta=np.empty((0, 0)))
    model = HOGSVD(center="global").fit(rows, y)
    assert marker.exists()
    h.assert_same_fit(model, HOGSVD(center="global").fit(X, y), 1e-8)


def test_the_sketch_sees_every_chunk():
    # Each chunk uses columns of its own, and the last holds the strongest.
    rng = np.random.default_rng(0)
    blocks = [size * h.gaussian(rng, 30, 15) for size in (1, 1, 1, 50)]
    rows, labels = linalg.block_diag(*blocks), np.arange(120) % 3
    model = HOGSVD(max_rank=15, solver="randomized", random_state=0)
    model.fit(da.from_array(rows, (30, -1)), labels)
    assert model.solver_ == "randomized"
    h.assert_same_fit(model, HOGSVD(max_rank=15).fit(rows, labels), 1e-6)


@pytest.mark.parametrize("options", [{}, {"max_rank": 3, "solver": "randomized"}])
def test_no_chunk_reaches_the_client(options):
    client_process = os.getpid()

    def arrive(values):
        assert os.getpid() != client_process, "A chunk was sent to the client."
        return values

    def track(chunk):
        assert os.getpid() != client_process, "A chunk was computed on the client."
        return Opaque(chunk)

    class Opaque:
        """Dask sends arrays its own way, but anything else through pickle."""

        def __init__(self, values):
            self.values, self.shape = values, values.shape

        def __array__(self, dtype=None, copy=None):
            return self.values

        def __reduce__(self):
            return arrive, (self.values,)

    rows = da.from_array(X, (50, 6)).map_blocks(track, meta=np.empty((0, 0)))
    h.assert_same_fit(HOGSVD(**options).fit(rows, y), HOGSVD(**options).fit(X, y), 1e-8)
