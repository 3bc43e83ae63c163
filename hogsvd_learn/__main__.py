"""A demo: find the patterns that handwritten digits have to themselves, and tune pi."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from . import HOGSVD
from ._linalg.routines import Array
from .plot._overview import draw_overview

_IMAGE_SHAPE = (8, 8)
_PIS, _SHRINKAGES = [0.01, 0.1, 1], [0, 0.1, 0.3, 0.5, 0.9]


def _images_of(digits: list[int]) -> tuple[Array, Array]:
    X, y = load_digits(return_X_y=True)
    chosen = np.isin(y, digits)
    return X[chosen], y[chosen]


def _print_patterns(model: HOGSVD) -> None:
    titles = [f"isolated to {label}" for label in model.isolated_classes_]
    pictures = map(_as_text, model.isolated_components_)
    for cells in (titles, *zip(*pictures, strict=True)):
        print("".join(f"  {cell:17}" for cell in cells).rstrip())


def _as_text(pattern: Array) -> list[str]:
    image = pattern.reshape(_IMAGE_SHAPE) / pattern.max()
    pixels = np.select([image > 0.6, image < -0.6], ["##", "--"], "..")
    return ["".join(line) for line in pixels]


def _search_over_pi() -> None:
    X, y = _images_of([1, 8, 9])
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    grid = {"hogsvd__pi": _PIS, "hogsvd__shrinkage": _SHRINKAGES}
    search = GridSearchCV(make_pipeline(HOGSVD(3), SVC()), grid, cv=folds).fit(X, y)
    scores = search.cv_results_["mean_test_score"].reshape(len(_PIS), -1)
    pca = cross_val_score(make_pipeline(PCA(3), SVC()), X, y, cv=folds)
    print("GridSearchCV over pi and the shrinkage, for an SVC on 3 features of the")
    print("digits 1, 8 and 9. Each shrinkage is shown at its best pi.")
    for shrinkage, score in zip(_SHRINKAGES, scores.max(axis=0), strict=True):
        print(f"  HOGSVD, shrinkage={shrinkage:<4} accuracy {score:.2f}")
    print(f"  {'PCA':22} accuracy {pca.mean():.2f}")


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m hogsvd_learn", description=__doc__)
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="save the picture of the digits, as .png, .svg or .pdf (needs matplotlib)",
    )
    path = parser.parse_args().plot
    X, y = _images_of([0, 1, 7])
    model = HOGSVD(max_rank="auto", tol=0.2).fit(X, y)
    if path:
        try:
            figure = draw_overview(model, X, y, _IMAGE_SHAPE)
            # Naming the format stops matplotlib from adding a suffix of its own.
            figure.savefig(path, dpi=120, format=path.suffix[1:] or "png")
        except (ImportError, OSError, ValueError) as error:
            parser.error(f"cannot save the picture. {error}")

    print(f"Given {len(X)} handwritten images of 0, 1 and 7, and their labels,")
    print('HOGSVD(max_rank="auto", tol=0.2) finds the patterns that one digit has')
    print("nearly to itself. # is more ink, and - is less.\n")
    _print_patterns(model)
    print(
        f"\nIt also finds {len(model.common_components_)} that are common to all three."
    )
    if path:
        print(f"The picture is in {path}")
    print("\nThe amount of each pattern in an image is a feature for a classifier.")
    _search_over_pi()


if __name__ == "__main__":
    _main()
