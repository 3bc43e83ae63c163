"""Whether isolated and common components are what they are called."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import train_test_split
from tqdm import tqdm

from . import datasets, measure
from .auto_rank import SPLITS, TABLES, recommended

LEAST_HELD_OUT = 30  # rows a class; with fewer, chance alone makes shares differ
SEEDS = 10


def common_rows(options: Namespace) -> Iterator[list[object]]:
    """How many common components have held-out shares that differ fourfold."""
    totals = np.zeros(2)
    for name in tqdm([*TABLES, "letter", "covertype"], unit="table"):
        X, y = datasets.load_table(name, options.data, options.fashion)
        counts = np.zeros(2)
        for seed in range(SPLITS):
            seen, new, y_seen, y_new = train_test_split(
                X, y, test_size=0.35, stratify=y, random_state=seed
            )
            if np.unique(y_new, return_counts=True)[1].min() < LEAST_HELD_OUT:
                break
            model = recommended(max_rank="auto").fit(seen, y_seen)
            is_common = (model.describe()["kind"] == "common").to_numpy()
            shares = model.class_shares(new, y_new)[:, is_common]
            counts += (
                is_common.sum(),
                np.sum(shares.max(axis=0) > 4 * shares.min(axis=0)),
            )
        else:
            totals += counts
            yield [name, len(model.classes_), *counts / SPLITS]
    yield ["**percent of all**", "", "", f"{100 * totals[1] / totals[0]:.1f}"]


def planted(y: NDArray, rng: np.random.Generator) -> NDArray:
    """The first and last classes own a pattern, all share one, and one is neither."""
    scores = rng.standard_normal((len(y), 4))
    scores[:, 0] *= 3 * (y == 0)
    scores[:, 1] *= 3 * (y == y.max())
    scores[:, 2] *= np.where(y <= y.max() / 2, 1, 0.5 * (y.max() < 3))
    return scores @ rng.standard_normal((4, 200)) + rng.normal(0, 0.3, (len(y), 200))


def planted_rows() -> Iterator[list[object]]:
    for n_classes, ratio in product((2, 10, 50), (1, 20)):
        sizes = np.geomspace(200, 200 * ratio, n_classes).astype(int)
        y, n_right, n_false = np.arange(n_classes).repeat(sizes), 0, 0
        for rng in map(np.random.default_rng, range(SEEDS)):
            model = recommended(max_rank="auto").fit(planted(y, rng), y)
            has_owners = sorted(model.isolated_classes_) == [0, n_classes - 1]
            n_right += has_owners and len(model.common_components_) == 1
            model.fit(
                rng.standard_normal((len(y) // 10, 200)), y[: len(y) // 10 * 10 : 10]
            )
            n_false += len(model.isolated_components_) + len(model.common_components_)
        yield [n_classes, f"1 to {ratio}", f"{n_right} of {SEEDS}", n_false]


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    warnings.simplefilter("ignore")  # of tables whose noise is hard to judge
    measure.print_setting()
    header = ["table", "classes", "common", "… differing fourfold"]
    measure.print_table(header, common_rows(options))
    header = ["classes", "sizes", "planted kinds right", "kinds in pure noise"]
    measure.print_table(header, planted_rows())


if __name__ == "__main__":
    main()
