"""Dask with one worker and with two, one BLAS thread each, and what they send."""

import argparse
import os
import pickle
from contextlib import ExitStack
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster, wait

from hogsvd_learn import HOGSVD
from hogsvd_learn._core.passes.summarise import summarise
from hogsvd_learn._core.passes.table import Table

from . import measure

N_CHUNKS, CHUNK_ROWS, WIDTH, N_CLASSES = 32, 50_000, 256, 10


def start(n_workers: int, stack: ExitStack) -> tuple[Client, Any]:
    """A cluster on loopback, and the rows in its workers' memory."""
    cluster = LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    stack.enter_context(cluster)
    client = stack.enter_context(Client(cluster, set_as_default=False))
    X = da.random.default_rng(0).standard_normal(
        (N_CHUNKS * CHUNK_ROWS, WIDTH), chunks=(CHUNK_ROWS, -1)
    )
    X = client.persist(X)
    with client.as_current():
        wait(X)
    return client, X


def fit(client: Client, X: Any, y: np.ndarray) -> HOGSVD:
    with client.as_current():
        return HOGSVD().fit(X, y)


def peak_resident_megabytes() -> float:
    import resource  # absent on Windows

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # kB on Linux


def report_messages(y: np.ndarray) -> None:
    chunk = np.random.default_rng(0).standard_normal((CHUNK_ROWS, WIDTH))
    summary = summarise(Table(chunk, y[:CHUNK_ROWS]), products=np.float64, centre=False)
    size = len(pickle.dumps(summary))
    print(f"A chunk of {chunk.nbytes:,} bytes has a summary of {size:,} bytes.")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    measure.print_setting("dask")
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # the workers inherit these
    y = np.random.default_rng(0).integers(N_CLASSES, size=N_CHUNKS * CHUNK_ROWS)
    with ExitStack() as stack:
        clusters = [start(n_workers, stack) for n_workers in (1, 2)]
        times = measure.medians([partial(fit, *pair, y) for pair in clusters], 5)
        peaks = [client.run(peak_resident_megabytes).values() for client, _ in clusters]
    measure.print_table(
        ["workers", "time", "speed-up", "peak resident MB a worker, rows included"],
        (
            [len(peak), measure.duration(t), f"{times[0] / t:.2f}", f"{max(peak):,.0f}"]
            for t, peak in zip(times, peaks, strict=True)
        ),
    )
    report_messages(y)


if __name__ == "__main__":
    main()
