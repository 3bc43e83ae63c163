"""The list of routes: each gives the paper's answer, and says why if it declines."""

import re

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hogsvd_learn import HOGSVD, HOGSVDCV, DiscriminantHOGSVD, IncrementalHOGSVD
from hogsvd_learn._core.chain import ROUTES

from ... import helpers as h
from ... import oracle

TALL, WIDE = {"sizes": (40, 30, 50), "n": 8}, {"sizes": (9, 8, 12), "n": 60}
SKETCHED = {"max_rank": 6, "solver": "randomized", "random_state": 0}
CASES = [
    ("shrunk_gram_float32", {"sizes": (6000,) * 3, "n": 256}, {"shrinkage": 0.5}),
    ("shrunk_gram", TALL, {"shrinkage": 0.3}),
    ("shrunk_gram", WIDE, {"shrinkage": 0.3}),
    ("wide_gram", WIDE, {"max_rank": 6}),
    ("wide_gram", WIDE, {"max_rank": 6, "shrinkage": 0.3}),
    ("tall_gram", TALL, {}),
    ("tall_gram", TALL, {"max_rank": 6, "shrinkage": 0.3}),
    ("qr", TALL, {"solver": "qr"}),
    ("qr", WIDE, {"solver": "qr", "shrinkage": 0.3}),
    ("sketch", TALL, SKETCHED),
    ("sketch", TALL, SKETCHED | {"shrinkage": 0.3}),
]


def test_the_cases_cover_every_route():
    listed = {route.name for routes in ROUTES.values() for route in routes}
    assert listed == {route for route, _, _ in CASES}


@pytest.mark.parametrize("pi", [0.2, 3])
@pytest.mark.parametrize(("route", "shape", "options"), CASES, ids=str)
def test_every_route_gives_the_papers_answer(route, shape, options, pi):
    X, y = h.random_classes(**shape)
    is_float32 = route.endswith("float32")
    X, tol = (X.astype(np.float32), 1e-4) if is_float32 else (X, 1e-9)
    model = HOGSVD(3, pi=pi, **options)
    assert h.route_of(model, X, y) == route

    matrices, axes = oracle.shrunk_matrices(
        X.astype(float), y, model.shrinkage, model.max_rank
    )
    tau, sigma, V, _ = oracle.algorithm_1(matrices, pi)
    assert_allclose(model.eigenvalues_, tau[:3], rtol=tol)
    assert_allclose(model.singular_values_, sigma[:, :3], atol=tol)
    h.assert_parallel(model.components_.T, axes.T @ V[:, :3], tol)
    h.assert_parallel(model.filters_.T, axes.T @ np.linalg.inv(V).T[:, :3], tol)


def test_verbose_gives_each_refusal_in_turn(capsys):
    X, y = h.random_classes(n=12)
    X = X @ h.conditioned(np.random.default_rng(0), 12, 6000)
    HOGSVD(verbose=True).fit(X, y)
    said = re.findall(
        r"Route (\w+) (declined|solved it)\. ?(.*)", capsys.readouterr().err
    )
    assert [route for route, _, _ in said] == [r.name for r in ROUTES["gram"]]
    reasons = {route: reason for route, _, reason in said}
    assert "no shrinkage" in reasons["shrunk_gram"]
    assert "nearly dependent" in reasons["tall_gram"]
    assert said[-1] == ("qr", "solved it", "")


@pytest.mark.parametrize(
    "kind", [HOGSVD, DiscriminantHOGSVD, HOGSVDCV, IncrementalHOGSVD]
)
def test_only_verbose_speaks(kind, capsys):
    kind(2).fit(*h.random_classes())
    assert capsys.readouterr() == ("", "")
    kind(2, verbose=True).fit(*h.random_classes())
    assert capsys.readouterr().err.count("solved it") == 1


def test_a_route_that_declines_hands_on_what_it_read():
    (X, y), reads = h.random_classes(), []

    def read(block):
        reads.append(1)
        return block

    lazy = da.from_array(X, chunks=-1).map_blocks(read, meta=X[:0])
    assert h.route_of(HOGSVD(shrinkage=1e-7), lazy, y) == "tall_gram"
    assert len(reads) == 1


@pytest.mark.parametrize("sizes", [(40, 30, 50), (40, 3, 50)])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_row_of_nan_is_named_on_the_squaring_routes(sizes, wrap):
    X, y = h.random_classes(sizes=sizes)
    X[np.argmax(y == 1)] = np.nan
    for model in (HOGSVD(), HOGSVD(shrinkage=0.5), DiscriminantHOGSVD()):
        with pytest.raises(ValueError, match="contains NaN"):
            model.fit(wrap(X), y)
