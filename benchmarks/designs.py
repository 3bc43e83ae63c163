"""Studies with batches, covariates and subjects: false findings, power and time."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import NDArray
from scipy import signal, sparse

from hogsvd_learn import HOGSVD, FactorHOGSVD, MultiviewHOGSVD, permutation_test

from . import datasets, measure, planted, planted_views
from .planted import Factors

FITS, SHUFFLES = 200, 99
WIDTHS = (200, 100)
Generator = np.random.Generator
Draw = Callable[[Generator, int, int], NDArray]  # independent rows of unit variance


def gaussian(rng: Generator, n_rows: int, width: int) -> NDArray:
    """Noise, and three factors that together are a little stronger."""
    factors = rng.standard_normal((n_rows, 3)) @ rng.standard_normal((3, width))
    return (0.7 * factors + rng.standard_normal((n_rows, width))) / 1.6


def real(table: NDArray, rng: Generator, n_rows: int, width: int) -> NDArray:
    rows = rng.choice(table, n_rows, replace=False)
    rows = rng.choice(rows[:, np.ptp(rows, axis=0) > 0], width, replace=False, axis=1)
    return (rows - rows.mean(axis=0)) / rows.std(axis=0)


@dataclass(frozen=True)
class Study:
    """``nuisance`` is what the design adds to every view, in a pattern of its own."""

    nuisance: NDArray
    covariates: pd.DataFrame | None = None
    groups: NDArray | None = None
    # What makes independent rows into those of this study.
    entangle: Callable[[NDArray], NDArray] = np.asarray
    n_extra: int = 0  # how many more rows that takes


def by_subject(subjects: NDArray, rows: NDArray) -> NDArray:
    """The first rows are the subjects' own, and have four fifths of the variance."""
    count = len(rows) - len(subjects)
    return (2 * rows[subjects] + rows[count:]) / np.sqrt(5)


def smoothed(rows: NDArray) -> NDArray:
    """Each row correlates by 0.8 with the last."""
    return np.asarray(signal.lfilter([0.6], [1, -0.8], rows, axis=0))


def with_numbers(rng: Generator) -> Study:
    values = rng.standard_normal((60, 20))
    return Study(values / 4, pd.DataFrame(values))


def in_pairs(_: Generator) -> Study:
    pairs = np.arange(60) // 2
    return Study(np.eye(30)[pairs], pd.DataFrame({"pair": pd.Categorical(pairs)}))


def at_visits(_: Generator) -> Study:
    subjects = np.arange(100) // 5
    return Study(np.empty((100, 0)), None, subjects, partial(by_subject, subjects), 20)


