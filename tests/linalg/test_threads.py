"""Fits in different threads leave each other alone."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import dask.array as da
import pytest

from hogsvd_learn import HOGSVD

from .. import helpers as h

X, y = h.random_classes()


@pytest.mark.parametrize("has_known_chunks", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"max_rank": 3, "solver": "randomized", "center": "global"}]
)
def test_a_fit_does_not_wait_for_another(options, has_known_chunks):
    reading, released = Event(), Event()

    def stall(block):
        reading.set()
        assert released.wait(20), "The other fit waited for this one."
        return block

    def fit(read):
        lazy = da.from_array(X, chunks=-1).map_blocks(read, meta=X[:0])
        rows = lazy if has_known_chunks else lazy[da.ones(len(X), dtype=bool)]
        return HOGSVD(random_state=0, **options).fit(rows, y)

    with ThreadPoolExecutor(1) as pool:
        stalled = pool.submit(fit, stall)
        assert reading.wait(20)
        model = fit(lambda block: block)
        released.set()
        h.assert_same_fit(stalled.result(), model)


LEAKS = """
from concurrent.futures import ThreadPoolExecutor
import joblib, numpy as np
from threadpoolctl import threadpool_info
from hogsvd_learn import HOGSVD, permutation_test

def threads():
    return [pool["num_threads"] for pool in threadpool_info()]

def test(_, n_jobs=None):
    permutation_test(HOGSVD(), X, y, n_permutations=19, n_jobs=n_jobs)

X, y = np.random.default_rng(0).standard_normal((60, 4)), np.arange(60) % 3
before = threads()
with ThreadPoolExecutor(4) as pool:
    list(pool.map(test, range(12)))
assert threads() == before
for seed in range(12):
    with joblib.parallel_config(backend="threading"):
        test(seed, n_jobs=4)
    assert threads() == before
"""


@pytest.mark.slow
def test_permutation_tests_in_threads_leave_blas_as_it_was():
    # In a new process, since a limit set here would mask those of other threads.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", LEAKS], env=env, check=True)
