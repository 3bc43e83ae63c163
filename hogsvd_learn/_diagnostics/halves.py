"""Random halves of the rows, even within the classes, that keep each group whole.

scikit-learn's StratifiedGroupKFold shuffles only groups that tie in its greedy order,
so with groups of unequal size it gives the same split every time.
"""

import numpy as np

from .._input.labels import Labels
from .._linalg.routines import Array

_LEAST_ROWS = 2  # of each class in each half, for it to vary
_TRIES = 50


def halves(
    labels: Labels, groups: Array | None, generator: np.random.RandomState
) -> list[Array]:
    codes, n_classes = labels.codes, len(labels.classes)
    if groups is None:
        groups, kinds = np.arange(len(codes)), codes
    else:  # groups are of one kind if they have the same classes
        has_class = np.zeros((groups.max() + 1, n_classes), bool)
        has_class[groups, codes] = True
        kinds = np.unique(has_class, axis=0, return_inverse=True)[1].ravel()
    for _ in range(_TRIES):
        order = np.lexsort((generator.random_sample(len(kinds)), kinds))
        is_first = (np.argsort(order) % 2 == 0)[groups]
        counts = np.bincount(codes[is_first], minlength=n_classes)
        is_short = np.minimum(counts, labels.counts - counts) < _LEAST_ROWS
        if not is_short.any():
            return [np.flatnonzero(is_first), np.flatnonzero(~is_first)]
    raise ValueError(
        f"The classes {labels.classes[is_short].tolist()[:10]} cannot be split into "
        f"two halves. Each needs {2 * _LEAST_ROWS} rows, from at least two groups if "
        "groups are given. Drop those classes and fit again."
    )