def in_time(_: Generator) -> Study:
    return Study(np.empty((300, 0)), None, np.arange(300) // 20, smoothed)


def at_visits_in_batches(rng: Generator) -> Study:
    visits, batches = at_visits(rng), rng.permutation(100) % 4
    design = pd.DataFrame({"batch": pd.Categorical(batches)})
    return replace(visits, nuisance=np.eye(4)[batches], covariates=design)


STUDIES = {
    "60 samples, 20 covariates": with_numbers,
    "30 pairs": in_pairs,
    "20 subjects at 5 visits": at_visits,
    "… in 4 batches": at_visits_in_batches,
    "300 times, in blocks of 20": in_time,
}


def n_shared(views: dict[str, Any], study: Study, seed: int) -> int:
    names = None if study.covariates is None else ["design"]
    model = MultiviewHOGSVD(
        covariates=names, n_permutations=SHUFFLES, random_state=seed
    )
    model.fit(views | {"design": study.covariates}, groups=study.groups)
    return int(np.sum(model.membership_.sum(axis=0) > 1))


def shares(
    make: Callable[[Generator], Study], draw: Draw, n_true: int, seed: int
) -> bool:
    """Whether it finds a factor that is not there, or else all those that are."""
    rng = np.random.default_rng(seed)
    study = make(rng)
    n_rows, n_effects = len(study.nuisance) + study.n_extra, study.nuisance.shape[1]
    traits, views = rng.standard_normal((n_rows, n_true)), {}
    for width in WIDTHS:
        rows = draw(rng, n_rows, width)
        rows += 0.7 * traits @ rng.standard_normal((n_true, width))
        effects = study.nuisance @ rng.standard_normal((n_effects, width))
        views[str(width)] = study.entangle(rows) + effects
    return n_shared(views, study, seed) >= max(n_true, 1)


def liver_shares(data: Path, seed: int) -> bool:
    """One view is shuffled among the rats of the same dose and time."""
    with np.load(data / "liver_toxicity.npz") as file:
        genes, clinic = file["gene"], np.log(file["clinic"])
        cells = pd.DataFrame(
            {"cell": [*map(str, zip(file["dose"], file["hours"], strict=True))]}
        )
    order = cells.groupby("cell").sample(frac=1, random_state=seed).index
    clinic[cells.sort_values("cell", kind="stable").index] = clinic[order]
    study = Study(np.empty(0), cells)
    return n_shared({"genes": genes, "clinic": clinic}, study, seed) > 0


def differs(model: FactorHOGSVD, *data: Any) -> bool:
    return bool(
        model.set_params(n_permutations=SHUFFLES).fit(*data).pvalues_.min() <= 0.05
    )


def batch_differs(draw: Draw, seed: int) -> bool:
    rng, y = np.random.default_rng(seed), np.arange(240) // 80
    batches = np.where(y == 0, np.arange(240) % 3, y + 2)
    rows = draw(rng, 240, 100) + rng.standard_normal((5, 100))[batches]
    X = pd.DataFrame(rows).add_prefix("x").assign(batch=pd.Categorical(batches))
    return differs(FactorHOGSVD(covariates=["batch"], random_state=seed), X, y)


def quirks_are_factors(seed: int) -> bool:
    rng, subjects = np.random.default_rng(seed), np.arange(300) // 25
    X = rng.standard_normal((12, 40))[subjects] + rng.standard_normal((300, 40))
    model = FactorHOGSVD(n_permutations=19, random_state=seed)
    return bool(
        (model.fit(X, subjects % 2, subjects).component_kinds_ != "unclear").any()
    )


def sizes_differ(sizes: tuple[int, int], is_exact: bool, draw: Draw, seed: int) -> bool:
    subjects = np.repeat(range(16), np.repeat(sizes, 8))
    X, y = draw(np.random.default_rng(seed), len(subjects), 60), subjects // 8
    if not is_exact:
        return differs(FactorHOGSVD(random_state=seed), X, y, subjects)
    model = HOGSVD(max_rank=10, class_weight="balanced")
    test = permutation_test(
        model, X, y, groups=subjects, n_permutations=19, random_state=seed
    )
    return len(test.significant) > 0


def percent(trial: Callable[[int], bool]) -> str:
    def quietly(seed: int) -> bool:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return trial(seed)

    found = Parallel(-1)(delayed(quietly)(seed) for seed in range(FITS))
    return f"{100 * np.mean(found):.1f}"


def rates(data: Path) -> Iterator[list[str]]:
    cells = datasets.load_table("kang_pbmc", data, data)[0]
    draws = gaussian, partial(real, cells)
    for name, make in STUDIES.items():
        trials = [
            *(partial(shares, make, draw, 0) for draw in draws),
            partial(shares, make, gaussian, 2),
        ]
        yield [f"views: {name}", *map(percent, trials)]
    yield [
        "views: liver_toxicity, shuffled within dose and time",
        "",
        percent(partial(liver_shares, data)),
        "",
    ]
    tests: dict[str, Callable[..., bool]] = {
        "one class in 3 batches": batch_differs,
        "8 subjects of 30 rows, and 8 of 3": partial(sizes_differ, (30, 3), False),
        "… in `permutation_test`": partial(sizes_differ, (30, 3), True),
        "8 subjects of 30 rows, and 8 of 10": partial(sizes_differ, (30, 10), False),
    }
    for name, test in tests.items():
        yield [f"classes: {name}", *(percent(partial(test, d)) for d in draws), ""]
    yield [
        "classes: 12 subjects' quirks, as any factor",
        percent(quirks_are_factors),
        "",
        "",
    ]


def in_batches(X: NDArray, seed: int) -> tuple[NDArray, pd.Categorical]:
    """In six batches, whose offsets are as large as all the other variation."""
    batches = np.random.default_rng(0).permutation(len(X)) % 6
    offsets = np.random.default_rng(seed).standard_normal((6, X.shape[1]))
    return X + offsets[batches] * np.nanstd(X, axis=0), pd.Categorical(batches)


def recovery_of_classes(seed: int, settings: dict[str, Any]) -> list[float]:
    X, y, truth = planted.simulate(seed, **settings)
    moved, batches = in_batches(X, seed)
    table = pd.DataFrame(moved).add_prefix("x").assign(batch=batches)
    scores = []
    for rows, names in ((X, None), (table, ["batch"])):
        model = FactorHOGSVD(covariates=names, random_state=0).fit(rows, y)
        clear = model.component_kinds_ != "unclear"
        found = Factors(
            model.components_[clear, : X.shape[1]], model.membership_[:, clear]
        )
        scores.append(planted.score(found, truth))
    return scores


def recovery_of_views(seed: int, settings: dict[str, Any]) -> list[float]:
    views, truth = planted_views.simulate(seed, **settings)
    moved, batches = zip(
        *(in_batches(X, 10 * seed + i) for i, X in enumerate(views)), strict=True
    )
    design, scores = pd.DataFrame({"batch": batches[0]}), []
    for given, names in ((views, None), ([*moved, design], [len(views)])):
        model = MultiviewHOGSVD(covariates=names, random_state=0).fit(given)
        clear = model.component_kinds_ != "unclear"
        found = Factors(model.transform(given).T[clear], model.membership_[:, clear])
        scores.append(planted_views.score(found, truth))
    # No method can tell a batch's effect from its samples' mean true score.
    true = pd.DataFrame(truth.patterns.T)
    true -= true.groupby(np.asarray(batches[0])).transform("mean")
    within = Factors(true.to_numpy().T, truth.membership)
    return [*scores, planted_views.score(found, within)]


def recoveries() -> Iterator[list[str]]:
    kinds = {
        "classes": (recovery_of_classes, planted.SIMULATIONS),
        "views": (recovery_of_views, planted_views.SIMULATIONS),
    }
    for name, (recovery, simulations) in kinds.items():
        scores = [
            recovery(seed, each)
            for each in simulations.values()
            for seed in range(100, 110)
        ]
        yield [name, *(f"{score:.3f}" for score in np.mean(scores, axis=0)), ""][:4]


def times(data: Path, fashion: Path) -> Iterator[list[str]]:
    def numbers(n_rows: int) -> NDArray:
        return np.random.default_rng(0).standard_normal((n_rows, 10))

    def row(name: str, *works: measure.Work) -> list[str]:
        without, with_them = measure.medians(works, 3)
        return [name, measure.duration(without), f"{with_them / without:.2f}"]

    counts, kinds = datasets.load_table("ifnb_counts", data, fashion)
    tables = {
        "Fashion-MNIST": datasets.load_fashion(fashion),
        "kang_pbmc": datasets.load_table("kang_pbmc", data, fashion),
        "ifnb_counts, sparse": (sparse.csr_array(counts), kinds),
    }
    for name, (X, y) in tables.items():
        join = partial(sparse.hstack, format="csr") if sparse.issparse(X) else np.hstack
        wider = join([numbers(len(y)), X])
        plain, adjusted = (
            FactorHOGSVD(covariates=c, random_state=0) for c in (None, [*range(10)])
        )
        yield row(name, partial(plain.fit, X, y), partial(adjusted.fit, wider, y))
    views = planted_views.simulate(0, 1000, (2000, 5000))[0]
    plain, adjusted = (
        MultiviewHOGSVD(covariates=c, random_state=0) for c in (None, [2])
    )
    fits = partial(plain.fit, views), partial(adjusted.fit, [*views, numbers(1000)])
    yield row("views of 1,000 × 2,000 and 5,000", *fits)


def main() -> None:
    parser = datasets.parser(__doc__, with_data=True)
    parser.add_argument("--only", choices=("findings", "time"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # of the cap
    measure.print_setting()
    if options.only != "time":
        header = ["design", "false, simulated rows", "false, real rows", "two found"]
        measure.print_table(header, rates(options.data))
        header = ["recovery", "no batches", "batches, named", "… within the batches"]
        measure.print_table(header, recoveries())
    if options.only != "findings":
        header = ["table", "time", "with ten covariates, over that"]
        measure.print_table(header, times(options.data, options.fashion))


if __name__ == "__main__":
    main()
