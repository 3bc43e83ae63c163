"""The demo's picture: some images of each class, beside the patterns found in them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._estimators.hogsvd import HOGSVD
from .._linalg.routines import Array
from . import _canvas as canvas
from ._images import as_images, show_image

_N_EXAMPLES = 5


def draw_overview(model: HOGSVD, X: Array, y: Array, shape: Sequence[int]) -> Any:
    """The model must have one isolated pattern for each class, and one common one."""
    figure = canvas.pyplot().figure(figsize=(7.6, 3.6), layout="constrained")
    given, found = figure.subfigures(
        1, 2, width_ratios=[_N_EXAMPLES + 0.6, 2], wspace=0.1
    )
    given.suptitle("The data: images of three classes", weight="bold")
    found.suptitle("What it finds", weight="bold")
    n_classes = len(model.classes_)
    examples = given.subplots(n_classes, _N_EXAMPLES)
    patterns = found.subplots(n_classes, 2)
    (common,) = model.common_components_
    for i, label in enumerate(model.isolated_classes_):
        rows = [*X[y == label][:_N_EXAMPLES], model.isolated_components_[i], common]
        images = as_images(np.array(rows), shape, "C")
        for ax, image in zip([*examples[i], *patterns[i]], images, strict=True):
            show_image(ax, image, signed=True)
        examples[i, 0].set_ylabel(f"class {label}", size="large", **canvas.PLAIN)
    examples[0, 0].set_title(" ")  # keeps the two halves level
    patterns[0, 0].set_title("isolated")
    patterns[0, 1].set_title("common")
    return figure
