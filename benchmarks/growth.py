"""How the time of a fit grows with rows, columns and classes."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.decomposition import PCA

from hogsvd_learn import HOGSVD

from . import measure

BASE = {"rows": 40_000, "columns": 400, "classes": 8}
SWEEPS = {
    "rows": [20_000, 40_000, 100_000, 200_000],
    "columns": [100, 200, 500, 1000],
    "classes": [4, 8, 20, 40],
}


def fit_times(rows: int, columns: int, classes: int) -> list[float]:
    X = np.random.default_rng(0).standard_normal((rows, columns))
    y = np.arange(rows) % classes
    pca = PCA(svd_solver="covariance_eigh")
    return measure.medians([lambda: HOGSVD().fit(X, y), lambda: pca.fit(X)], repeats=5)


def plot_growth(path: Path) -> None:
    figure = Figure(figsize=(9, 3), layout="constrained")
    axes = figure.subplots(1, len(SWEEPS), sharey=True)
    for ax, (name, sizes) in zip(axes, SWEEPS.items(), strict=True):
        ours, pca = np.transpose([fit_times(**BASE | {name: size}) for size in sizes])
        ax.loglog(sizes, ours, "o-", color="#0072B2", label="HOGSVD")
        ax.loglog(sizes, pca, "s--", color="#E69F00", label="PCA")
        ax.set_xticks(sizes, [f"{size:,}" for size in sizes], fontsize="small")
        ax.set_xticks([], minor=True)
        ax.set_xlabel(name)
        fixed = (f"{size:,} {other}" for other, size in BASE.items() if other != name)
        ax.set_title(", ".join(fixed), fontsize="medium")
    axes[0].set_ylabel("seconds to fit")
    axes[0].legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"Wrote {path}")
