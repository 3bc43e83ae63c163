"""Agreement with the authors' code, with the paper as written, and with LAPACK."""

from pathlib import Path

import gsvd4py
import numpy as np
import pytest
from hypothesis import assume, given
from numpy.testing import assert_allclose, assert_array_equal

from hogsvd_learn import HOGSVD, hogsvd

from ... import helpers as h
from ... import oracle

CASES = ["common_and_isolated", "full_rank", "iris", "rank_deficient_classes"]


@pytest.mark.parametrize("entry", ["function", "gram", "qr"])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
def test_authors_code(case, entry):
    known = np.load(Path(__file__).parents[2] / "reference" / f"{case}.npz")
    matrices, pi = (
        np.split(known["A"], np.cumsum(known["rows"])[:-1]),
        float(known["pi"]),
    )
    if entry == "function":
        result = hogsvd(matrices, pi=pi)
        tau, sigma, V = result.eigenvalues, result.singular_values, result.V
        owners, n_common = result.owners[result.isolated], len(result.common)
    else:
        model = HOGSVD(pi=pi, solver=entry).fit(*h.labelled(matrices))
        tau, sigma = model.eigenvalues_, model.singular_values_
        V = model.components_.T * np.sqrt(len(known["A"]))
        owners, n_common = model.isolated_classes_, len(model.common_components_)

    assert_allclose(tau, known["eigenvalues"], rtol=0, atol=1e-9)
    assert_array_equal(
        np.bincount(owners, minlength=len(matrices)), known["isolated_per_class"]
    )
    assert n_common == known["n_common"]
    first, last = len(owners), len(tau) - n_common
    assert_allclose(
        sigma[:, first:], known["singular_values"][:, first:], rtol=0, atol=1e-9
    )
    h.assert_parallel(V[:, first:last], known["V"][:, first:last])
    h.assert_same_span(V[:, last:], known["V"][:, last:])
    known_owners = known["singular_values"][:, :first].argmax(axis=0)
    for i in range(len(matrices)):
        h.assert_same_span(
            V[:, :first][:, owners == i], known["V"][:, :first][:, known_owners == i]
        )


@given(h.matrix_sets(full_stack=True, min_classes=3), h.moderate_pis)
def test_paper_algorithm(matrices, pi):
    tau, sigma, V, n_isolated = oracle.algorithm_1(matrices, pi)
    result = hogsvd(matrices, pi=pi, tol=1e-9)
    assert_allclose(result.eigenvalues, tau, rtol=1e-9)
    assert len(result.isolated) == n_isolated
    # The literal method's own vectors are good only where its eigenvalues are apart.
    assume(np.all(-np.diff(tau[max(n_isolated - 1, 0) :]) > 1e-5 * tau[0]))
    assert_allclose(
        result.singular_values[:, n_isolated:], sigma[:, n_isolated:], atol=1e-9
    )
    h.assert_parallel(result.V[:, n_isolated:], V[:, n_isolated:])


@given(h.planted_sets())
def test_paper_alignment(case):
    matrices = case[0]
    _, sigma, V, k = oracle.algorithm_1(matrices, 0.2)
    result = hogsvd(matrices, pi=0.2)
    assert len(result.isolated) == k
    for i in range(len(matrices)):
        ours = result.V[:, :k][:, result.owners[:k] == i]
        h.assert_same_span(ours, V[:, :k][:, sigma[i, :k] > 0.5])


def assert_is_gsvd(matrices):
    result = hogsvd(matrices)
    _, _, C, S, _ = gsvd4py.gsvd(*matrices)
    for sigma, lapack, U in zip(result.singular_values, (C, S), result.U, strict=True):
        expected = np.sort(np.linalg.norm(lapack, axis=0))
        assert_allclose(np.sort(sigma), expected, rtol=0, atol=1e-10)
        used = U[:, sigma > 0]
        assert_allclose(used.conj().T @ used, np.eye(used.shape[1]), atol=1e-13)
    h.assert_reconstructs(result, matrices)
    return result


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "shape",
    [(30, 20, 10), (6, 20, 10), (6, 7, 10), (3, 4, 10), (1, 9, 4), (90, 80, 70)],
)
def test_two_matrices_give_lapacks_gsvd(shape, is_complex):
    rng, (*rows, n) = np.random.default_rng(0), shape
    assert_is_gsvd([h.gaussian(rng, m, n, is_complex=is_complex) for m in rows])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_tiny_and_mirrored_pairs(seed, is_complex):
    small = np.array([0, 0, 1e-8, 1e-8, 3e-8, 1e-4, 0.2**0.5, 0.5**0.5]) ** 2
    shares = np.hstack([[small, 1 - small], [1 - small, small]])
    matrices, _ = h.with_shares(
        np.random.default_rng(seed), shares, is_complex=is_complex
    )
    result = assert_is_gsvd(matrices)
    smaller = result.singular_values.min(axis=0)
    assert_allclose(smaller, np.repeat(np.sqrt(small), 2), rtol=0, atol=1e-14)
