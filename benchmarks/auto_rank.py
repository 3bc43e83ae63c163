"""HOGSVD(max_rank="auto", tol=0.2) on real tables: findings and features."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, StratifiedKFold, train_test_split
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from tqdm import tqdm

from hogsvd_learn import HOGSVD

from . import datasets, measure

TABLES = """digits usps satimage fashion orl yale warppie10p warpar10p isolet tox171
colon glioma lung_small kang_pbmc arcene pcmac banking_minilm""".split()  # noqa: SIM905
MOST_CLASSES, SPLITS = 10, 5
PIS = [0.001, 0.01, 0.1, 1, 10]
# Each column of the table, with its number of decimals.
COLUMNS = {
    "rank": 0,
    "isolated": 1,
    "… shuffled": 1,
    "held-out share": 2,
    "common": 1,
    "correct": 1,
    "… π searched": 1,
    "… PCA": 1,
}

recommended = partial(HOGSVD, tol=0.2, class_weight="balanced")


def load(name: str, options: Namespace) -> tuple[NDArray, NDArray]:
    X, y = datasets.load_table(name, options.data, options.fashion)
    chosen = np.isin(y, np.unique(y)[:MOST_CLASSES])
    return X[chosen], y[chosen]


def held_out_share(model: HOGSVD, X: NDArray, y: NDArray) -> float:
    """The owners' mean share of the isolated components, or NaN if there are none."""
    is_isolated = (model.describe()["kind"] == "isolated").to_numpy()
    is_owner = model.classes_[:, None] == model.component_classes_
    shares = model.class_shares(X, y)[is_owner & is_isolated]
    return shares.mean() if shares.size else np.nan


def classifier_on(features: Any) -> Pipeline:
    return make_pipeline(features, StandardScaler(), SVC())


def one_split(X: NDArray, y: NDArray, max_rank: str | None, seed: int) -> list[float]:
    X, X_new, y, y_new = train_test_split(
        X, y, test_size=0.35, stratify=y, random_state=seed
    )
    model = recommended(max_rank=max_rank).fit(X, y)
    shuffled = np.random.default_rng(seed).permutation(y)
    false = len(recommended(max_rank=max_rank).fit(X, shuffled).isolated_classes_)
    width = 2 * len(model.classes_)
    ours = classifier_on(recommended(width, max_rank=max_rank))
    search = GridSearchCV(ours, {"hogsvd__pi": PIS}, cv=StratifiedKFold(3))
    pca = classifier_on(PCA(width, random_state=0))

    def percent_correct(classifier: Any) -> float:
        return 100 * classifier.fit(X, y).score(X_new, y_new)

    return [
        model.rank_,
        len(model.isolated_components_),
        false,
        held_out_share(model, X_new, y_new),
        len(model.common_components_),
        percent_correct(ours),
        percent_correct(search) if max_rank else np.nan,
        percent_correct(pca),
    ]


def findings(options: Namespace, max_rank: str | None) -> pd.DataFrame:
    means = {}
    for name in tqdm(TABLES, unit="table"):
        X, y = load(name, options)
        splits = [one_split(X, y, max_rank, seed) for seed in range(SPLITS)]
        means[name] = pd.DataFrame(splits, columns=list(COLUMNS)).mean()
    return pd.DataFrame(means).T


def finding_rows(options: Namespace) -> Iterator[list[str]]:
    table = findings(options, "auto")
    table.loc[f"**mean of {len(table)}**"] = table.mean()
    table.loc["… with `max_rank=None`"] = findings(options, None).mean()
    for name, row in table.iterrows():
        cells = (f"{row[column]:.{digits}f}" for column, digits in COLUMNS.items())
        yield [name, *(cell.replace("nan", "") for cell in cells)]


def main() -> None:
    parser = datasets.parser(__doc__, with_data=True)
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # that the exact fits isolate everything
    measure.print_setting()
    measure.print_table(["table", *COLUMNS], finding_rows(options))


if __name__ == "__main__":
    main()
