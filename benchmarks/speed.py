"""Time against peers, peak memory, the share of dgemm's rate, and how time grows."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import gsvd4py
import numpy as np
from scipy import linalg
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA

from hogsvd_learn import HOGSVD, hogsvd

from . import datasets, measure
from .growth import plot_growth

PAPER_ROWS, PAPER_COLUMNS = (974, 1016, 1025, 981), 3072
EIGH = 14 / 3  # n³ operations in LAPACK's syevd, without deflation


@dataclass(frozen=True)
class Case:
    name: str
    ours: measure.Work
    peer_name: str
    peer: measure.Work
    flops: float  # the leading terms of the route that we take
    repeats: int


def tall_flops(X: np.ndarray, y: np.ndarray) -> float:
    """The Gram matrices; whitening, inverting and measuring each; Z, V and V⁺."""
    (n_rows, n), n_classes = X.shape, len(np.unique(y))
    return n_rows * n**2 + (4 * n_classes + EIGH + 2) * n**3


def fashion_cases(folder: Path) -> Iterator[Case]:
    X, y = datasets.load_fashion(folder)
    yield Case(
        "`HOGSVD().fit`, Fashion-MNIST",
        lambda: HOGSVD().fit(X, y),
        "`PCA`, covariance_eigh",
        lambda: PCA(svd_solver="covariance_eigh").fit(X),
        tall_flops(X, y),
        repeats=21,
    )
    doubled = np.column_stack([X, X[:, 400]])
    yield Case(
        "the same, with a duplicated column",
        lambda: HOGSVD().fit(doubled, y),
        "`LinearDiscriminantAnalysis`",
        lambda: LDA().fit(doubled, y),
        tall_flops(doubled, y),
        repeats=3,
    )
    model, pca = HOGSVD(50).fit(X, y), PCA(50).fit(X)
    yield Case(
        "`transform`, Fashion-MNIST, 50 components",
        lambda: model.transform(X),
        "`PCA.transform`",
        lambda: pca.transform(X),
        2 * X.size * 50,
        repeats=15,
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
        sum(5 * m * n**2 + 6 * m**2 * n for m in PAPER_ROWS) + (EIGH + 4 / 3) * n**3,
        repeats=3,
    )


def wide_case(rng: np.random.Generator) -> Case:
    X, y = rng.standard_normal((500, 50_000)), np.arange(500) % 5
    return Case(
        "`HOGSVD(shrinkage=0.5).fit`, 500 × 50,000 (200 MB)",
        lambda: HOGSVD(shrinkage=0.5).fit(X, y),
        "`PCA`, full",
        lambda: PCA(svd_solver="full").fit(X),
        5 * len(X) * X.size,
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
        24 * m * n**2 + EIGH * n**3,
        repeats=5,
    )


def digits_case() -> Case:
    X, y = load_digits(return_X_y=True)
    return Case(
        "`HOGSVD().fit`, digits",
        lambda: HOGSVD().fit(X, y),
        "`LinearDiscriminantAnalysis`",
        lambda: LDA().fit(X, y),
        tall_flops(X, y),
        repeats=21,
    )


def cases(fashion: Path) -> Iterator[Case]:
    yield from fashion_cases(fashion)
    for make in (paper_case, wide_case, pair_case):
        yield make(np.random.default_rng(0))
    yield digits_case()


def row(case: Case, rate: float) -> list[str]:
    peaks = [measure.peak_megabytes(work) for work in (case.ours, case.peer)]
    ours, theirs = measure.medians([case.ours, case.peer], case.repeats)
    return [
        case.name,
        measure.duration(ours),
        case.peer_name,
        measure.duration(theirs),
        f"{ours / theirs:.3f}",
        f"{peaks[0]:,.1f} / {peaks[1]:,.1f}",
        f"{case.flops / ours / rate:.0%}",
    ]


def main() -> None:
    parser = datasets.parser(__doc__)
    parser.add_argument("--plot", type=Path, default=Path("docs/images/growth.png"))
    options = parser.parse_args()
    measure.print_setting("gsvd4py")
    rate = measure.dgemm_rate()
    print(f"dgemm: {rate / 1e9:.0f} GFLOP/s\n")
    measure.print_table(
        ["work", "time", "peer", "its time", "ratio", "MB, ours / peer", "of dgemm"],
        (row(case, rate) for case in cases(options.fashion)),
    )
    plot_growth(options.plot)


if __name__ == "__main__":
    main()
