"""The real data of the benchmarks, read in place."""

import argparse
import gzip
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import load_digits

# The width at which each table is compared.
WIDTHS = {
    "digits": 20,
    "fashion": 50,
    "cifar10": 50,
    "tox171": 20,
    "yale": 30,
    "orl": 40,
    "warppie10p": 20,
    "isolet": 50,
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
    if name == "digits":
        return load_digits(return_X_y=True)
    if name == "fashion":
        return load_fashion(fashion, 10_000)
    stem = "cifar10_batch1_first4000" if name == "cifar10" else name
    with np.load(data / f"{stem}.npz") as file:
        X, y = file["X"].astype(float), file["y"]
    if name == "cifar10":  # a nested search on all 4,000 is too slow to repeat
        return X[:1000], y[:1000]
    return np.log(X) if name == "tox171" else X, y
