"""Known answers in real data, and the time of a permutation test."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score
from sklearn.preprocessing import scale

from hogsvd_learn import HOGSVD, FactorHOGSVD, permutation_test

from . import datasets, measure

INTERFERON = {"ISG15", "ISG20", "CXCL10", "IFIT3", "IFI6", "IFIT1", "LY6E", "MX1"}
CONTRASTS = np.geomspace(0.1, 1000, 40)


def contrastive_axes(target: NDArray, background: NDArray) -> list[NDArray]:
    """Contrastive PCA's two leading axes, as rows, for each α."""
    first, second = np.cov(target.T), np.cov(background.T)
    top = (len(first) - 2, len(first) - 1)
    return [
        linalg.eigh(first - a * second, subset_by_index=top)[1].T[::-1]
        for a in CONTRASTS
    ]


def interferon_genes(data: Path) -> list[object]:
    with np.load(data / "kang_pbmc.npz") as file:
        X, y = pd.DataFrame(file["X"], columns=file["features"]), file["y"]

    def hits(axis: NDArray) -> int:
        return len(INTERFERON & set(X.columns[np.argsort(-np.abs(axis))[:10]]))

    top = HOGSVD(1, shrinkage=0.5).fit(X, y).top_features(10)
    # The peers get the better of the raw and the standardised columns.
    tables = X.to_numpy(float), scale(X.to_numpy(float))
    return [
        "kang_pbmc: interferon genes, of 8, in the first component's top ten",
        len(INTERFERON & set(top["feature"])),
        max(hits(PCA(1, random_state=0).fit(A).components_[0]) for A in tables),
        max(
            hits(axes[0])
            for A in tables
            for axes in contrastive_axes(A[y == "stim"], A[y == "ctrl"])
        ),
    ]


def mouse_genotypes(data: Path) -> list[object]:
    table = pd.read_csv(data / "mice_protein.csv")
    proteins = table.select_dtypes("number").fillna(0)
    is_target = table["class"].isin(["c-SC-s", "t-SC-s"])
    target, background = (
        scale(proteins[is_target]),
        scale(proteins[table["class"] == "c-CS-s"]),
    )

    def separation(features: NDArray) -> float:
        return float(silhouette_score(features, table["Genotype"][is_target]))

    y = np.repeat(["target", "background"], [len(target), len(background)])
    model = HOGSVD(
        2, shrinkage=0.5, center="class", class_weight="balanced", target_class="target"
    )
    scores = (
        separation(model.fit(np.vstack([target, background]), y).transform(target)),
        separation(PCA(2).fit_transform(target)),
        max(
            separation(target @ axes.T) for axes in contrastive_axes(target, background)
        ),
    )
    name = "mice: silhouette of the hidden genotypes in two components"
    return [name, *(f"{score:.3f}" for score in scores)]


def repeated_mice(data: Path) -> list[list[object]]:
    """What is significant among the eight classes, without and with the mice named."""
    table = pd.read_csv(data / "mice_protein.csv")
    proteins = table.select_dtypes("number")
    X, y = scale(proteins.fillna(proteins.mean())), table["class"]
    mice = table["MouseID"].str.split("_").str[0]

    def components(groups: pd.Series | None) -> int:
        model = HOGSVD(shrinkage=0.1)
        test = permutation_test(model, X, y, groups=groups, random_state=0)
        return len(test.significant)

    def factors(groups: pd.Series | None) -> int:
        kinds = FactorHOGSVD(random_state=0).fit(X, y, groups).component_kinds_
        return int(np.isin(kinds, ["isolated", "partial"]).sum())

    counts = {
        "significant components of `HOGSVD(shrinkage=0.1)`": components,
        "isolated or partial factors of `FactorHOGSVD`": factors,
    }
    return [[name, count(None), count(mice)] for name, count in counts.items()]


def permutation_row(name: str, model: HOGSVD) -> list[object]:
    X, y = load_digits(return_X_y=True)
    shuffles = [np.random.default_rng(seed).permutation(y) for seed in range(199)]
    times = measure.medians(
        [
            lambda: permutation_test(model, X, y, random_state=0),
            lambda: [model.fit(X, labels) for labels in shuffles],
        ],
        repeats=5,
    )
    found = len(permutation_test(model, X, y, random_state=0).significant)
    return [name, found, *map(measure.duration, times), f"{times[0] / times[1]:.2f}"]


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    measure.print_setting()
    measure.print_table(
        ["known answer", "`HOGSVD`", "PCA", "contrastive PCA, best of 40 α"],
        (row(options.data) for row in (interferon_genes, mouse_genotypes)),
    )
    measure.print_table(
        ["mice", "without `groups`", "with `groups`"], repeated_mice(options.data)
    )
    models = {"`HOGSVD()`": HOGSVD(), "`HOGSVD(shrinkage=0.1)`": HOGSVD(shrinkage=0.1)}
    measure.print_table(
        ["digits", "significant", "199 permutations", "199 fits", "ratio"],
        (permutation_row(*pair) for pair in models.items()),
    )


if __name__ == "__main__":
    main()
