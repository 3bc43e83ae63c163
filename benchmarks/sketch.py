"""The error of the randomized solver against the exact route at the same max_rank."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from hogsvd_learn import HOGSVD

from . import datasets, measure

MAX_RANK = 100


def row(name: str, X: NDArray, y: NDArray) -> list[str]:
    exact = HOGSVD(max_rank=MAX_RANK).fit(X, y)
    sketched = HOGSVD(max_rank=MAX_RANK, solver="randomized", random_state=0).fit(X, y)
    bases = [orth(model.components_.T) for model in (exact, sketched)]
    best, kept = (np.linalg.norm(X @ basis) ** 2 for basis in bases)
    overlap = np.linalg.norm(bases[0].T @ bases[1]) ** 2 / MAX_RANK
    gaps = np.abs(sketched.relative_eigenvalues_ - exact.relative_eigenvalues_)
    gap = gaps.max() / exact.relative_eigenvalues_.max()
    return [name, f"{1 - kept / best:.1e}", f"{overlap:.3f}", f"{gap:.1e}"]


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    measure.print_setting()
    tables = {"fashion": datasets.load_fashion(options.fashion, 10_000)}
    for name, n_rows in (("cifar10", 1000), ("isolet", None), ("orl", None)):
        X, y = datasets.load_table(name, options.data, options.fashion)
        tables[name] = X[:n_rows], y[:n_rows]
    noise = np.random.default_rng(0).standard_normal((5000, 1000))
    tables["white noise"] = noise, np.arange(len(noise)) % 10
    measure.print_table(
        ["data", "energy lost", "subspace overlap", "eigenvalue error"],
        (row(name, X, y) for name, (X, y) in tables.items()),
    )


if __name__ == "__main__":
    main()
