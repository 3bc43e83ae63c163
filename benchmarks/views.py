"""MultiviewHOGSVD beside MOFA+ and AJIVE: recovery, prediction and time.

The peers need `pip install mofapy2 seaborn` and `pip install --no-deps mvlearn`.
"""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge, RidgeCV

from hogsvd_learn import MultiviewHOGSVD

from . import datasets, measure, planted, planted_views
from .planted import Factors
from .scale import compare

Views = list[NDArray]

SEEDS = range(100, 105)
KNOWN = {
    "breast_tcga": ["subtype"],
    "brca_jive": ["cluster"],
    "scmt": ["culture"],
    "cll_drugs_mutations": ["ighv", "trisomy12"],
}
N_COMPONENTS = (50, 100)
MOFA_USE = 0.02  # of a view's variance, above which MOFA+'s factor counts as used


def load(name: str, data: Path) -> tuple[Views, pd.DataFrame]:
    with np.load(data / f"{name}.npz") as file:
        views = [file[k].astype(float) for k in file if f"{k}_features" in file]
        return views, pd.DataFrame({key: file[key] for key in KNOWN.get(name, ())})


def standardised(views: Views) -> Views:
    varying = (X[:, np.nanstd(X, axis=0) > 0] for X in views)
    return [(X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0) for X in varying]


def ours(views: Views) -> Factors:
    """Here a factor's pattern is its scores."""
    model = MultiviewHOGSVD(random_state=0).fit(views)
    is_clear = model.component_kinds_ != "unclear"
    return Factors(model.transform(views).T[is_clear], model.membership_[:, is_clear])


def mofa_model(views: Views) -> tuple[NDArray, Views, NDArray]:
    """The scores, each view's patterns and the variance explained, of 15 factors."""
    from mofapy2.run.entry_point import entry_point

    with redirect_stdout(io.StringIO()):
        run = entry_point()
        run.set_data_options(center_groups=False)
        run.set_data_matrix([[X.copy()] for X in views], ["gaussian"] * len(views))
        run.set_model_options(factors=15)
        run.set_train_options(dropR2=0.001, seed=1, quiet=True)
        run.build()
        run.run()
    scores, patterns = (run.model.nodes[name].getExpectation() for name in "ZW")
    return scores, patterns, run.model.calculate_variance_explained()[0]


def mofa(views: Views) -> Factors:
    scores, _, explained = mofa_model(standardised(views))
    is_used = (explained > MOFA_USE).any(axis=0)
    return Factors(scores.T[is_used], explained[:, is_used] > MOFA_USE)


def ajive(views: Views) -> Factors:
    """It takes no gaps, so they are set to the means."""
    return planted.ajive([np.nan_to_num(X) for X in standardised(views)])


METHODS = (ours, mofa, ajive)


def recovery(name: str, make: Callable[[int], tuple[Views, Factors]]) -> list[str]:
    scores = [
        [planted_views.score(method(views), truth) for method in METHODS]
        for views, truth in map(make, SEEDS)
    ]
    return [name, *(f"{score:.2f}" for score in np.mean(scores, axis=0))]


def recoveries(tables: dict[str, Views]) -> Iterator[list[str]]:
    for name, settings in planted_views.SIMULATIONS.items():
        yield recovery(name, partial(planted_views.simulate, **settings))
    for name, views in tables.items():
        for most in (150, 50):
            make = partial(planted_views.spiked, views=views, most=most)
            yield recovery(f"planted in {name}, {most} samples", make)


def shares_a_factor(views: Views) -> bool:
    return ours(views).membership.sum(axis=0).max(initial=0) > 1


def false_sharing(tables: dict[str, Views]) -> str:
    found = [
        shares_a_factor(planted_views.apart(seed, views, most))
        for views in tables.values()
        for most in (150, 50)
        for seed in range(100, 150)
    ]
    return f"Views shuffled apart: {sum(found)} of {len(found)} fits shared a factor.\n"


def known_answers(data: Path) -> Iterator[list[str]]:
    for name in KNOWN:
        views, labels = load(name, data)
        found = [method(views) for method in METHODS]
        for label, values in labels.items():
            yield [f"{name}: {label}", *(best_r2(each, values) for each in found)]


def best_r2(found: Factors, labels: pd.Series) -> str:
    """Of the factor that the labels explain best, with a star if it is not shared."""
    scores = pd.DataFrame(found.patterns.T)[labels.notna()]
    ratios = scores.groupby(labels).transform("mean").var() / scores.var()
    is_shared = found.membership[:, ratios.argmax()].sum() > 1
    return f"{ratios.max():.2f}" + ("" if is_shared else "\\*")


