"""Held-out accuracy of features from tables, against PCA, PLS and two LDAs."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection import StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from tqdm import tqdm

from hogsvd_learn import DiscriminantHOGSVD

from . import datasets, measure

CLASSIFIERS = {
    "logistic regression": make_pipeline(
        StandardScaler(), LogisticRegression(max_iter=2000)
    ),
    "3 nearest neighbours": KNeighborsClassifier(3),
    "RBF SVC": make_pipeline(StandardScaler(), SVC()),
}


def indicators(y: NDArray) -> NDArray:
    return (y[:, None] == np.unique(y)).astype(float)


class PLS(TransformerMixin, BaseEstimator):
    def __init__(self, width: int) -> None:
        self.width = width

    def fit(self, X: NDArray, y: NDArray) -> Self:
        self.model_ = PLSRegression(self.width, max_iter=2000).fit(X, indicators(y))
        return self

    def transform(self, X: NDArray) -> NDArray:
        return self.model_.transform(X)


class RidgeLDA(TransformerMixin, BaseEstimator):
    """LDA of centred rows, with the ridge that RidgeCV picks for the indicators."""

    def __init__(self, width: int) -> None:
        self.width = width

    def fit(self, X: NDArray, y: NDArray) -> Self:
        members = indicators(y)
        ridge = RidgeCV(np.logspace(-2, 6, 33)).fit(X, members).alpha_
        axes = linalg.svd(X, full_matrices=False)[2]
        rows = X @ axes.T
        means = members @ (members.T @ rows / members.sum(axis=0)[:, None])
        within = (rows - means).T @ (rows - means) + ridge * np.eye(len(axes))
        self.filters_ = (
            axes.T @ linalg.eigh(means.T @ means, within)[1][:, -self.width :]
        )
        return self

    def transform(self, X: NDArray) -> NDArray:
        return X @ self.filters_


def extractors(width: int, n_classes: int) -> dict[str, Any]:
    narrow = min(width, n_classes - 1)
    peers = {
        "PCA": PCA(width, random_state=0),
        "PLS": PLS(width),
        "LDA": LDA(n_components=narrow),
        "ridge LDA": RidgeLDA(narrow),
    }
    return {
        **{name: make_pipeline(StandardScaler(), peer) for name, peer in peers.items()},
        "ours": DiscriminantHOGSVD(width),
        "ours, default width": DiscriminantHOGSVD(),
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
    measure.print_setting()
    tables, long_tables = (
        {
            f"{name} ({width})": percent_correct(
                *datasets.load_table(name, options.data, options.fashion), width
            )
            for name, width in tqdm(widths.items(), unit="set")
        }
        for widths in (datasets.WIDTHS, datasets.LONG_WIDTHS)
    )
    means = np.mean(list(tables.values()), axis=0)
    simulated = percent_correct(*datasets.simulate_covariance_only(), 6)
    rows = {
        **{name: table.mean(axis=0) for name, table in tables.items()},
        f"**mean of {len(tables)}**": means.mean(axis=0),
        **{
            f"… {name} alone": row for name, row in zip(CLASSIFIERS, means, strict=True)
        },
        **{name: table.mean(axis=0) for name, table in long_tables.items()},
        "simulated, covariance only (6), 3-NN alone": simulated[1],
    }
    measure.print_table(
        ["data (width)", *extractors(2, 2)],
        ([name, *(f"{score:.1f}" for score in row)] for name, row in rows.items()),
    )


if __name__ == "__main__":
    main()
