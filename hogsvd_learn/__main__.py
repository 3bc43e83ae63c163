"""A demo: find the shapes that classes of images share and own, then tune pi."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from . import HOGSVD, DiscriminantHOGSVD
from ._linalg.routines import Array
from .datasets import make_shapes
from .plot._overview import draw_overview

_IMAGE_SHAPE = (13, 13)
_PIS = [0.001, 0.1, 10]


def _print_patterns(model: HOGSVD) -> None:
    titles = [f"isolated to {label}" for label in model.isolated_classes_]
    titles += ["common to all"] * len(model.common_components_)
    patterns = [*model.isolated_components_, *model.common_components_]
    for cells in (titles, *zip(*map(_as_text, patterns), strict=True)):
        print("".join(f"  {cell:16}" for cell in cells).rstrip())


def _as_text(pattern: Array) -> list[str]:
    is_bright = pattern.reshape(_IMAGE_SHAPE) > pattern.max() / 2
    return ["".join(line) for line in np.where(is_bright, "#", ".")]


def _search_over_pi() -> None:
    X, y = load_wine(return_X_y=True)
    X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
    pipeline = Pipeline([("features", DiscriminantHOGSVD(3)), ("classifier", SVC())])
    search = GridSearchCV(pipeline, {"features__pi": _PIS}).fit(X_train, y_train)
    pca = make_pipeline(StandardScaler(), PCA(3), SVC()).fit(X_train, y_train)
    print("Its parameter pi is a regulariser, for classes that lack some pattern.")
    print(f"GridSearchCV over pi in {_PIS} chose {search.best_params_['features__pi']}")
    print("Accuracy on held-out wines, with 3 features and an SVC:")
    print(f"  DiscriminantHOGSVD {search.score(X_test, y_test):.2f}")
    print(f"  scaler and PCA     {pca.score(X_test, y_test):.2f}")


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m hogsvd_learn", description=__doc__)
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="save the picture of the shapes, as .png, .svg or .pdf (needs matplotlib)",
    )
    path = parser.parse_args().plot
    X, y = make_shapes(random_state=0)
    model = HOGSVD().fit(X, y)
    if path:
        try:
            figure = draw_overview(model, X, y, _IMAGE_SHAPE)
            # Naming the format stops matplotlib from adding a suffix of its own.
            figure.savefig(path, dpi=120, format=path.suffix[1:] or "png")
        except (ImportError, OSError, ValueError) as error:
            parser.error(f"cannot save the picture. {error}")

    print(f"Each of {len(X)} simulated images mixes two shapes at random strengths.")
    print("One shape belongs to its class (A, B or C), and the other to all classes.")
    print("Given only the images and their labels, HOGSVD().fit(X, y) finds:\n")
    _print_patterns(model)
    if path:
        print(f"\nThe picture is in {path}")
    print("\nThe same method gives features for a classifier, here of 178 real wines.")
    _search_over_pi()


if __name__ == "__main__":
    _main()
