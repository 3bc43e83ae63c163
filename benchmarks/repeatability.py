"""How many factors of one half of a real table are found again in the other half."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from sklearn.model_selection import train_test_split

from hogsvd_learn import FactorHOGSVD, component_stability

from . import datasets, measure

TABLES = (
    "kang_pbmc",
    "ifnb_counts",
    "tox171",
    "colon",
    "arcene",
    "stemcells",
    "mtbls79",
)
REPEATS, STABLE = 0.8, 0.7
SPLITS = (1, 2, 3)


def load(name: str, data: Path) -> tuple[NDArray, NDArray]:
    if name == "mice":
        table = pd.read_csv(data / "mice_protein.csv")
        return table.select_dtypes("number").to_numpy(), table["Genotype"].to_numpy()
    return datasets.load_table(name, data, datasets.FASHION)


def counts(X: NDArray, y: NDArray, rotation: str | None, split: int) -> list[int]:
    """Of the first half's factors: all, repeated, stable, and stable and repeated."""
    halves = train_test_split(
        np.arange(len(y)), test_size=0.5, stratify=y, random_state=split
    )
    models = [
        FactorHOGSVD(rotation=rotation, random_state=0).fit(X[half], y[half])
        for half in halves
    ]
    scores = pd.DataFrame(np.hstack([model.transform(X) for model in models]))
    scores -= scores.groupby(y).transform("mean")
    k = models[0].n_components_
    likeness = np.abs(scores.corr().to_numpy()[:k, k:])
    pairs, repeats = linear_sum_assignment(likeness, maximize=True), np.zeros(k, bool)
    repeats[pairs[0]] = likeness[pairs] > REPEATS
    table = component_stability(models[0], X[halves[0]], y[halves[0]], random_state=0)
    is_stable = table["correlation"].to_numpy() > STABLE
    return [k, repeats.sum(), is_stable.sum(), (repeats & is_stable).sum()]


def totals(tables: list[tuple[NDArray, NDArray]], rotation: str | None) -> NDArray:
    each = [counts(X, y, rotation, split) for X, y in tables for split in SPLITS]
    return np.sum(each, axis=0)


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    warnings.simplefilter("ignore")  # of the cap, and of genes that one class lacks
    tables = [load(name, options.data) for name in (*TABLES, "mice")]
    measure.print_table(
        ["rotation", "factors", "repeat", "stable", "stable and repeat"],
        ([rotation, *totals(tables, rotation)] for rotation in (None, "varimax")),
    )


if __name__ == "__main__":
    main()
