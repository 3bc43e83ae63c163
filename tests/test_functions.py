"""The interface of hogsvd, hocsd and their result."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hogsvd_learn import hocsd, hogsvd

from . import helpers as h

A, B = np.random.default_rng(0).standard_normal((2, 5, 3))


@pytest.mark.parametrize("n_classes", [2, 3])
def test_full_matrices_appends_the_kernel(n_classes):
    rng = np.random.default_rng(0)
    matrices = [h.gaussian(rng, 2, 9, is_complex=True) for _ in range(n_classes)]
    result, r = hogsvd(matrices, full_matrices=True), 2 * n_classes
    kernel = result.V[:, r:]
    assert (result.rank, np.linalg.matrix_rank(result.V)) == (r, 9)
    assert_allclose(kernel.conj().T @ kernel, np.eye(9 - r), atol=1e-14)
    assert_allclose(np.vstack(matrices) @ kernel, 0, atol=1e-14)
    assert_array_equal(result.owners[r:], -1)
    assert_array_equal(result.singular_values[:, r:], 0)
    assert_array_equal(result.isolated, range(r))
    assert len(result.common) == 0


def test_result_is_frozen_and_input_untouched():
    matrices = [np.asfortranarray(A), B.copy(), A[:2].copy()]
    with h.unchanged(matrices):
        result = hogsvd(iter(matrices))
    assert result.pi == 1 / 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.rank = 1


def test_reconstruct_from_indices():
    result = hogsvd([A, B])
    assert_allclose(result.reconstruct(1, [0, 2]) + result.reconstruct(1, [1]), B)
    assert_array_equal(result.reconstruct(0, []), np.zeros_like(A))
    for i, components in [(2, "other"), (0, "all"), (0, [3]), (0, [0.5])]:
        with pytest.raises(ValueError, match="must be"):
            result.reconstruct(i, components)


def test_lists_and_frames():
    frame = pd.DataFrame(B).convert_dtypes()
    assert_allclose(hogsvd([A.tolist(), frame]).V, hogsvd([A, B]).V)


@pytest.mark.parametrize(
    ("matrices", "options", "message"),
    [
        ([A], {}, "At least two"),
        (A, {}, "Matrix 0 must be 2-D"),
        (None, {}, "list of 2-D arrays"),
        ([A, B[:0]], {}, "Matrix 1 must be 2-D and not empty"),
        ([A, B[:, :2]], {}, "matrix 0 has 3 and matrix 1 has 2"),
        ([A, B * [1, np.nan, 1]], {}, "Matrix 1 has NaN.* column 1"),
        ([A, pd.DataFrame(B).assign(site="x")], {}, "Matrix 1 has text.*'site'"),
        ([pd.DataFrame(A), pd.DataFrame(B)[[1, 0, 2]]], {}, "different order"),
        ([A, sparse.csr_array(B)], {}, "Matrix 1 is sparse"),
        ([0 * A, 0 * B], {}, "all zero"),
        ([A, B[:2]], {"pi": 0}, "matrix 1 is rank-deficient"),
        ([A, A, B[:2]], {"pi": 0}, "matrix 2 is rank-deficient"),
        ([A, B], {"pi": -1}, "pi must"),
        ([A, B], {"pi": np.nan}, "pi must"),
        ([A, B], {"tol": 0.5}, "tol must"),
        ([A, B], {"rank_tol": 1}, "rank_tol must"),
    ],
)
def test_bad_input(matrices, options, message):
    with pytest.raises(ValueError, match=message):
        hogsvd(matrices, **options)


@pytest.mark.parametrize("function", [hogsvd, hocsd])
def test_the_authors_call_gets_a_remedy_that_runs(function):
    stack, m = h.orthonormal(np.random.default_rng(0), 12, 3), [4, 3, 5]
    with pytest.raises(TypeError, match="one list of matrices") as caught:
        function(stack, m)
    remedy = str(caught.value).rpartition("call ")[2].rstrip(".")
    result = eval(remedy, {"np": np, "A": stack, "m": m, function.__name__: function})
    assert [len(U) for U in result.U] == m


def test_hocsd_checks_its_blocks():
    with pytest.raises(ValueError, match="orthonormal columns"):
        hocsd([A, B])


def test_the_coarsest_matrix_sets_the_rank():
    first, second = (np.column_stack([M, M[:, 0] / 3]) for M in (A, B))
    assert hogsvd([first, second.astype(np.float32)]).rank == 3


def test_a_result_pickled_under_its_first_module_loads():
    data = pickle.dumps(hogsvd([A, B]), protocol=0)
    data = data.replace(b"hogsvd_learn._result", b"hogsvd_learn._core.result")
    assert_allclose(pickle.loads(data).reconstruct(1, "other"), B)
