"""Sparse and memory-mapped rows, the randomized solver, and the size limit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hogsvd_learn import HOGSVD, HOGSVDCV, DiscriminantHOGSVD, IncrementalHOGSVD, hogsvd
from hogsvd_learn._core.passes import weighted
from hogsvd_learn._core.routes import wide_gram
from hogsvd_learn._linalg import memory

from ... import helpers as h

pytestmark = pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
centers = pytest.mark.parametrize("center", [None, "global", "class"])


def sparse_classes(m, n, density):
    rng = np.random.default_rng(0)
    X = sparse.random_array((m, n), density=density, format="csr", random_state=rng)
    return X, rng.integers(0, 3, m)


@centers
@pytest.mark.parametrize(
    "shape", [(3000, 30, 0.03), (300, 30, 0.3), (60, 40, 0.3), (40, 900, 0.03)]
)
@pytest.mark.parametrize(
    "model",
    [
        HOGSVD(),
        HOGSVD(solver="qr"),
        HOGSVD(5, shrinkage=0.5),
        IncrementalHOGSVD(batch_size=99),
    ],
    ids=str,
)
def test_sparse_matches_dense(model, shape, center):
    X, y = sparse_classes(*shape)
    weights, model = (
        np.arange(len(y)) % 5,
        type(model)(**model.get_params() | {"center": center}),
    )
    dense = HOGSVD(model.n_components, shrinkage=model.shrinkage, center=center)
    dense.fit(X.toarray(), y, weights)
    with h.unchanged(X.data, X.indices):
        h.assert_same_fit(model.fit(X, y, weights), dense, 1e-8)
    assert_allclose(model.transform(X), dense.transform(X.toarray()), atol=1e-8)


@pytest.mark.parametrize(
    "container",
    [sparse.csr_matrix, sparse.csc_array, sparse.coo_matrix, sparse.lil_array],
)
def test_sparse_digits(digits, container):
    X, y = digits
    h.assert_same_fit(
        HOGSVD().fit(container(X.astype(np.uint8)), y), HOGSVD().fit(X, y), 1e-8
    )


@pytest.mark.parametrize("spoil", ["offset", "tiny", "huge"])
def test_sparse_product_guard(spoil):
    X, y = sparse_classes(3000, 60, 0.02)
    X = X.toarray()
    X[:, 0] = 1e6 + np.sin(np.arange(3000)) if spoil == "offset" else X[:, 0]
    X *= {"offset": 1, "tiny": 1e-200, "huge": 1e200}[spoil]
    ours, dense = (HOGSVD(center="class").fit(A, y) for A in (sparse.csr_array(X), X))
    h.assert_same_fit(ours, dense, 1e-8)


def test_sparse_cv():
    X, y = sparse_classes(200, 300, 0.05)
    ours, dense = (
        HOGSVDCV(4, cv=3, center="global", scoring="neg_log_loss").fit(A, y)
        for A in (X, X.toarray())
    )
    assert_allclose(
        ours.cv_results_["mean_test_score"], dense.cv_results_["mean_test_score"]
    )


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (HOGSVD(5), (400_000, 150)),
        (IncrementalHOGSVD(5), (400_000, 150)),
        (HOGSVD(5, shrinkage=0.5), (300, 200_000)),
        (HOGSVD(max_rank=5, solver="randomized"), (8000, 7500)),
        (DiscriminantHOGSVD(5), (400_000, 150)),
        (DiscriminantHOGSVD(), (300, 200_000)),
        (DiscriminantHOGSVD(max_rank=5, solver="randomized"), (8000, 7500)),
    ],
    ids=str,
)
def test_sparse_rows_are_never_densified_whole(model, shape):
    X, y = sparse_classes(*shape, 0.002)
    if "center" in model.get_params():
        model.set_params(center="global")
    assert h.peak_bytes(lambda: model.fit(X, y).transform(X)) < 8 * np.prod(shape) / 4


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("shape", [(600_000, 100), (100, 600_000)])
def test_memory_maps_are_converted_in_blocks(tmp_path, shape):
    path, rng = tmp_path / "rows.npy", np.random.default_rng(0)
    np.save(path, rng.integers(-100, 100, shape, dtype=np.int8))
    X, y = np.load(path, mmap_mode="r"), np.arange(shape[0]) % 3
    model = HOGSVD(2, shrinkage=0.5, center="global")
    assert h.peak_bytes(lambda: model.fit(X, y).transform(X)) < 8 * X.size / 3
    h.assert_same_fit(model, HOGSVD(**model.get_params()).fit(X.astype(float), y), 1e-8)
    features = DiscriminantHOGSVD(2)
    assert h.peak_bytes(lambda: features.fit(X, y).transform(X)) < 8 * X.size / 3


def low_rank(noise):
    X, y = h.random_classes(sizes=(100, 120, 80), n=8)
    rng = np.random.default_rng(0)
    return X @ h.gaussian(rng, 8, 200) + noise * h.gaussian(rng, 300, 200), y


@centers
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("noise", "max_rank", "scale"),
    [(0.3, 8, 1), (0, 20, 1), (0.3, 8, 1e-200), (0, 999, 1e200)],
)
def test_randomized_matches_exact_where_the_spectrum_falls(
    noise, max_rank, scale, container, center
):
    X, y = low_rank(noise)
    options, weights = (
        {"max_rank": max_rank, "center": center, "class_weight": "balanced"},
        np.arange(300) % 4,
    )
    model = HOGSVD(**options, solver="randomized", random_state=0)
    model.fit(container(scale * X), y, weights)
    assert (model.solver_, model.rank_) == ("randomized", 8)
    h.assert_same_fit(model, HOGSVD(**options).fit(scale * X, y, weights), 1e-8)


def test_randomized_is_reproducible():
    X, y = low_rank(noise=5)
    a, b, c = (
        HOGSVD(max_rank=20, solver="randomized", random_state=s).fit(X, y)
        for s in (0, 0, 1)
    )
    assert_array_equal(a.components_, b.components_)
    assert not np.allclose(a.components_, c.components_)


@pytest.mark.parametrize("shape", [(3000, 2000), (2000, 3000)])
def test_too_large_is_refused_before_allocating(shape, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    X, y = sparse_classes(*shape, 0.002)

    def refused():
        for fit in (
            HOGSVD().fit,
            HOGSVD(max_rank=5, solver="qr").fit,
            IncrementalHOGSVD().partial_fit,
            HOGSVDCV().fit,
        ):
            with pytest.raises(
                ValueError, match=r"estimated [\d.]+ GB.*0.10 GB.*max_rank.*Dask"
            ):
                fit(X, y)

    assert h.peak_bytes(refused) < 5e6
    assert HOGSVD(max_rank=5).fit(X, y).solver_ == "randomized"
    with pytest.raises(MemoryError, match="Lower max_rank"):
        HOGSVD(max_rank=1500).fit(X, y)
    with pytest.raises(MemoryError, match="full_matrices"):
        hogsvd(np.ones((2, 2, 5000)), full_matrices=True)


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("shape", [(4000, 800), (1000, 900), (600, 5000)])
@pytest.mark.parametrize(
    "options", [{}, {"solver": "qr", "shrinkage": 0.5, "center": "global"}]
)
def test_the_estimate_is_near_the_real_peak(shape, options, monkeypatch):
    X, y = h.random_classes(sizes=[shape[0] // 4] * 4, n=shape[1])
    peak = h.peak_bytes(lambda: HOGSVD(**options).fit(X, y))
    monkeypatch.setattr(memory, "memory_limit", lambda: 2.5 * peak)
    HOGSVD(**options).fit(X, y)
    monkeypatch.setattr(memory, "memory_limit", lambda: peak)
    with pytest.raises(MemoryError):
        HOGSVD(**options).fit(X, y)


@pytest.mark.parametrize("shape", [(27_000, 27_000), (33_000, 10**5), (10**5, 33_000)])
def test_a_workspace_beyond_32_bits_is_refused(shape, monkeypatch):
    def never(*_, **__):
        raise AssertionError("The work began.")

    monkeypatch.setattr(memory, "memory_limit", lambda: np.inf)
    monkeypatch.setattr(weighted, "summarise", never)
    monkeypatch.setattr(wide_gram, "_outer_product", never)
    X, y = sparse.eye_array(*shape, format="csr"), np.arange(shape[0]) % 2
    for fit in (HOGSVD().fit, HOGSVD(solver="qr").fit, IncrementalHOGSVD().partial_fit):
        with pytest.raises(MemoryError, match=r"32-bit.*max_rank"):
            fit(X, y)


@centers
def test_the_sketch_converges_about_each_origin(center):
    # Strong class means, over a spectrum that falls by only a half after the cut.
    rng, y = np.random.default_rng(0), np.arange(400) % 20
    values = np.where(np.arange(100) < 5, 2, 1)
    X = h.orthonormal(rng, 400, 100) * values @ h.orthonormal(rng, 100, 100)
    X += (center == "class") * h.gaussian(rng, 20, 100)[y]
    model = HOGSVD(max_rank=5, center=center, solver="randomized", random_state=0)
    exact = HOGSVD(max_rank=5, center=center).fit(X, y)
    h.assert_same_span(model.fit(X, y).components_.T, exact.components_.T, 5e-3)
