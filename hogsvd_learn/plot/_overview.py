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
    """A line for each class. Some class must have an isolated pattern."""
    owners, n_classes = model.isolated_classes_, len(model.classes_)
    most = np.unique(owners, return_counts=True)[1].max()
    figure = canvas.pyplot().figure(figsize=(7.6, 3.4), layout="constrained")
    given, found = figure.subfigures(
        1, 2, width_ratios=[_N_EXAMPLES + 0.3, most], wspace=0.1
    )
    given.suptitle("The data: handwritten digits", weight="bold")
    found.suptitle("Isolated patterns", weight="bold")
    examples = given.subplots(n_classes, _N_EXAMPLES)
    patterns = found.subplots(n_classes, most, squeeze=False)
    for label, left, right in zip(model.classes_, examples, patterns, strict=True):
        own = model.isolated_components_[owners == label]
        rows = np.vstack([X[y == label][:_N_EXAMPLES], own])
        for ax, image in zip(
            [*left, *right], as_images(rows, shape, "C"), strict=False
        ):
            show_image(ax, image, signed=True)
        for ax in right[len(own) :]:
            ax.set_axis_off()
        left[0].set_ylabel(f"digit {label}", size="large", **canvas.PLAIN)
    return figure
