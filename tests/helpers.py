"""Matrices with known answers, and ways to compare results."""

import io
import pickle
import re
import tracemalloc
from contextlib import contextmanager, redirect_stderr

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import subspace_angles

from hogsvd_learn._factor_models.input.views import Views
from hogsvd_learn._factor_models.views.signal import Study, ViewSignal


def gaussian(rng, *shape, is_complex=False):
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if is_complex else real


def sparse_noise(m, n, density):
    # Given a plain seed, SciPy would shuffle all the m × n places.
    return sparse.random(m, n, density, random_state=np.random.default_rng(0))


def orthonormal(rng, m, n, is_complex=False):
    return np.linalg.qr(gaussian(rng, m, n, is_complex=is_complex))[0]


def conditioned(rng, n, condition):
    values = np.geomspace(1, 1 / condition, n)
    return orthonormal(rng, n, n) * values @ orthonormal(rng, n, n)


def with_shares(rng, shares, n_generic=0, condition=5, is_complex=False, extra_rows=3):
    """Matrices whose first directions have these σ² (N × k), and those patterns."""
    shares = np.asarray(shares, float)
    (n_classes, k), g = shares.shape, n_generic
    generic = np.split(orthonormal(rng, n_classes * (g + 1), g, is_complex), n_classes)
    V = conditioned(rng, k + g, condition)
    matrices = []
    for share, block in zip(shares, generic, strict=True):
        core = np.zeros((k + g + 1, k + g), block.dtype)
        core[:k, :k], core[k:, k:] = np.diag(np.sqrt(share)), block
        mixing = orthonormal(rng, len(core) + extra_rows, len(core), is_complex)
        matrices.append(mixing @ core @ V.T)
    return matrices, V[:, :k]


def planted(rng, owners, n_common, n_classes, n_generic=4, **options):
    """Matrices, their isolated patterns (one for each owner) and their common ones."""
    isolated = np.eye(n_classes)[:, np.asarray(owners, int)]
    shares = np.hstack([isolated, np.full((n_classes, n_common), 1 / n_classes)])
    matrices, V = with_shares(rng, shares, n_generic, **options)
    return matrices, V[:, : len(owners)], V[:, len(owners) :]


def labelled(matrices):
    sizes = [len(matrix) for matrix in matrices]
    return np.vstack(matrices), np.repeat(np.arange(len(matrices)), sizes)


def random_classes(seed=0, sizes=(40, 30, 50), n=6, offset=0.5):
    """Shuffled rows whose classes differ in mean and in covariance."""
    rng = np.random.default_rng(seed)
    X, y = labelled(
        [
            gaussian(rng, m, n) * rng.uniform(0.5, 2, n) + offset * gaussian(rng, n)
            for m in sizes
        ]
    )
    order = rng.permutation(len(y))
    return X[order], y[order]


seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
moderate_pis = st.floats(-2, 1.5).map(lambda exponent: 10**exponent)


@st.composite
def matrix_sets(draw, full_stack=False, min_classes=2):
    """From 2 to 12 matrices of any shape and rank, real or complex."""
    rng, n, is_complex = draw(seeds), draw(st.integers(1, 9)), draw(st.booleans())
    matrices = []
    for _ in range(draw(st.integers(min_classes, 12))):
        m = rng.integers(1, 12)
        rank = rng.integers(1, min(m, n) + 1)
        left = gaussian(rng, m, rank, is_complex=is_complex)
        matrices.append(left @ gaussian(rng, rank, n, is_complex=is_complex))
    if full_stack and (missing := n - np.linalg.matrix_rank(np.vstack(matrices))):
        matrices[0] = np.vstack([matrices[0], gaussian(rng, missing + 1, n)])
    return matrices


@st.composite
def planted_sets(draw):
    n_classes = draw(st.integers(2, 12))
    owners = draw(st.lists(st.integers(0, n_classes - 1), min_size=1, max_size=5))
    counts = draw(st.integers(1, 3)), n_classes, draw(st.integers(0, 5))
    return planted(draw(seeds), owners, *counts, is_complex=draw(st.booleans()))


def assert_same_span(a, b, tol=1e-9):
    assert a.shape == b.shape
    assert a.size == 0 or subspace_angles(a, b).max() <= tol


def assert_parallel(a, b, tol=1e-9):
    """The columns are equal up to sign or phase."""
    inner = np.sum(b.conj() * a, axis=0)
    assert_allclose(
        a, b * inner / np.abs(inner), rtol=0, atol=tol * np.abs(b).max(initial=1)
    )


def assert_reconstructs(result, matrices, tol=1e-12):
    """Every column is right on its own scale."""
    units = np.abs(np.vstack(matrices)).max(axis=0)
    units[units == 0] = units.max()
    for U, sigma, A in zip(result.U, result.singular_values, matrices, strict=True):
        assert np.abs((U * sigma @ result.V.conj().T - A) / units).max() <= tol


def assert_same_fit(a, b, tol=1e-9):
    assert (a.rank_, a.n_components_) == (b.rank_, b.n_components_)
    for name in ("classes_", "isolated_classes_", "component_classes_"):
        assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)
    for name in (
        *("components_", "filters_", "isolated_components_", "common_components_"),
        *("singular_values_", "eigenvalues_", "relative_eigenvalues_", "isolation_"),
        "mean_",
    ):
        expected = getattr(b, name)
        scale = np.abs(expected).max(initial=0) or 1
        assert_allclose(
            getattr(a, name), expected, rtol=0, atol=tol * scale, err_msg=name
        )


def route_of(model, *data):
    """Fit the model, and give the route that it says solved it."""
    with redirect_stderr(io.StringIO()) as shown:
        model.set_params(verbose=True).fit(*data).set_params(verbose=False)
    (route,) = re.findall(r"Route (\w+) solved", shown.getvalue())
    return route


@contextmanager
def unchanged(*objects):
    before = pickle.dumps(objects)
    yield
    assert pickle.dumps(objects) == before


def noisy_view(rng, traits, width):
    """A table that the traits move, with unit noise."""
    loadings = gaussian(rng, traits.shape[1], width)
    return traits @ loadings + gaussian(rng, len(traits), width)


def n_shared(model):
    return (model.membership_.sum(axis=0) > 1).sum()


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def view_signals(tables):
    given = Views.read(tables, None)
    study = Study(np.arange(given.n_samples), np.empty((given.n_samples, 0)))
    return [ViewSignal.of(view, study, 1) for view in given.views]
