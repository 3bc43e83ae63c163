import numpy as np
from numpy.testing import assert_allclose

from hogsvd_learn._linalg import lanczos

from .. import helpers as h


def test_lanczos_vectors_are_settled():
    rng, values = (
        np.random.default_rng(0),
        np.r_[np.linspace(1, 0.9, 5), 0.1, np.linspace(0.03, 0, 994)],
    )
    values[4] = 0.11
    matrix = h.orthonormal(rng, 1000, 1000)
    matrix = matrix * values @ matrix.T
    found, vectors = lanczos.largest_eigenpairs(matrix.__matmul__, 1000, 5)
    assert_allclose(found, values[:5])
    assert np.abs(matrix @ vectors - vectors * found).max() < 1e-10


def test_one_eigenvalue_of_a_large_matrix_is_the_largest_and_not_the_largest_in_size():
    lower = np.tril(np.random.default_rng(0).standard_normal((300, 300))) - 5 * np.eye(
        300
    )
    expected = np.linalg.eigvalsh(lower)[-1]
    assert abs(lanczos.largest_eigenvalue(lower) / expected - 1) < 1e-6
