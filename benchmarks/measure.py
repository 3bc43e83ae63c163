"""Timing, memory and printing, shared by the benchmarks."""

import gc
import os
import platform
import re
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.linalg.blas import dgemm

Work = Callable[[], object]

# OpenBLAS threads spin for a while after a call, and would slow the next contender.
_REST_SECONDS = 0.25


def seconds(work: Work) -> float:
    gc.collect()
    time.sleep(_REST_SECONDS)
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(works: Sequence[Work], repeats: int) -> list[float]:
    """The median time of each, from runs that take turns."""
    times = [[seconds(work) for work in works] for _ in range(repeats)]
    return np.median(times, axis=0).tolist()


def peak_megabytes(work: Work) -> float:
    """The most that ``work`` has allocated at once, through Python or NumPy."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def dgemm_rate(size: int = 3000) -> float:
    """Floating-point operations a second in the best of five large products."""
    square = np.random.default_rng(0).standard_normal((size, size)).T
    return (
        2 * size**3 / min(seconds(lambda: dgemm(1, square, square)) for _ in range(5))
    )


def print_setting(*packages: str) -> None:
    processor, cpuinfo = platform.machine(), Path("/proc/cpuinfo")
    if cpuinfo.exists() and (
        name := re.search("model name.*: (.*)", cpuinfo.read_text())
    ):
        processor = name[1]
    names = ("numpy", "scipy", "scikit-learn", *packages)
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    print(f"{os.cpu_count()} cores of {processor}; {versions}\n")


def duration(time_taken: float) -> str:
    return f"{time_taken:.3g} s" if time_taken >= 1 else f"{1e3 * time_taken:.3g} ms"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, each row as soon as it is measured."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
