"""Batches, memory maps, sparse and many-class data: time and peak memory."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA, IncrementalPCA, TruncatedSVD

from hogsvd_learn import HOGSVD, IncrementalHOGSVD

from . import datasets, measure


def compare(
    name: str, ours: measure.Work, peer_name: str, peer: measure.Work, repeats: int = 5
) -> list[str]:
    peaks = " / ".join(f"{measure.peak_megabytes(work):,.0f}" for work in (ours, peer))
    times = measure.medians([ours, peer], repeats)
    own, theirs = map(measure.duration, times)
    return [name, own, peer_name, theirs, f"{times[0] / times[1]:.2f}", peaks]


def batches(fashion: Path) -> list[str]:
    X, y = datasets.load_fashion(fashion)
    parts = list(zip(np.split(X, 60), np.split(y, 60), strict=True))

    def stream(model: IncrementalHOGSVD | IncrementalPCA) -> np.ndarray:
        for rows, labels in parts:
            model.partial_fit(rows, labels)
        return model.components_

    return compare(
        "Fashion-MNIST in 60 batches, solve included",
        lambda: stream(IncrementalHOGSVD(50)),
        "`IncrementalPCA(50)`",
        lambda: stream(IncrementalPCA(50)),
    )


def memory_map(rng: np.random.Generator) -> list[str]:
    n_rows, n, tenth = 2_000_000, 256, 200_000
    y = rng.integers(10, size=n_rows)
    with tempfile.TemporaryFile() as file:
        for _ in range(10):
            rng.standard_normal((tenth, n), np.float32).tofile(file)
        X = np.memmap(file, np.float32, "r", shape=(n_rows, n))
        return compare(
            "2,000,000 × 256 float32 memory map (2,048 MB)",
            lambda: HOGSVD().fit(X, y),
            "its first 200,000 rows",
            lambda: HOGSVD().fit(X[:tenth], y[:tenth]),
        )


def sparse_problem(rng: np.random.Generator) -> tuple[sparse.csr_array, np.ndarray]:
    n, n_entries = 100_000, 1_000_000
    places = tuple(rng.integers(n, size=(2, n_entries), dtype=np.int32))
    X = sparse.csr_array((rng.random(n_entries), places), shape=(n, n))
    return X, rng.integers(10, size=n)


def rows(fashion: Path) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    yield batches(fashion)
    yield memory_map(rng)
    counts, topics = sparse_problem(rng)
    yield compare(
        "100,000 × 100,000 sparse, a million entries, `max_rank=100`",
        lambda: HOGSVD(max_rank=100, random_state=0).fit(counts, topics),
        "`TruncatedSVD(100)`",
        lambda: TruncatedSVD(100, random_state=0).fit(counts),
    )
    many = rng.standard_normal((10_000, 1024))
    yield compare(
        "1,000 classes of 10 rows by 1,024 (82 MB)",
        lambda: HOGSVD().fit(many, np.arange(10_000) // 10),
        "`PCA`, full",
        lambda: PCA(svd_solver="full").fit(many),
    )


def report_refusal() -> None:
    X, y = sparse_problem(np.random.default_rng(0))

    def attempt() -> None:
        with suppress(MemoryError):
            HOGSVD().fit(X, y)
            raise SystemExit("The sparse fit without max_rank was not refused.")

    time_taken = measure.duration(measure.seconds(attempt))
    print(f"Without max_rank, the sparse fit is refused in {time_taken}.")


def main() -> None:
    options = datasets.parser(__doc__).parse_args()
    measure.print_setting()
    measure.print_table(
        ["work", "time", "beside", "its time", "ratio", "MB, ours / its"],
        rows(options.fashion),
    )
    report_refusal()


if __name__ == "__main__":
    main()
