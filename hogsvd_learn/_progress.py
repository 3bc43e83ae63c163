"""Progress bars for the stages of a fit, shown only within ``showing(True)``."""

import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel
from tqdm import tqdm

T = TypeVar("T")

_is_shown: ContextVar[bool] = ContextVar("is_shown", default=False)


@contextmanager
def showing(verbose: bool) -> Iterator[None]:
    token = _is_shown.set(bool(verbose))
    try:
        yield
    finally:
        _is_shown.reset(token)


def is_shown() -> bool:
    return _is_shown.get()


def say(line: str) -> None:
    if is_shown():
        tqdm.write(line, sys.stderr)


def tracked(steps: Collection[T], name: str, *, is_bound: bool = False) -> Iterable[T]:
    """These steps, with a bar. If they only bound the work, it shows no total."""
    if not is_shown():
        return steps
    return tqdm(iter(steps) if is_bound else steps, name, unit="step")


@contextmanager
def stage(name: str, total: int = 1, unit: str = "step") -> Iterator[Any]:
    """A function that advances a bar, which is completed at the end."""
    if not is_shown():
        yield lambda count: None
        return
    with tqdm(desc=name, total=total, unit=unit) as bar:
        yield bar.update
        bar.update(total - bar.n)


def in_parallel(tasks: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
    """Their results in order, each as it is ready if joblib's backend can do that."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # as "multiprocessing" cannot
        parallel = Parallel(n_jobs)
    return parallel(tasks)
