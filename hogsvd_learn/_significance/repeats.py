"""The warning that rows are copies of each other, which a test counts as evidence."""

import numpy as np

from .._core.passes.repeats import effective_sizes
from .._core.passes.sources import source_of
from .._factor_models.signal.training import Training
from .._input.labels import Labels
from .._input.rows import Rows
from .._warn import warn

_LEAST_INDEPENDENT = 0.8  # of a class's rows


def are_repeated(rows: Rows, labels: Labels) -> bool:
    sizes = effective_sizes(source_of(rows, labels), len(labels.classes))
    return bool((sizes < _LEAST_INDEPENDENT * labels.counts).any())


def has_repeats(training: Training) -> bool:
    """The same, but without a pass unless some rows have equal sums of squares."""
    sizes = training.data.row_sizes
    has_ties = len(np.unique(sizes)) < len(sizes)
    return has_ties and are_repeated(training.rows, training.labels)


def warn_of_repeats() -> None:
    warn(
        "Many rows are copies of others, as after oversampling. The test counts each "
        "as new evidence, so its findings may be false. Drop the copies, or pass "
        "groups, with one value for a row and all its copies."
    )
