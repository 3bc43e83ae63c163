"""``python -m hogsvd_learn``: the decomposition and its features, on digits."""

import argparse

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from . import HOGSVD, DiscriminantHOGSVD

_WIDTH = 20
_PIS = [0.001, 0.01, 0.1, 1.0, np.inf]


def _classifier_on(features: BaseEstimator) -> Pipeline:
    return make_pipeline(features, StandardScaler(), LogisticRegression(max_iter=1000))


def _main() -> None:
    argparse.ArgumentParser(
        prog="python -m hogsvd_learn", description=__doc__
    ).parse_args()
    X, y = load_digits(return_X_y=True)
    exact = HOGSVD().fit(X, y)
    print(f"Digits: {len(X)} rows, {X.shape[1]} columns, rank {exact.rank_}")
    print("HOGSVD's isolated directions, which only one class uses:")
    for label in exact.classes_:
        print(f"  class {label}: {np.count_nonzero(exact.isolated_classes_ == label)}")
    print(f"Common directions: {len(exact.common_components_)}")

    X_train, X_test, y_train, y_test = train_test_split(
        X, y, stratify=y, random_state=0
    )
    search = GridSearchCV(
        _classifier_on(DiscriminantHOGSVD(_WIDTH)), {"discriminanthogsvd__pi": _PIS}
    ).fit(X_train, y_train)
    pca = _classifier_on(PCA(_WIDTH)).fit(X_train, y_train)
    print(f"\nFeatures for a classifier, with GridSearchCV over pi in {_PIS}")
    print(f"Chosen pi: {search.best_params_['discriminanthogsvd__pi']:g}")
    print(f"Held-out accuracy of a logistic regression on {_WIDTH} features:")
    print(f"  DiscriminantHOGSVD {search.score(X_test, y_test):.3f}")
    print(f"  PCA                {pca.score(X_test, y_test):.3f}")


if __name__ == "__main__":
    _main()
