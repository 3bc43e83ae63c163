"""HOGSVDCV against the same search by GridSearchCV over a Pipeline."""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from hogsvd_learn import HOGSVD, HOGSVDCV

from . import datasets, measure

PIS = [0.001, 0.01, 0.1, 1.0, 10.0, np.inf]


def row(X: np.ndarray, y: np.ndarray, shrinkage: float) -> list[object]:
    ours = HOGSVDCV(20, pis=PIS, shrinkages=[shrinkage], estimator=LDA(), cv=3)
    pipeline = make_pipeline(HOGSVD(20, shrinkage=shrinkage), LDA())
    grid = GridSearchCV(pipeline, {"hogsvd__pi": PIS}, cv=3)
    times = measure.medians([lambda: ours.fit(X, y), lambda: grid.fit(X, y)], repeats=3)
    gaps = ours.cv_results_["mean_test_score"] - grid.cv_results_["mean_test_score"]
    ratio, gap = f"{times[0] / times[1]:.2f}", f"{np.abs(gaps).max():.1g}"
    return [shrinkage, *map(measure.duration, times), ratio, gap]


def main() -> None:
    X, y = datasets.load_fashion(datasets.parser(__doc__).parse_args().fashion)
    measure.print_setting()
    measure.print_table(
        ["shrinkage", "`HOGSVDCV`", "`GridSearchCV`", "ratio", "largest gap in score"],
        (row(X, y, shrinkage) for shrinkage in (0.0, 0.5)),
    )


if __name__ == "__main__":
    main()
