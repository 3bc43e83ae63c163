"""The paper's results, as seeded properties over shapes, ranks and N."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space

from hogsvd_learn import hocsd, hogsvd, theory

from ... import helpers as h
from ... import oracle
from ...oracle import H

all_pis = st.sampled_from([1e-12, 1e-7, 1e-3, "auto", 1, 1.01, 1e5, 1e300, np.inf])


@given(h.matrix_sets(), all_pis, st.booleans())
def test_exact_reconstruction(matrices, pi, full_matrices):
    result = hogsvd(matrices, pi=pi, full_matrices=full_matrices)
    assert result.rank == np.linalg.matrix_rank(np.vstack(matrices))
    h.assert_reconstructs(result, matrices, 1e-11)
    assert_allclose((result.singular_values[:, : result.rank] ** 2).sum(axis=0), 1)
    for i, A in enumerate(matrices):
        assert_allclose(np.linalg.norm(result.U[i], axis=0), 1)
        parts = [
            result.reconstruct(i, part) for part in ("isolated", "common", "other")
        ]
        assert_allclose(sum(parts), A, atol=1e-10)


@given(h.matrix_sets(full_stack=True), h.moderate_pis)
def test_bounds(matrices, pi):
    result, N = hogsvd(matrices, pi=pi), len(matrices)
    low, high = theory.tau_bounds(pi, N)
    tau = oracle.algorithm_1(matrices, pi)[0]
    assert low * (1 - 1e-12) <= tau.min() <= tau.max() <= high * (1 + 1e-12)
    assert_allclose(result.eigenvalues, tau, rtol=1e-10)
    assert_allclose(result.relative_eigenvalues, (tau - low) / (high - low), atol=1e-9)
    assert_allclose(
        theory.tau_to_varsigma([low, high], pi, N), theory.varsigma_bounds(pi, N)
    )
    assert np.all(np.diff(result.eigenvalues) <= 0)


@given(h.matrix_sets(full_stack=True), h.moderate_pis)
def test_v_diagonalises_the_mean_of_quotients(matrices, pi):
    result, S = hogsvd(matrices, pi=pi), oracle.mean_of_quotients(matrices, pi)
    varsigma = theory.tau_to_varsigma(result.eigenvalues, pi, len(matrices))
    assert_allclose(
        S @ result.V, result.V * varsigma, atol=1e-9 * np.abs(result.V).max()
    )
    assert_allclose(theory.s_pi(matrices, pi), S, atol=1e-9 * np.abs(S).max())


@given(h.matrix_sets(full_stack=True), all_pis)
def test_isolation_is_as_defined(matrices, pi):
    result, (Qs, R) = hogsvd(matrices, pi=pi), oracle.stacked_qr(matrices)
    Z, c = np.linalg.solve(H(R), result.V), 1 / len(matrices)
    squares = sum(np.linalg.norm(H(Q) @ Q @ Z - c * Z, axis=0) ** 2 for Q in Qs)
    assert_allclose(result.isolation, squares / (1 - c), atol=1e-10)


@given(h.planted_sets(), h.moderate_pis)
def test_common_and_isolated_left_vectors_are_orthogonal_to_all(case, pi):
    matrices, isolated, common = case
    result = hogsvd(matrices, pi=pi)
    special = np.concatenate([result.isolated, result.common])
    assert len(special) == isolated.shape[1] + common.shape[1]
    assert_allclose(result.singular_values[:, result.common], len(matrices) ** -0.5)
    for U in result.U:
        assert_allclose(
            H(U) @ U[:, special], np.eye(result.rank)[:, special], atol=1e-9
        )


def assert_diagonalises(result, R, T, tol):
    Z = np.linalg.solve(H(R), result.V)
    rotated = H(Z) @ T @ Z
    assert_allclose(rotated, np.diag(rotated.diagonal()), atol=tol)
    return rotated.diagonal().real


@given(h.matrix_sets(full_stack=True), st.sampled_from([1e10, np.inf]))
def test_limit_of_large_pi(matrices, pi):
    (Qs, R), result = oracle.stacked_qr(matrices), hogsvd(matrices, pi=pi)
    values = assert_diagonalises(result, R, sum(H(Q) @ Q @ H(Q) @ Q for Q in Qs), 1e-9)
    c = 1 / len(Qs)
    assert_allclose(result.relative_eigenvalues, (values - c) / (1 - c), atol=1e-9)


@given(h.matrix_sets(full_stack=True))
def test_limit_of_small_pi_with_deficient_classes(matrices):
    Qs, R = oracle.stacked_qr(matrices)
    projectors = sum(np.linalg.pinv(Q, 1e-10) @ Q for Q in Qs)
    assert_diagonalises(hogsvd(matrices, pi=1e-16), R, projectors, 1e-8)


@given(h.seeds, st.integers(2, 12), st.integers(1, 8), st.sampled_from([0, 1e-13]))
def test_limit_of_small_pi_with_full_rank_classes(rng, N, n, pi):
    matrices = [h.gaussian(rng, n + 3, n) for _ in range(N)]
    (Qs, R), result = oracle.stacked_qr(matrices), hogsvd(matrices, pi=pi)
    T = sum(np.linalg.inv(Q.T @ Q) for Q in Qs) / N
    assert_allclose(
        result.eigenvalues, assert_diagonalises(result, R, T, 1e-9 * T.max())
    )
    assert_allclose(result.relative_eigenvalues, 0, atol=1e-9)
    assert (
        len(result.common) == np.count_nonzero(result.isolation <= 1e-6) < n + (n == 1)
    )


@given(h.seeds, st.integers(2, 12), st.data(), h.moderate_pis)
def test_directions_shared_by_subsets_have_tau_of_p(rng, N, data, pi):
    n_absent = data.draw(st.integers(0, N - 1))
    share = np.r_[np.zeros(n_absent), np.full(N - n_absent, 1 / (N - n_absent))]
    shares = np.array([rng.permutation(share) for _ in range(4)]).T
    result = hogsvd(h.with_shares(rng, shares)[0], pi=pi)
    paper = (n_absent * (1 - pi * N) + pi * N**2) / (pi * N * (1 + pi * (N - n_absent)))
    assert_allclose(theory.tau_intermediate(pi, N, n_absent), paper)
    assert_allclose(result.eigenvalues, paper, rtol=1e-10)
    found = np.round(result.singular_values.T**2, 9).tolist()
    assert sorted(found) == sorted(np.round(shares.T, 9).tolist())


@given(h.planted_sets(), h.moderate_pis, h.seeds)
def test_f_pi_is_stationary_on_both_subspaces(case, pi, rng):
    matrices, result = case[0], hogsvd(case[0], pi=pi)
    filters = H(np.linalg.inv(result.V))

    def slope(v):
        step = 1e-6 * np.linalg.norm(v) * rng.standard_normal(len(v))
        ahead, behind = (theory.f_pi(matrices, v + s, pi) for s in (step, -step))
        return abs(ahead - behind) / 2e-6 / ahead

    for columns, bound in zip(
        (result.common, result.isolated),
        theory.varsigma_bounds(pi, len(matrices)),
        strict=True,
    ):
        for v in filters[:, columns].T:
            assert_allclose(theory.f_pi(matrices, v, pi), bound)
            assert slope(v) < 1e-7
    assert slope(filters.sum(axis=1)) > 1e-7


@given(
    h.seeds, st.integers(2, 12), st.integers(1, 9), st.integers(1, 9), h.moderate_pis
)
def test_identities_give_the_svd(rng, N, m, n, pi):
    A = h.gaussian(rng, m, n)
    result = hogsvd([A] + [np.eye(n)] * (N - 1), pi=pi)
    lengths = np.linalg.norm(result.V, axis=0)
    V, values = result.V / lengths, result.singular_values[0] * lengths
    assert_allclose(V.T @ V, np.eye(n), atol=1e-9)
    expected = np.pad(np.linalg.svd(A, compute_uv=False), (0, max(n - m, 0)))
    assert_allclose(np.sort(values)[::-1], expected, atol=1e-10)


@given(h.matrix_sets(), h.moderate_pis, h.seeds)
def test_padding_as_one_more_matrix(matrices, pi, rng):
    n = matrices[0].shape[1]
    matrices = [
        A @ h.orthonormal(np.random.default_rng(0), n + 2, n).T for A in matrices
    ]
    kernel = null_space(np.vstack(matrices), 1e-10)
    padded, plain = hogsvd([*matrices, H(kernel)], pi=pi), hogsvd(matrices, pi=pi)
    owned = padded.isolated[padded.owners[padded.isolated] == len(matrices)]
    h.assert_same_span(padded.V[:, owned], kernel)
    assert len(padded.isolated) == len(plain.isolated) + kernel.shape[1]
    assert len(padded.common) == 0


@given(h.matrix_sets(full_stack=True), h.moderate_pis)
def test_hocsd_is_the_hogsvd_of_q(matrices, pi):
    Qs, _ = oracle.stacked_qr(matrices)
    result = hocsd(Qs, pi=pi)
    assert_allclose(H(result.V) @ result.V, np.eye(result.rank), atol=1e-12)
    assert_allclose(result.eigenvalues, hogsvd(matrices, pi=pi).eigenvalues, rtol=1e-10)
    h.assert_reconstructs(result, Qs, 1e-11)


@given(h.matrix_sets(full_stack=True), st.floats(1.5, 1e4))
def test_smallest_pi_meets_the_condition_number(matrices, condition):
    pi, (Qs, R) = theory.smallest_pi(matrices, condition), oracle.stacked_qr(matrices)
    assume(pi > 0)
    worst = max(np.linalg.cond(H(Q) @ Q + pi * np.eye(len(R))) for Q in Qs)
    assert_allclose(worst, condition, rtol=1e-8)


def test_closed_forms_at_the_ends():
    assert theory.tau_bounds(0, 3) == (3, np.inf)
    assert theory.tau_bounds(np.inf, 3) == (0, 0)
    assert theory.varsigma_bounds(0, 3) == (1, np.inf)
    assert theory.varsigma_bounds(np.inf, 3) == (1, 1)
    assert_array_equal(theory.tau_to_varsigma([0.0], np.inf, 3), [1])
    assert_allclose(theory.s_pi([np.eye(2), [[1, 2]]], np.inf), np.eye(2), atol=1e-15)
    with pytest.raises(ValueError, match="D_1 has rank 1 of 2"):
        theory.s_pi([np.eye(2), [[1, 2]]], 0)
    with pytest.raises(ValueError, match="n_absent"):
        theory.tau_intermediate(1, 3, 3)
