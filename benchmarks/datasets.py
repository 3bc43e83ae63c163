"""The real data of the benchmarks, read in place."""

import argparse
import gzip
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import load_breast_cancer, load_digits, load_wine

# The width at which each table is compared.
WIDTHS = {
    "arcene": 10,
    "colon": 10,
    "glioma": 12,
    "lung_small": 15,
    "tox171": 20,
    "pcmac": 20,
    "orl": 40,
    "warpar10p": 20,
    "warppie10p": 20,
    "yale": 30,
    "isolet": 50,
    "digits": 20,
    "fashion": 50,
    "wine": 5,
    "breast_cancer": 5,
}
# Long tables of few columns, with the width for the peers, and how many rows are used.
LONG_WIDTHS = {"letter": 16, "satimage": 12, "usps": 30, "covertype": 20}
LONG_ROWS = 6000
BUNDLED = {
    "digits": load_digits,
    "wine": load_wine,
    "breast_cancer": load_breast_cancer,
}
FASHION = Path("/usr/share/datasets/fashion-mnist")  # Debian's dataset-fashion-mnist


def parser(
    description: str | None, *, with_data: bool = False
) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument(
        "--fashion", type=Path, default=FASHION, help="folder of Fashion-MNIST's files"
    )
    if with_data:
        options.add_argument(
            "--data", type=Path, required=True, help="folder of the .npz data sets"
        )
    return options


def load_fashion(folder: Path, n_rows: int = 60_000) -> tuple[NDArray, NDArray]:
    def read(name: str, header: int) -> NDArray:
        path = folder / f"train-{name}-ubyte.gz"
        if not path.exists():
            raise SystemExit(
                f"No {path}: install dataset-fashion-mnist, or use --fashion."
            )
        return np.frombuffer(
            gzip.decompress(path.read_bytes()), np.uint8, offset=header
        )

    images = read("images-idx3", 16).reshape(-1, 784)
    return images[:n_rows] / 255.0, read("labels-idx1", 8)[:n_rows].astype(int)


def load_table(name: str, data: Path, fashion: Path) -> tuple[NDArray, NDArray]:
    if name in BUNDLED:
        return BUNDLED[name](return_X_y=True)
    if name == "fashion":
        return load_fashion(fashion, 4000)
    stem = "cifar10_batch1_first4000" if name == "cifar10" else name
    with np.load(data / f"{stem}.npz") as file:
        X, y = file["X"].astype(float), file["y"]
    if name in LONG_WIDTHS:
        rows = np.random.default_rng(0).permutation(len(y))[:LONG_ROWS]
        return X[rows], y[rows]
    if name == "pcmac":
        return np.log1p(X[::2]), y[::2]
    if name == "ifnb_counts":
        return np.log1p(X / X.sum(axis=1, keepdims=True) * np.median(X.sum(axis=1))), y
    return np.log(X) if name in ("tox171", "mtbls79") else X, y


def simulate_covariance_only() -> tuple[NDArray, NDArray]:
    """Three classes of mean zero. Each is 4 times as wide in 2 of 20 turned axes."""
    rng, y = np.random.default_rng(0), np.arange(1200) % 3
    spreads = np.where(np.arange(20) // 2 == y[:, None], 4, 1)
    rotation = np.linalg.qr(rng.standard_normal((20, 20)))[0]
    return spreads * rng.standard_normal(spreads.shape) @ rotation, y


def simulate_many_classes() -> tuple[NDArray, NDArray]:
    """Like embeddings: 100 classes that differ in their means, in 768 columns."""
    rng, y = np.random.default_rng(0), np.arange(50_000) % 100
    X = rng.standard_normal((len(y), 768))
    return X + 0.5 * rng.standard_normal((100, 768))[y], y
