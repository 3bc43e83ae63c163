"""Tables in which the factors are known, and the score of an attempt to find them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.special import expit

# A row for each class, and a column for each factor.
MEMBERSHIP = np.array([[1, 0, 0, 1, 1], [0, 1, 1, 1, 1], [0, 0, 1, 1, 1]], bool)
SIMULATIONS: dict[str, dict[str, Any]] = {
    "3 × 200 rows, 100 columns": {"sizes": [200] * 3, "width": 100},
    "3 × 60 rows, 1,000 columns": {"sizes": [60] * 3, "width": 1000},
    "3 × 20 rows, 500 columns": {"sizes": [20] * 3, "width": 500},
    "15, 100 and 300 rows": {"sizes": [15, 100, 300]},
    "weak factors": {"strength": 1.5},
    "heavy tails": {"freedom": 4},
}
# Of standardised values, whether each row is in class 0, and a uniform draw for each.
GAPS: dict[str, Callable[[NDArray, NDArray, NDArray], NDArray]] = {
    "none": lambda X, is_first, draws: draws < 0,
    "a quarter, at random": lambda X, is_first, draws: draws < 0.25,
    "one class lacks a quarter of the columns": lambda X, is_first, draws: (
        is_first & (draws[0] < 0.25)
    ),
    "one class lacks half its values": lambda X, is_first, draws: (
        is_first & (draws < 0.5)
    ),
    "one class lacks the values below a limit": lambda X, is_first, draws: (
        is_first & (X < -0.3)
    ),
    "one class tends to lack low values": lambda X, is_first, draws: (
        is_first & (draws < expit(-2 * X - 0.6))
    ),
}


@dataclass(frozen=True)
class Factors:
    patterns: NDArray  # one row a factor
    membership: NDArray


def simulate(
    seed: int,
    sizes: tuple[int, ...] = (150, 150, 150),
    width: int = 300,
    strength: float = 6,
    freedom: float = 1000,
) -> tuple[NDArray, NDArray, Factors]:
    """Dense factors, ``strength`` times the largest variance that the noise shows."""
    rng, y = np.random.default_rng(seed), np.repeat(range(3), sizes)
    patterns = rng.standard_normal((MEMBERSHIP.shape[1], width)) / np.sqrt(width)
    spread = np.sqrt(strength) * (1 + np.sqrt(width / min(sizes)))
    scores = spread * rng.standard_t(freedom, (len(y), len(patterns))) * MEMBERSHIP[y]
    X = scores @ patterns + rng.standard_t(freedom, (len(y), width))
    return X, y, Factors(patterns, MEMBERSHIP)


def dealt(seed: int, rows: NDArray, most: int) -> tuple[NDArray, NDArray]:
    """Up to ``most`` real rows, standardised, in three classes that do not differ."""
    X = np.random.default_rng(seed).permutation(rows)[:most].astype(float)
    X = X[:, np.ptp(X, axis=0) > 0]
    return (X - X.mean(axis=0)) / X.std(axis=0), np.arange(len(X)) % 3


def spiked(seed: int, rows: NDArray, most: int) -> tuple[NDArray, NDArray, Factors]:
    """Those, plus three factors on a tenth of the columns that some class lacks.

    Each is as strong as the rows' own third principal component.
    """
    (X, y), rng = dealt(seed, rows, most), np.random.default_rng([seed, 1])
    membership, patterns = MEMBERSHIP[:, :3], sparse_patterns(rng, X)
    scores = rng.standard_normal((len(X), 3))
    return X + scores * membership[y] @ patterns, y, Factors(patterns, membership)


def sparse_patterns(rng: np.random.Generator, X: NDArray) -> NDArray:
    size, patterns = max(X.shape[1] // 10, 8), np.zeros((3, X.shape[1]))
    for pattern in patterns:
        columns = rng.choice(X.shape[1], size, replace=False)
        pattern[columns] = rng.choice([-1, 1], size) / np.sqrt(size)
    return patterns * linalg.svdvals(X)[2] / np.sqrt(len(X))


def ajive(tables: list[NDArray]) -> Factors:
    """Over the tables' rows. It knows only factors of all the tables, or of one."""
    from mvlearn.decomposition import AJIVE

    model = AJIVE(random_state=0).fit(tables)
    parts = [model.joint_scores_, *model.individual_scores_]
    parts = [np.empty((len(tables[0]), 0)) if part is None else part for part in parts]
    users = np.column_stack([np.ones(len(tables)), np.eye(len(tables))]) > 0
    counts = [part.shape[1] for part in parts]
    return Factors(np.hstack(parts).T, users.repeat(counts, axis=1))


def with_gaps(X: NDArray, y: NDArray, gaps: str) -> NDArray:
    draws = np.random.default_rng(int(abs(X[0, 0]) * 1e9)).random(X.shape)
    return np.where(GAPS[gaps](X, y[:, None] == 0, draws), np.nan, X)


def score(found: Factors, truth: Factors) -> float:
    """An F score, in which a factor counts by how well it matches its classes' own.

    Common factors count only if the truth has some, since real rows have their own.
    """
    counted = ~found.membership.all(axis=0) | truth.membership.all(axis=0).any()
    hits = 0.0
    for users in np.unique(truth.membership, axis=1).T:
        ours, true = (
            f.patterns[(users == f.membership.T).all(1)] for f in (found, truth)
        )
        if len(ours):
            hits += np.sum(np.cos(linalg.subspace_angles(ours.T, true.T)) ** 2)
    return float(2 * hits / (counted.sum() + len(truth.patterns)))
