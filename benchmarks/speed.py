"""Time against peers, peak memory, and how time grows."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gsvd4py
import numpy as np
from scipy import linalg
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA

from hogsvd_learn import HOGSVD, DiscriminantHOGSVD, hogsvd

from . import datasets, measure
from .growth import plot_growth

PAPER_ROWS, PAPER_COLUMNS = (974, 1016, 1025, 981), 3072


@dataclass(frozen=True)
class Case:
    name: str
    ours: measure.Work
    peer_name: str
    peer: measure.Work
    repeats: int


def pca_case(
    name: str, X: np.ndarray, y: np.ndarray, repeats: int, model: Any = None
) -> Case:
    fit = (model or HOGSVD(50, shrinkage=0.5)).fit
    return Case(name, lambda: fit(X, y), "`PCA(50)`", lambda: PCA(50).fit(X), repeats)


def reduced_cases(options: Namespace) -> Iterator[Case]:
    auto = HOGSVD(max_rank="auto", tol=0.2)
    X, y = datasets.load_fashion(options.fashion)
    yield pca_case(
        '`HOGSVD(max_rank="auto", tol=0.2).fit`, Fashion-MNIST', X, y, 15, auto
    )
    X, y = datasets.simulate_many_classes()
    yield pca_case("the same, 50,000 × 768, 100 simulated classes", X, y, 9, auto)
    X, y = datasets.load_table("cifar10", options.data, options.fashion)
    yield pca_case("the same, CIFAR, 4,000 × 3,072", X, y, 7, auto)
    given = HOGSVD(max_rank=50, tol=0.2)
    yield pca_case("the same with `max_rank=50`", X, y, 7, given)


def recommended_cases(options: Namespace) -> Iterator[Case]:
    X, y = datasets.load_fashion(options.fashion)
    yield pca_case(
        "`DiscriminantHOGSVD(50).fit`, Fashion-MNIST", X, y, 15, DiscriminantHOGSVD(50)
    )
    unscaled = DiscriminantHOGSVD(50, scale=False)
    yield pca_case("the same with `scale=False`", X, y, 15, unscaled)
    yield pca_case("`HOGSVD(50, shrinkage=0.5).fit`, Fashion-MNIST", X, y, 21)
    yield pca_case("the same in float32", X.astype(np.float32), y, 21)
    rng = np.random.default_rng(0)
    y = rng.integers(100, size=100_000)
    X = rng.standard_normal((len(y), 768), np.float32)
    X += 0.3 * rng.standard_normal((100, 768), np.float32)[y]
    yield pca_case("the same, 100,000 × 768 float32, 100 simulated classes", X, y, 7)
    images, y = datasets.load_table("cifar10", options.data, options.fashion)
    yield pca_case("the same, CIFAR, 4,000 × 3,072", images, y, 7)
    yield pca_case(
        "`DiscriminantHOGSVD(50).fit`, CIFAR", images, y, 7, DiscriminantHOGSVD(50)
    )


def fashion_cases(folder: Path) -> Iterator[Case]:
    X, y = datasets.load_fashion(folder)
    yield Case(
        "`HOGSVD().fit`, Fashion-MNIST",
        lambda: HOGSVD().fit(X, y),
        "`PCA`, covariance_eigh",
        lambda: PCA(svd_solver="covariance_eigh").fit(X),
        repeats=21,
    )
    doubled = np.column_stack([X, X[:, 400]])
    yield Case(
        "the same, with a duplicated column",
        lambda: HOGSVD().fit(doubled, y),
        "`LinearDiscriminantAnalysis`",
        lambda: LDA().fit(doubled, y),
        repeats=3,
    )
    model, pca = HOGSVD(50).fit(X, y), PCA(50).fit(X)
    yield Case(
        "`transform`, Fashion-MNIST, 50 components",
        lambda: model.transform(X),
        "`PCA.transform`",
        lambda: pca.transform(X),
        repeats=15,
    )
    classes = [X[y == label] for label in np.unique(y)]
    yield Case(
        "`hogsvd`, Fashion-MNIST's classes",
        lambda: hogsvd(classes),
        "thin `scipy.linalg.svd`",
        lambda: linalg.svd(X, full_matrices=False),
        repeats=5,
    )


def paper_case(rng: np.random.Generator) -> Case:
    n = PAPER_COLUMNS
    stack = rng.standard_normal((sum(PAPER_ROWS), n))
    matrices = np.split(stack, np.cumsum(PAPER_ROWS)[:-1])
    result = hogsvd(matrices)
    counts = ", ".join(map(str, np.bincount(result.owners[result.isolated])))
    return Case(
        f"`hogsvd`, the paper's shape (finds {counts} isolated)",
        lambda: hogsvd(matrices),
        "thin `scipy.linalg.svd`",
        lambda: linalg.svd(stack, full_matrices=False),
        repeats=3,
    )


def wide_case(rng: np.random.Generator) -> Case:
    X, y = rng.standard_normal((500, 50_000)), np.arange(500) % 5
    return Case(
        "`HOGSVD(shrinkage=0.5).fit`, 500 × 50,000 (200 MB)",
        lambda: HOGSVD(shrinkage=0.5).fit(X, y),
        "`PCA`, full",
        lambda: PCA(svd_solver="full").fit(X),
        repeats=3,
    )


def pair_case(rng: np.random.Generator) -> Case:
    m, n = 800, 400
    A, B = rng.standard_normal((2, m, n))
    return Case(
        "`hogsvd`, two matrices of 800 × 400",
        lambda: hogsvd([A, B]),
        "`gsvd4py.gsvd`",
        lambda: gsvd4py.gsvd(A, B),
        repeats=5,
    )


def digits_case() -> Case:
    X, y = load_digits(return_X_y=True)
    return Case(
        "`HOGSVD().fit`, digits",
        lambda: HOGSVD().fit(X, y),
        "`LinearDiscriminantAnalysis`",
        lambda: LDA().fit(X, y),
        repeats=21,
    )


def cases(options: Namespace) -> Iterator[Case]:
    yield from reduced_cases(options)
    if options.only_reduced:
        return
    yield from recommended_cases(options)
    yield from fashion_cases(options.fashion)
    for make in (paper_case, wide_case, pair_case):
        yield make(np.random.default_rng(0))
    yield digits_case()


def row(case: Case) -> list[str]:
    peaks = [measure.peak_megabytes(work) for work in (case.ours, case.peer)]
    ours, theirs = measure.medians([case.ours, case.peer], case.repeats)
    return [
        case.name,
        measure.duration(ours),
        case.peer_name,
        measure.duration(theirs),
        f"{ours / theirs:.3g}",
        f"{peaks[0]:,.1f} / {peaks[1]:,.1f}",
    ]


def main() -> None:
    parser = datasets.parser(__doc__, with_data=True)
    parser.add_argument("--plot", type=Path, default=Path("docs/images/growth.png"))
    parser.add_argument("--only-reduced", action="store_true", help="only max_rank")
    options = parser.parse_args()
    measure.print_setting("gsvd4py")
    print(f"dgemm: {measure.dgemm_rate() / 1e9:.0f} GFLOP/s\n")
    measure.print_table(
        ["work", "time", "peer", "its time", "ratio", "MB, ours / peer"],
        (row(case) for case in cases(options)),
    )
    if not options.only_reduced:
        plot_growth(options.plot)


if __name__ == "__main__":
    main()
