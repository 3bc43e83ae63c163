"""Held-out accuracy of features from tables, against PCA and LDA."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tqdm import tqdm

from hogsvd_learn import HOGSVD, HOGSVDCV, AllIsolatedWarning

from . import datasets, measure

FIVE_SETS = ["tox171", "yale", "orl", "warppie10p", "isolet"]
SETS = [*FIVE_SETS, "digits", "fashion", "cifar10"]
CLASSIFIERS = {
    "scaled logistic regression": make_pipeline(
        StandardScaler(), LogisticRegression(max_iter=2000)
    ),
    "3 nearest neighbours": KNeighborsClassifier(3),
    "scaled 3 nearest neighbours": make_pipeline(
        StandardScaler(), KNeighborsClassifier(3)
    ),
}


def extractors(width: int, n_classes: int) -> dict[str, Any]:
    return {
        "PCA": PCA(width, random_state=0),
        "LDA": LDA(n_components=min(width, n_classes - 1)),
        "exact": HOGSVD(width),
        "`shrinkage=0.5`": HOGSVD(width, shrinkage=0.5),
        "`HOGSVDCV`": HOGSVDCV(width),
        "`shrinkage=0.5`, then LDA": make_pipeline(HOGSVD(width, shrinkage=0.5), LDA()),
    }


def percent_correct(X: NDArray, y: NDArray, width: int) -> NDArray:
    """One row a classifier and one column an extractor, each fitted inside the fold."""
    scores = []
    for train, test in StratifiedKFold(4, shuffle=True, random_state=0).split(X, y):
        fold = []
        for extractor in extractors(width, len(np.unique(y))).values():
            seen = extractor.fit_transform(X[train], y[train])
            unseen = extractor.transform(X[test])
            fitted = (c.fit(seen, y[train]) for c in CLASSIFIERS.values())
            fold.append([classifier.score(unseen, y[test]) for classifier in fitted])
        scores.append(fold)
    return 100 * np.mean(scores, axis=0).T


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    warnings.simplefilter("ignore", AllIsolatedWarning)  # the exact fit is meant
    measure.print_setting()
    results = {}
    for name in tqdm(SETS, unit="set"):
        X, y = datasets.load_table(name, options.data, options.fashion)
        width = datasets.WIDTHS[name]
        results[f"{name} ({width})"] = percent_correct(X, y, width)
    means = np.mean(list(results.values())[: len(FIVE_SETS)], axis=0)
    results["mean of the first five"] = means

    names = list(extractors(2, 2))
    for i, classifier in enumerate(CLASSIFIERS):
        measure.print_table(
            [classifier, *names],
            (
                [name, *(f"{s:.1f}" for s in table[i])]
                for name, table in results.items()
            ),
        )
    measure.print_table(
        ["first five sets", *names],
        [["first two classifiers", *(f"{s:.2f}" for s in means[:2].mean(axis=0))]],
    )


if __name__ == "__main__":
    main()
