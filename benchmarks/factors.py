"""FactorHOGSVD beside MOFA+ and AJIVE: what each recovers, and how fast.

The peers need `pip install mofapy2 seaborn` and `pip install --no-deps mvlearn`.
"""

import io
import re
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.decomposition import PCA, TruncatedSVD

from hogsvd_learn import FactorHOGSVD

from . import datasets, measure, planted
from .findings import INTERFERON
from .planted import Factors
from .scale import compare

TABLES = ("kang_pbmc", "tox171", "orl", "isolet")
SEEDS = range(100, 105)


def ours(X: NDArray, y: NDArray) -> Factors:
    model = FactorHOGSVD(random_state=0).fit(X, y)
    is_clear = model.component_kinds_ != "unclear"
    return Factors(model.components_[is_clear], model.membership_[:, is_clear])


def standardised_classes(X: NDArray, y: NDArray) -> tuple[list[NDArray], NDArray]:
    classes = [X[y == k] - X[y == k].mean(axis=0) for k in np.unique(y)]
    spreads = np.vstack(classes).std(axis=0)
    return [rows / np.where(spreads > 0, spreads, 1) for rows in classes], spreads


def mofa(X: NDArray, y: NDArray) -> Factors:
    """15 factors and a group for each class, read by FactorHOGSVD's threshold."""
    from mofapy2.run.entry_point import entry_point

    classes, spreads = standardised_classes(X, y)
    with redirect_stdout(io.StringIO()):
        run = entry_point()
        run.set_data_matrix([classes], likelihoods=["gaussian"])
        run.set_model_options(factors=15, ard_factors=True)
        run.set_train_options(dropR2=0.001, seed=1, quiet=True)
        run.build()
        run.run()
    weights = run.model.nodes["W"].getExpectation()[0]
    explained = np.vstack(run.model.calculate_variance_explained())
    return Factors(weights.T * spreads, explained >= 0.15 * explained.max(axis=0))


def ajive(X: NDArray, y: NDArray) -> Factors:
    """The classes, transposed, are its views."""
    classes, spreads = standardised_classes(X, y)
    found = planted.ajive([rows.T for rows in classes])
    return Factors(found.patterns * spreads, found.membership)


def ours_with_gaps(X: NDArray, y: NDArray) -> Factors:
    return ours(planted.with_gaps(X, y, "a quarter, at random"), y)


METHODS = (ours, mofa, ajive)


def recovery(name: str, make: Callable[[int], tuple]) -> list[str]:
    cases = [make(seed) for seed in SEEDS]
    methods = ours, ours_with_gaps, mofa, ajive
    scores = [[planted.score(m(X, y), truth) for m in methods] for X, y, truth in cases]
    return [name, *(f"{score:.2f}" for score in np.mean(scores, axis=0))]


def recoveries(tables: dict[str, NDArray]) -> Iterator[list[str]]:
    for name, settings in planted.SIMULATIONS.items():
        yield recovery(name, partial(planted.simulate, **settings))
    for name, rows in tables.items():
        for most in (150, 63):
            make = partial(planted.spiked, rows=rows, most=most)
            yield recovery(f"{name}, 3 × {most // 3} rows", make)


def false_claims(tables: dict[str, NDArray]) -> Iterator[list[str]]:
    """On real rows that are dealt to the classes at random."""
    for gaps in planted.GAPS:
        cases = (
            planted.dealt(seed, rows[:, :1000], most)
            for rows in tables.values()
            for most in (150, 63)
            for seed in range(100, 115)
        )
        found = [ours(planted.with_gaps(X, y, gaps), y) for X, y in cases]
        yield [gaps, f"{sum(not f.membership.all() for f in found)} of {len(found)}"]


def known_answer(options: Namespace) -> Iterator[list[object]]:
    with np.load(options.data / "kang_pbmc.npz") as file:
        X, y = file["X"].astype(float), file["y"]
        genes = pd.Series(file["features"]).str.split("_").str[0].to_numpy()
    spreads = standardised_classes(X, y)[1]

    def best(found: Factors, users: list[bool], is_hit: Callable[[str], object]) -> int:
        loadings = np.abs(
            found.patterns[np.equal(users, found.membership.T).all(1)] / spreads
        )
        tops = genes[np.argsort(-loadings, axis=1)[:, :20]]
        return max((sum(bool(is_hit(gene)) for gene in top) for top in tops), default=0)

    times = measure.medians([partial(method, X, y) for method in METHODS], repeats=3)
    for method, time_taken in zip(METHODS, times, strict=True):
        found = method(X, y)
        yield [
            method.__name__,
            best(found, [False, True], INTERFERON.__contains__),
            best(found, [True, True], re.compile("RP[LS]").match),
            measure.duration(time_taken),
        ]


def sizes(options: Namespace) -> Iterator[list[str]]:
    X, y = datasets.load_fashion(options.fashion)
    yield compare(
        "Fashion-MNIST", lambda: ours(X, y), "`PCA(50)`", lambda: PCA(50).fit(X)
    )
    rng, peer = np.random.default_rng(0), TruncatedSVD(50)
    for n_rows in (25_000, 100_000):
        thin = sparse.random_array((n_rows, 2000), density=0.01, format="csr", rng=rng)
        work = partial(ours, thin, np.arange(n_rows) % 3)
        name = f"{n_rows:,} × 2,000, 1% of entries stored"
        yield compare(name, work, "`TruncatedSVD(50)`", partial(peer.fit, thin))
    for width in (12_500, 50_000):
        wide, labels, _ = planted.simulate(0, (67, 67, 66), width)
        work = partial(ours, wide, labels)
        yield compare(f"200 × {width:,}", work, "`PCA(50)`", partial(PCA(50).fit, wide))


def main() -> None:
    parser = datasets.parser(__doc__, with_data=True)
    parser.add_argument("--only", choices=("recovery", "time"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # of the cap, and the peers' deprecations
    measure.print_setting("mofapy2", "mvlearn")
    if options.only != "time":
        load = partial(datasets.load_table, data=options.data, fashion=options.fashion)
        tables = {name: load(name)[0] for name in TABLES}
        measure.print_table(["gaps", "fits that made a claim"], false_claims(tables))
        header = ["table", "`FactorHOGSVD`", "… with gaps", "MOFA+", "AJIVE"]
        measure.print_table(header, recoveries(tables))
    if options.only != "recovery":
        header = ["kang_pbmc", "interferon genes", "ribosomal genes", "time"]
        measure.print_table(header, known_answer(options))
        header = ["rows", "time", "beside", "its time", "ratio", "MB, ours / its"]
        measure.print_table(header, sizes(options))


if __name__ == "__main__":
    main()
