"""Rows as grey or colour images."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._input.parameters import check_choice
from .._linalg.routines import Array


def as_images(rows: Array, shape: Sequence[int], order: Any) -> Array:
    """(count, height, width) for grey images, with a last axis of 3 for colour."""
    check_choice(order, "order", ("C", "F"))
    sizes, width = np.asarray(shape), rows.shape[1]
    is_grey = sizes.shape == (2,)
    has_channels = sizes.shape == (3,) and {sizes[0], sizes[2]} & {1, 3}
    if not (is_grey or has_channels) or sizes.dtype.kind not in "iu" or sizes.min() < 1:
        raise ValueError(
            "image_shape must be (height, width), (height, width, 3) or (3, height, "
            f"width); got {shape!r}."
        )
    if sizes.prod() != width:
        raise ValueError(
            f"image_shape={shape!r} holds {sizes.prod()} values, but the rows have "
            f"{width}. Give the shape that the images had before they were flattened."
        )
    images = np.array([row.reshape(sizes, order=order) for row in rows])
    if not is_grey and sizes[2] not in (1, 3):
        images = np.moveaxis(images, 1, -1)
    return images[..., 0] if images.shape[3:] == (1,) else images


def show_image(ax: Any, image: Array, *, signed: bool) -> None:
    """At full contrast. Zero is mid-grey in a signed image, and black otherwise."""
    scaled = image / (np.abs(image).max() or 1)
    levels = (1 + scaled) / 2 if signed else scaled
    ax.imshow(levels, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set(xticks=[], yticks=[])
