"""Tables with a known answer, for examples and tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from ._input import parameters as _parameters
from ._linalg.routines import Array as _Array

__all__ = ["make_factors", "make_shapes", "make_views"]

_DEFAULT_MEMBERSHIP = ((1, 0, 0, 1, 1), (0, 1, 1, 1, 1), (0, 0, 1, 1, 1))
# For each view: its number of columns, and whether it uses each of five factors.
_VIEWS = {
    "genes": (120, (1, 1, 1, 1, 0)),
    "proteins": (60, (1, 1, 1, 0, 0)),
    "metabolites": (30, (1, 1, 0, 0, 1)),
}
_SIDE, _IMAGES_A_CLASS = 13, 100


def make_shapes(*, noise: float = 0.0, random_state: Any = None) -> tuple[_Array, ...]:
    """Small images of three classes, each with one shape of its own and one in common.

    Class "A" has a plus, "B" a cross and "C" a diamond, and all three have a square
    frame. Each image holds its two shapes at random strengths, which may be negative.
    Within a class the strengths are uncorrelated and have mean 0 and variance 1. So
    without noise, three shapes are exactly isolated and the frame is exactly common.

    Parameters
    ----------
    noise : float, default=0.0
        The standard deviation of the noise that is added to each pixel.
    random_state : int or RandomState, optional
        Seeds the strengths and the noise.

    Returns
    -------
    X : ndarray of shape (300, 169)
        Each row is an image of 13 × 13 pixels.
    y : ndarray of shape (300,)
        The class of each image.

    Examples
    --------
    >>> from hogsvd_learn.datasets import make_shapes
    >>> X, y = make_shapes(random_state=0)
    >>> X[y == "A"].reshape(-1, 13, 13).shape
    (100, 13, 13)
    """
    _parameters.check_fraction(noise, "noise", below=np.inf)
    rng = check_random_state(random_state)
    down, across = np.abs(np.indices((_SIDE, _SIDE)) - _SIDE // 2).reshape(2, -1)
    radius = np.maximum(down, across)
    frame = radius == 5
    own_shapes = {
        "A": (down * across == 0) & (radius <= 3),
        "B": (down == across) & (radius <= 3),
        "C": down + across == 3,
    }
    X = np.vstack([_strengths(rng) @ [own, frame] for own in own_shapes.values()])
    y = np.repeat(list(own_shapes), _IMAGES_A_CLASS)
    return X + noise * rng.standard_normal(X.shape), y


def _strengths(rng: np.random.RandomState) -> _Array:
    """Two columns whose sample means are 0, and whose sample covariance is I."""
    draws = rng.standard_normal((_IMAGES_A_CLASS, 2))
    draws -= draws.mean(axis=0)
    root = np.linalg.cholesky(np.cov(draws.T, bias=True))
    return np.linalg.solve(root, draws.T).T


def make_factors(
    n_samples: int | Sequence[int] = 300,
    n_features: int = 60,
    *,
    membership: Any = None,
    noise: float = 1.0,
    random_state: Any = None,
    return_truth: bool = False,
) -> tuple[_Array, ...]:
    """Noisy rows of several classes, which vary along known factors.

    Each factor moves its own run of neighbouring columns, in the classes that use it.
    A last run of columns is only noise. The classes all have mean zero.

    Parameters
    ----------
    n_samples : int or list of int, default=300
        The number of rows, shared evenly among the classes, or a number for each class.
    n_features : int, default=60
        The number of columns, which must be at least the number of factors.
    membership : array-like of shape (n_classes, n_factors), optional
        Whether each class uses each factor. The default has three classes and five
        factors: one for class 0 alone, one for class 1 alone, one for classes 1 and 2,
        and two for all.
    noise : float, default=1.0
        The standard deviation of the noise. A factor's entries are from 1 to 2 in size.
    random_state : int or RandomState, optional
        Seeds the table.
    return_truth : bool, default=False
        Also return the patterns and the membership.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The table.
    y : ndarray of shape (n_samples,)
        The classes, numbered from 0.
    components : ndarray of shape (n_factors, n_features)
        The factors' patterns. Only with ``return_truth``.
    membership : ndarray of shape (n_classes, n_factors)
        Whether each class uses each factor. Only with ``return_truth``.

    Examples
    --------
    >>> from hogsvd_learn.datasets import make_factors
    >>> X, y = make_factors([50, 20], 10, membership=[[1, 1], [0, 1]])
    >>> X.shape
    (70, 10)
    """
    used = np.array(_DEFAULT_MEMBERSHIP if membership is None else membership)
    if used.ndim != 2 or len(used) == 0 or not np.isin(used, (0, 1)).all():
        raise ValueError(
            "membership must be a table of True and False, with a row for each class "
            f"and a column for each factor; got {membership!r}."
        )
    n_classes, n_factors = used.shape
    _parameters.check_count(n_features, "n_features", optional=False)
    _parameters.check_fraction(noise, "noise", below=np.inf)
    if n_features < n_factors:
        raise ValueError(
            f"n_features={n_features} is too few to give each of {n_factors} factors a "
            "column. Raise it, or leave factors out of membership."
        )
    rng = check_random_state(random_state)
    y = rng.permutation(_labels(n_samples, n_classes))

    components = _in_runs(rng, n_factors, n_features)
    scores = rng.standard_normal((len(y), n_factors)) * used[y]
    X = scores @ components + noise * rng.standard_normal((len(y), n_features))
    return (X, y, components, used.astype(bool)) if return_truth else (X, y)


def make_views(
    n_samples: int = 150,
    *,
    noise: float = 1.0,
    random_state: Any = None,
    return_truth: bool = False,
) -> Any:
    """Three noisy tables about the same samples, which vary along five known factors.

    The views are "genes", "proteins" and "metabolites", of 120, 60 and 30 columns. All
    use the first two factors. The genes and the proteins share the third, the genes
    alone have the fourth, and the metabolites the fifth. In each view that uses it, a
    factor moves its own run of neighbouring columns.

    Parameters
    ----------
    n_samples : int, default=150
        The number of rows in each view.
    noise : float, default=1.0
        The standard deviation of the noise. A factor's entries are from 1 to 2 in size.
    random_state : int or RandomState, optional
        Seeds the tables.
    return_truth : bool, default=False
        Also return the scores and the membership.

    Returns
    -------
    views : dict of DataFrame
        The tables by name, each indexed by sample.
    scores : ndarray of shape (n_samples, 5)
        Each sample's score on each factor. Only with ``return_truth``.
    membership : ndarray of shape (3, 5)
        Whether each view uses each factor. Only with ``return_truth``.

    Examples
    --------
    >>> from hogsvd_learn.datasets import make_views
    >>> make_views(random_state=0)["proteins"].shape
    (150, 60)
    """
    _parameters.check_count(n_samples, "n_samples", optional=False)
    _parameters.check_fraction(noise, "noise", below=np.inf)
    rng, views = check_random_state(random_state), {}
    used = np.array([uses for _, uses in _VIEWS.values()], bool)
    scores = rng.standard_normal((n_samples, used.shape[1]))
    for name, (width, uses) in _VIEWS.items():
        values = scores * uses @ _in_runs(rng, len(uses), width)
        table = pd.DataFrame(values + noise * rng.standard_normal(values.shape))
        views[name] = table.add_prefix(name[:-1]).add_prefix("sample", axis=0)
    return (views, scores, used) if return_truth else views


def _in_runs(rng: np.random.RandomState, n_factors: int, width: int) -> _Array:
    patterns = np.zeros((n_factors, width))
    runs = np.array_split(np.arange(width), n_factors + 1)
    for pattern, run in zip(patterns, runs, strict=False):
        pattern[run] = rng.uniform(1, 2, len(run)) * rng.choice([-1, 1], len(run))
    return patterns


def _labels(n_samples: Any, n_classes: int) -> _Array:
    for count in n_samples if np.ndim(n_samples) else [n_samples]:
        _parameters.check_count(count, "n_samples", optional=False)
    if not np.ndim(n_samples):
        return np.arange(n_samples) % n_classes
    if len(n_samples) != n_classes:
        raise ValueError(
            f"n_samples has {len(n_samples)} entries, but membership has {n_classes} "
            "classes. Give one number for each, or one for all."
        )
    return np.repeat(np.arange(n_classes), n_samples)
