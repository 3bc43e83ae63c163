"""Each class's own features, by one_vs_rest, SIMCA and contrastive PCA."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from tqdm import tqdm

from hogsvd_learn import HOGSVD

from . import datasets, measure

TABLES = """digits usps satimage fashion isolet banking_minilm orl yale warppie10p
warpar10p tox171 glioma lung_small""".split()  # noqa: SIM905
DEPTH, SPLITS = 3, 5
ALPHAS = (0.5, 1, 2, 5, 10)  # of contrastive PCA

shrunk = partial(HOGSVD, shrinkage=0.5, class_weight="balanced")


def owners_share(scores: NDArray, owners: NDArray, y: NDArray) -> float:
    """The mean over the components, with the classes balanced."""
    energies = pd.DataFrame(scores**2).groupby(y).mean().to_numpy()
    return np.mean(energies[owners, range(len(owners))] / energies.sum(axis=0))


def largest_energy(scores: NDArray, owners: NDArray, n_classes: int) -> NDArray:
    return (scores**2 @ np.eye(n_classes)[owners]).argmax(axis=1)


def simca(X: NDArray, y: NDArray, new: NDArray) -> tuple[NDArray, NDArray]:
    """The scores on a PCA of each class, and the class of least residual."""
    scores, residuals = [], []
    for label in range(y.max() + 1):
        pca = PCA(min(DEPTH, np.sum(y == label)), random_state=0).fit(X[y == label])
        fitted = pca.inverse_transform(pca.transform(new))
        scores.append(new @ pca.components_.T)
        residuals.append(((new - fitted) ** 2).sum(axis=1))
    return np.hstack(scores), np.argmin(residuals, axis=0)


def contrastive_filters(X: NDArray, y: NDArray, alpha: float) -> NDArray:
    """On second moments, as ours are, and scaled to a mean square of 1."""
    axes = linalg.svd(X, full_matrices=False)[2]
    rows, labels = X @ axes.T, range(y.max() + 1)
    moments = [rows[y == k].T @ rows[y == k] / np.sum(y == k) for k in labels]
    total, top = sum(moments), (len(axes) - DEPTH, len(axes) - 1)
    contrasts = (own - alpha * (total - own) / y.max() for own in moments)
    filters = np.hstack([linalg.eigh(C, subset_by_index=top)[1] for C in contrasts])
    return axes.T @ (filters / np.sqrt(np.sum(filters * (total @ filters), axis=0)))


def tuned_contrastive(X: NDArray, y: NDArray, owners: NDArray) -> NDArray:
    """With the α whose energies best classify a third of the training rows."""
    a, b, y_a, y_b = train_test_split(X, y, test_size=1 / 3, stratify=y, random_state=0)

    def correct(alpha: float) -> float:
        scores = b @ contrastive_filters(a, y_a, alpha)
        return np.mean(largest_energy(scores, owners, y.max() + 1) == y_b)

    return contrastive_filters(X, y, max(ALPHAS, key=correct))


def one_split(X: NDArray, y: NDArray, seed: int) -> dict[tuple[str, str], float]:
    X, new, y, y_new = train_test_split(
        X, y, test_size=0.35, stratify=y, random_state=seed
    )
    n_classes, found = y.max() + 1, {}
    width, in_blocks = DEPTH * n_classes, np.arange(n_classes).repeat(DEPTH)

    def record(
        name: str, seen: NDArray, unseen: NDArray, owners: NDArray | None
    ) -> None:
        classifier = make_pipeline(StandardScaler(), SVC()).fit(seen, y)
        found["SVC", name] = 100 * classifier.score(unseen, y_new)
        if owners is not None:
            guesses = largest_energy(unseen, owners, n_classes)
            found["share", name] = owners_share(unseen, owners, y_new)
            found["energy", name] = 100 * np.mean(guesses == y_new)

    for name, model in {
        "ours": shrunk(width, contrast="one_vs_rest"),
        "centred": shrunk(width, contrast="one_vs_rest", center="global"),
        "per_class": shrunk(min(width, *X.shape), component_order="per_class"),
    }.items():
        record(
            name,
            model.fit_transform(X, y),
            model.transform(new),
            model.component_classes_,
        )
    filters = tuned_contrastive(X, y, in_blocks)
    record("cPCA", X @ filters, new @ filters, in_blocks)
    scores, guesses = simca(X, y, new)
    record("SIMCA", simca(X, y, X)[0], scores, in_blocks)
    found["energy", "SIMCA"] = 100 * np.mean(guesses == y_new)
    pca = PCA(min(width, *X.shape), random_state=0).fit(X)
    record("PCA", pca.transform(X), pca.transform(new), None)
    return found


def accuracy(options: Namespace) -> pd.DataFrame:
    means = {}
    for name in tqdm(TABLES, unit="table"):
        X, y = datasets.load_table(name, options.data, options.fashion)
        y = np.unique(y, return_inverse=True)[1]
        splits = pd.DataFrame([one_split(X, y, seed) for seed in range(SPLITS)])
        means[f"{name} ({y.max() + 1})"] = splits.mean()
    table = pd.DataFrame(means).T.sort_index(axis=1)
    table.loc[f"**mean of {len(table)}**"] = table.mean()
    return table


def time_rows(options: Namespace) -> Iterator[list[str]]:
    for name, (X, y) in {
        "Fashion-MNIST": datasets.load_fashion(options.fashion),
        "50,000 × 768, 100 simulated classes": datasets.simulate_many_classes(),
    }.items():
        width = DEPTH * (y.max() + 1)
        models = shrunk(width, contrast="one_vs_rest"), shrunk(width)
        ours, joint = measure.medians([partial(m.fit, X, y) for m in models], 7)
        yield [name, *map(measure.duration, (ours, joint)), f"{ours / joint:.2f}"]


def main() -> None:
    parser = datasets.parser(__doc__, with_data=True)
    parser.add_argument("--only", choices=("accuracy", "time"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # that per_class skips classes
    measure.print_setting()
    if options.only != "time":
        table = accuracy(options)
        header = ["table (classes)", *(f"{what}: {who}" for what, who in table.columns)]
        rows = (
            [name, *(f"{v:.2f}" if v < 1 else f"{v:.1f}" for v in row)]
            for name, row in table.iterrows()
        )
        measure.print_table(header, rows)
    if options.only != "accuracy":
        measure.print_table(["rows", "time", "joint fit", "ratio"], time_rows(options))


if __name__ == "__main__":
    main()