def from_components(names: Iterable[str], data: Path) -> Iterator[list[str]]:
    """The known label's R² with each view as its principal components."""
    for name in names:
        views, labels = load(name, data)
        for k in N_COMPONENTS:
            reduced = [PCA(k, random_state=0).fit_transform(X) for X in views]
            mixed = [views[0], *reduced[1:]]
            scores = [best_r2(ours(V), labels.iloc[:, 0]) for V in (reduced, mixed)]
            false = sum(
                shares_a_factor(
                    [
                        np.random.default_rng([seed, i]).permutation(X)
                        for i, X in enumerate(reduced)
                    ]
                )
                for seed in range(50)
            )
            yield [f"{name}, {k} components", *scores, f"{false} of 50"]


def predictions(tables: dict[str, Views]) -> Iterator[list[str]]:
    """The R² of each view in turn, when it is hidden in a quarter of the samples."""
    for name, views in tables.items():
        views, scores = standardised(views), []
        is_new = np.random.default_rng(0).random(len(views[0])) < 0.25
        for i, X in enumerate(views):
            mean = X[~is_new].mean(axis=0)
            errors = [np.sum((p - X[is_new]) ** 2) for p in predicted(views, i, is_new)]
            scores.append(1 - np.array(errors) / np.sum((mean - X[is_new]) ** 2))
        yield [name, *(f"{score:.2f}" for score in np.mean(scores, axis=0))]


def predicted(views: Views, hidden: int, is_new: NDArray) -> Views:
    """By ours, by the posterior mean under MOFA+'s patterns, and by ridge."""
    mean = views[hidden][~is_new].mean(axis=0)
    views = [X - X[~is_new].mean(axis=0) for X in views]
    seen = [X[~is_new] for X in views]
    new = {i: X[is_new] for i, X in enumerate(views) if i != hidden}
    model = MultiviewHOGSVD(random_state=0).fit(seen)
    own = model.inverse_transform(model.transform(new))[hidden]

    scores, patterns, _ = mofa_model(seen)
    others, new_others = np.hstack([seen[i] for i in new]), np.hstack([*new.values()])
    design = np.vstack([patterns[i] for i in new])
    noise = (others - scores @ design.T).var(axis=0)
    posterior = Ridge(1, fit_intercept=False).fit(design, new_others.T, 1 / noise).coef_

    ridge = RidgeCV(np.logspace(0, 5, 11)).fit(others, seen[hidden])
    guesses = own, posterior @ patterns[hidden].T, ridge.predict(new_others)
    return [guess + mean for guess in guesses]


def times(data: Path) -> Iterator[list[str]]:
    def fit(views: Views) -> measure.Work:
        return partial(MultiviewHOGSVD(random_state=0).fit, views)

    cases = {name: load(name, data)[0] for name in ("brca_jive", "sentence_views")}
    cases["30 views of 500 × 40"] = planted_views.subjects(30)
    for name, views in cases.items():
        peer = partial(mofa_model, standardised(views))
        yield compare(name, fit(views), "MOFA+", peer, repeats=3)
    for n_samples, widths in (
        (1000, (2000, 5000)),
        (10_000, (200, 500)),
        (10_000, (2000, 5000)),
    ):
        large = planted_views.simulate(0, n_samples, widths)[0]
        name = f"{n_samples:,} samples of {widths[0]:,} and {widths[1]:,} columns"
        each = partial(lambda views: [PCA(50).fit(X) for X in views], large)
        yield compare(name, fit(large), "`PCA(50)` of each", each, repeats=3)


def main() -> None:
    parser = datasets.parser(__doc__, with_data=True)
    parser.add_argument("--only", choices=("recovery", "time"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # of empty columns, and the peers' deprecations
    measure.print_setting("mofapy2", "mvlearn")
    tables = {
        name: load(name, options.data)[0] for name in ("breast_tcga", "brca_jive")
    }
    if options.only != "time":
        names = ["`MultiviewHOGSVD`", "MOFA+", "AJIVE"]
        measure.print_table(["views", *names], recoveries(tables))
        print(false_sharing(tables))
        measure.print_table(["hidden view", *names[:2], "ridge"], predictions(tables))
        measure.print_table(["known answer", *names], known_answers(options.data))
        header = [
            "views",
            "R²",
            "… beside one full table",
            "shared when shuffled apart",
        ]
        measure.print_table(header, from_components(tables, options.data))
    if options.only != "recovery":
        header = ["views", "time", "beside", "its time", "ratio", "MB, ours / its"]
        measure.print_table(header, times(options.data))


if __name__ == "__main__":
    main()
