"""Views in which the factors are known. Here a factor's pattern is its scores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import planted
from .planted import Factors

# A row for each view, and a column for each factor. The first three are shared.
MEMBERSHIP = np.array([[1, 1, 0, 1, 0], [1, 1, 1, 0, 0], [1, 0, 1, 0, 1]], bool)
SIMULATIONS: dict[str, dict[str, Any]] = {
    "150 samples of 200, 300 and 100 columns": {},
    "40 samples": {"n_samples": 40},
    "3,000, 200 and 20 columns": {"widths": (3000, 200, 20)},
    "weak factors": {"strength": 1.5},
    "a quarter of the samples absent from each view": {"absent": 0.25},
}


def simulate(
    seed: int,
    n_samples: int = 150,
    widths: tuple[int, ...] = (200, 300, 100),
    strength: float = 6,
    absent: float = 0,
) -> tuple[list[NDArray], Factors]:
    """Each factor is on a third of the columns, ``strength`` times the noise's edge."""
    rng, views = np.random.default_rng(seed), []
    scores = rng.standard_normal((n_samples, MEMBERSHIP.shape[1]))
    lacking = np.where(
        rng.random(n_samples) < 3 * absent, rng.integers(3, size=n_samples), -1
    )
    for i, (width, uses) in enumerate(zip(widths, MEMBERSHIP, strict=False)):
        patterns = rng.normal(size=(len(uses), width)) * (
            rng.random((len(uses), width)) < 1 / 3
        )
        patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
        spread = np.sqrt(strength) * (1 + np.sqrt(width / n_samples))
        X = spread * scores * uses @ patterns + rng.standard_normal((n_samples, width))
        X[lacking == i] = np.nan
        views.append(X)
    return views, Factors(scores.T, MEMBERSHIP)


def subjects(count: int) -> list[NDArray]:
    """Views of 500 × 40, with three factors in common and two of their own each."""
    draw = np.random.default_rng(0).standard_normal
    shared = draw((500, 3))
    return [
        np.c_[shared, draw((500, 2))] @ draw((5, 40)) / 2 + draw((500, 40))
        for _ in range(count)
    ]


def apart(seed: int, views: list[NDArray], most: int) -> list[NDArray]:
    """Up to ``most`` real samples of each view, drawn so that nothing is shared."""
    return [planted.dealt(10 * seed + i, X, most)[0] for i, X in enumerate(views)]


def spiked(seed: int, views: list[NDArray], most: int) -> tuple[list[NDArray], Factors]:
    """Those, plus three shared factors as strong as each view's third component."""
    rng, membership = np.random.default_rng([seed, 1]), MEMBERSHIP[:, :3]
    scores, added = rng.standard_normal((most, 3)), []
    for X, uses in zip(apart(seed, views, most), membership, strict=True):
        added.append(X + scores * uses @ planted.sparse_patterns(rng, X))
    return added, Factors(scores.T, membership)


def score(found: Factors, truth: Factors) -> float:
    """Isolated factors count only if the truth has some: real views have their own."""
    has_isolated = (truth.membership.sum(axis=0) == 1).any()
    counted = (found.membership.sum(axis=0) > 1) | has_isolated
    found, truth = (
        Factors(
            f.patterns[c] - f.patterns[c].mean(axis=1, keepdims=True),
            f.membership[:, c],
        )
        for f, c in ((found, counted), (truth, slice(None)))
    )
    return planted.score(found, truth)
