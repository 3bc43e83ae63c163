"""The warning that two classes' means differ, but not in the components kept.

Second moments cannot tell +d from −d, so once two classes are centred, the direction
that parts them looks common. The check works on a sample of the rows, whatever the
route: one half gives a direction, and the other half measures it without bias.
"""

from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import linalg, sparse, stats

from .._core.passes.table import Source, Table, as_float64, centred_product
from .._linalg import routines as la
from .._linalg.routines import Array
from .._warn import warn

_ROWS_A_CLASS = (40, 400)  # the fewer where more would exceed these values:
_SAMPLE_VALUES = 2**21
_FEWEST_HELD_OUT = 20
# A clear difference explains this much of the label, as a gap of one s.d. does...
_CLEAR_SHARE = 0.2
# ...and is less likely than this by chance.
_CLEAR_P = 1e-4


def warn_if_means_are_lost(source: Source, counts: Array, filters: Array) -> None:
    size = np.clip(_SAMPLE_VALUES // source.shape[1], *_ROWS_A_CLASS)
    parts = source.reduce(partial(_sample, strides=-(-counts // size)), add)
    X, y = _stacked([rows for rows, _ in parts]), np.concatenate([c for _, c in parts])
    order = np.argsort(y, kind="stable")
    seen, held = order[::2], order[1::2]
    if len(held) < _FEWEST_HELD_OUT or np.bincount(y[held], minlength=2).min() < 3:
        return
    features = centred_product(X, filters, np.zeros(X.shape[1]))
    if sparse.issparse(X):
        X = X[:, np.unique(X.indices)].toarray()
    X -= X[0].copy()
    X *= la.reciprocal(la.column_norms(X))
    means = np.array([X[seen][y[seen] == k].mean(axis=0) for k in (0, 1)])
    scores = la.matmul(X[held], (means[1] - means[0])[:, None])
    clear = _explained(scores, y[held])
    is_clear = clear > _CLEAR_SHARE and _p_value(scores[:, 0], y[held]) < _CLEAR_P
    if is_clear and _explained(features, y) < clear / 2:
        warn(
            f"The two classes' means differ clearly, but the {len(filters)} components "
            "kept have dropped that difference. HOGSVD compares sums of squares, so a "
            "class above the overall mean looks like one below it. If the rows were "
            "centred, as StandardScaler does unless with_mean=False, leave them "
            "uncentred. Or use DiscriminantHOGSVD for a classifier, or center='class' "
            "to compare only how the classes vary."
        )


def _sample(table: Table, strides: Array) -> list[tuple[Any, Array]]:
    rows = np.concatenate(
        [np.flatnonzero(table.codes == k)[::step] for k, step in enumerate(strides)]
    )
    return [(as_float64(table.subset(rows).X), table.codes[rows])]


def _stacked(parts: list[Any]) -> Any:
    if any(map(sparse.issparse, parts)):
        return sparse.vstack([sparse.csr_array(part) for part in parts], "csr")
    return np.vstack(parts)


def _p_value(scores: Array, y: Array) -> float:
    """Of Welch's t, with the cautious degrees of freedom of the smaller class."""
    first, second = scores[y == 0], scores[y == 1]
    error = np.sqrt(sum(part.var(ddof=1) / len(part) for part in (first, second)))
    t = (second.mean() - first.mean()) / max(error, la.EPS * np.ptp(scores))
    return float(stats.t.sf(t, min(len(first), len(second)) - 1))


def _explained(features: Array, y: Array) -> float:
    """The adjusted R² of the label on these features, with the classes balanced."""
    freedom = len(y) - features.shape[1] - 1
    if freedom < 1:
        return 1.0
    roots = np.sqrt(0.5 / np.bincount(y))[y]
    design = np.column_stack([np.ones(len(y)), features - features[0]]) * roots[:, None]
    design *= la.reciprocal(la.column_norms(design))
    target = (2.0 * y - 1) * roots
    fitted = la.matmul(design, linalg.lstsq(design, target, 1e-10)[0][:, None])[:, 0]
    return float(1 - np.sum((target - fitted) ** 2) * (len(y) - 1) / freedom)
