"""The images of the paper's example, or a stand-in that needs no download.

Each loader gives one matrix a class, with one image a row and values from 0 to 1.
A row holds the red plane, then the green, then the blue.
"""

import math
import pickle
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from sklearn.datasets import load_sample_image

CIFAR_CLASSES = {"automobile": 1, "cat": 3, "ship": 8, "truck": 9}
CIFAR_COLUMNS = 3 * 32 * 32

# A photograph, a region of it (top, bottom, left, right), and a quarter of the rows
# of one of the paper's classes.
_REGIONS = {
    "temple": ("china.jpg", (40, 300, 60, 330), 244),
    "shore": ("china.jpg", (200, 427, 330, 640), 254),
    "petals": ("flower.jpg", (90, 370, 180, 440), 256),
    "garden": ("china.jpg", (290, 427, 0, 330), 245),
}
_SIDE, _POOL = 16, 4


def load_cifar(path: str | Path) -> dict[str, NDArray]:
    """The paper's four classes, from ``data_batch_1`` or the folder that holds it.

    The binary, MATLAB and Python editions all serve. The last is a pickle, which can
    run code, so take it only from the data set's own site.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        path = next(path.glob("data_batch_1*"), path / "data_batch_1")
    if not path.is_file():
        raise FileNotFoundError(f"No {path}. Point to CIFAR-10's data_batch_1.")
    try:
        pixels, labels = _read_batch(path)
        rows = pixels.reshape(len(labels), CIFAR_COLUMNS) / 255
    except (ValueError, KeyError, TypeError, EOFError, pickle.UnpicklingError) as error:
        raise ValueError(
            f"{path} is not a CIFAR-10 batch ({error}). Unpack the archive, and point "
            "to data_batch_1."
        ) from error
    return {name: rows[labels == label] for name, label in CIFAR_CLASSES.items()}


def _read_batch(path: Path) -> tuple[NDArray, NDArray]:
    if path.suffix == ".bin":
        records = np.fromfile(path, np.uint8).reshape(-1, 1 + CIFAR_COLUMNS)
        return records[:, 1:], records[:, 0]
    if path.suffix == ".mat":
        batch = loadmat(path)
    else:
        batch = pickle.loads(path.read_bytes(), encoding="latin1")
    return batch["data"], np.ravel(batch["labels"])


def load_crops() -> dict[str, NDArray]:
    """16 × 16 crops of scikit-learn's two photographs, in the paper's proportions."""
    rng, span, classes = np.random.default_rng(0), _SIDE * _POOL, {}
    for name, (file, (top, bottom, left, right), count) in _REGIONS.items():
        region = load_sample_image(file)[top:bottom, left:right]
        windows = np.lib.stride_tricks.sliding_window_view(region, (span, span), (0, 1))
        corners = windows.shape[:2]
        chosen = rng.choice(math.prod(corners), count, replace=False)
        crops = windows[np.unravel_index(chosen, corners)]
        pooled = crops.reshape(count, 3, _SIDE, _POOL, _SIDE, _POOL).mean(axis=(3, 5))
        classes[name] = pooled.reshape(count, -1) / 255
    return classes
