"""DiscriminantHOGSVD(scale=False) beside PCA, on columns that share a unit."""

import numpy as np
from sklearn.decomposition import PCA
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from hogsvd_learn import DiscriminantHOGSVD

from . import datasets, measure

TABLES = ("digits", "usps", "satimage", "fashion", "isolet", "banking_minilm")
WIDTHS = datasets.WIDTHS | datasets.LONG_WIDTHS | {"banking_minilm": 40}


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    measure.print_setting()
    folds, rows = StratifiedKFold(4, shuffle=True, random_state=0), {}
    for name in TABLES:
        X, y = datasets.load_table(name, options.data, options.fashion)
        width = WIDTHS[name]
        steps = (
            PCA(width, random_state=0),
            DiscriminantHOGSVD(width),
            DiscriminantHOGSVD(width, scale=False),
        )
        rows[f"{name} ({width})"] = [
            cross_val_score(make_pipeline(step, SVC()), X, y, cv=folds).mean()
            for step in steps
        ]
    rows["**mean**"] = np.mean(list(rows.values()), axis=0)
    measure.print_table(
        ["data (width)", "PCA", "ours", "ours, `scale=False`"],
        ([name, *(f"{100 * s:.1f}" for s in scores)] for name, scores in rows.items()),
    )


if __name__ == "__main__":
    main()
