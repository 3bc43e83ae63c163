"""max_rank reduces before whitening where it can, and gives QR's answer either way."""

import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from hogsvd_learn import HOGSVD, HOGSVDCV, IncrementalHOGSVD
from hogsvd_learn._core import chain, reduction
from hogsvd_learn._linalg import lanczos

from .. import helpers as h

# Long classes, short classes of a long table, and a wide table.
SHAPES = [(300, 40), (90, 60), (60, 150)]
RANK = 8


@pytest.fixture
def reduced(monkeypatch):
    """For each stack that reaches the stage, whether it was reduced there."""
    outcomes = []

    def watched(stack, rows):
        stack = reduction.reduce(stack, rows)
        outcomes.append(stack.kept is not None)
        return stack

    monkeypatch.setattr(chain, "reduce", watched)
    return outcomes


def table(shape, noise=0.1):
    rng, y = np.random.default_rng(0), np.arange(shape[0]) % 3
    scores = h.gaussian(rng, len(y), RANK) + 0.5 * h.gaussian(rng, 3, RANK)[y]
    scores[:, :3] *= np.eye(3)[y]
    return scores @ h.gaussian(rng, RANK, shape[1]) + noise * h.gaussian(rng, *shape), y


def fitted(model, X, y):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return model.fit(X, y), [str(warning.message) for warning in caught]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("max_rank", ["auto", 12])
@pytest.mark.parametrize("center", [None, "global", "class"])
@pytest.mark.parametrize("shrinkage", [0, 0.5])
def test_every_container_is_reduced_first(shape, max_rank, center, shrinkage, reduced):
    X, y = table(shape)
    X[:, 5] = 0
    options = {"max_rank": max_rank, "center": center, "shrinkage": shrinkage}
    expected = HOGSVD(tol=0.2, solver="qr", **options).fit(X, y)
    for model, rows in [
        (HOGSVD(), X),
        (HOGSVD(), sparse.csr_array(X)),
        (HOGSVD(), da.from_array(X, 25)),
        (IncrementalHOGSVD(batch_size=7), X),
    ]:
        model.set_params(tol=0.2, **options).fit(rows, y)
        h.assert_same_fit(model, expected, 1e-8)
        assert not model.components_[:, 5].any()
    assert reduced == [False, True, True, True, True]


def with_a_column_times(factor):
    return lambda X: X * np.where(np.arange(X.shape[1]) == 1, factor, 1)


HARD = {
    "exact": (0, np.asarray),
    "faint noise": (1e-9, np.asarray),
    "rounded to float32": (0, np.float32),
    "rounded with an offset": (0, lambda X: np.float32(X + 100)),
    "a large column": (0.1, with_a_column_times(1e9)),
    "a small column": (0.1, with_a_column_times(1e-14)),
    "a large offset": (0.1, lambda X: X + 1e6),
    "tiny": (0.1, lambda X: X * 1e-160),
    "huge": (0.1, lambda X: X * 1e160),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("max_rank", ["auto", 6, RANK])
@pytest.mark.parametrize("center", [None, "global"])
@pytest.mark.parametrize("case", HARD)
def test_hard_tables_get_the_answer_of_qr(shape, max_rank, center, case):
    noise, spoil = HARD[case]
    X, y = table(shape, noise)
    X, options = spoil(X), {"max_rank": max_rank, "center": center, "tol": 0.2}
    model, said = fitted(HOGSVD(**options), X, y)
    expected, said_by_qr = fitted(HOGSVD(**options, solver="qr"), X, y)
    assert said == said_by_qr
    assert model.describe()["kind"].equals(expected.describe()["kind"])
    # Filters are left out: even QR's are rounding on columns that are nearly absent.
    rounding = 1e-4 if case == "rounded with an offset" else 1e-6
    for read in (lambda m: m.transform(X), lambda m: m.components_ / m._column_norms):
        assert_allclose(read(model), read(expected), rtol=0, atol=rounding)


def test_the_rounding_of_float32_is_not_kept_as_a_direction():
    X, y = table((300, 40), noise=0)
    X = np.float32(X + 2e5)
    assert HOGSVD(max_rank=12, center="global").fit(X, y).rank_ == RANK


def test_an_exact_table_that_loses_nothing_still_warns():
    rng, y = np.random.default_rng(0), np.arange(90) % 3
    X = h.gaussian(rng, 90, 3) * np.eye(3)[y] @ h.gaussian(rng, 3, 20)
    assert "All 3 directions" in fitted(HOGSVD(max_rank=3), X, y)[1][0]


@pytest.mark.parametrize(("faintness", "is_reduced"), [(1e-3, True), (2e-4, False)])
def test_a_faint_kept_direction_is_left_to_the_whitening(
    faintness, is_reduced, reduced
):
    rng, y = np.random.default_rng(0), np.arange(90) % 3
    values = np.r_[1, 0.1, faintness, np.full(7, faintness / 2)]
    X = h.orthonormal(rng, 90, 10) * values @ h.orthonormal(rng, 10, 10)
    HOGSVD(max_rank=3).fit(X, y)
    assert reduced[0] == is_reduced


def test_lanczos_finds_the_same_directions(monkeypatch):
    X, y = table((900, 600), noise=1)
    X *= 0.98 ** np.arange(600)  # so that the values fall, as it needs to converge
    expected, found = HOGSVD(max_rank=RANK, solver="qr").fit(X, y), []
    monkeypatch.setattr(lanczos, "LEAST_SIZE", 0)
    monkeypatch.setattr(reduction, "Tridiagonal", found.append)
    h.assert_same_fit(HOGSVD(max_rank=RANK).fit(X, y), expected, 1e-8)
    assert not found


@pytest.mark.parametrize("shape", SHAPES)
def test_a_search_reduces_once_a_fold(shape, reduced):
    HOGSVDCV(2, max_rank="auto", shrinkages=[0, 0.5], cv=3).fit(*table(shape))
    assert reduced == [True] * (3 + 1)


@pytest.mark.parametrize("center", [None, "global"])
def test_short_classes_are_copied_only_once(center):
    rng, y = np.random.default_rng(0), np.arange(6000) % 60
    X = h.gaussian(rng, len(y), 150)
    model = HOGSVD(max_rank=5, center=center)
    assert h.peak_bytes(lambda: model.fit(X, y)) < 1.4 * X.nbytes
