"""The warning that rows are copies of each other, which a test counts as evidence."""

from .._core.passes.repeats import effective_sizes
from .._core.passes.sources import source_of
from .._input.labels import Labels
from .._input.rows import Rows
from .._warn import warn

_LEAST_INDEPENDENT = 0.8  # of a class's rows


def are_repeated(rows: Rows, labels: Labels) -> bool:
    sizes = effective_sizes(source_of(rows, labels), len(labels.classes))
    return bool((sizes < _LEAST_INDEPENDENT * labels.counts).any())


def warn_of_repeats() -> None:
    warn(
        "Many rows are copies of others, as after oversampling. The test counts each "
        "as new evidence, so its findings may be false. Drop the copies, or pass "
        "groups, with one value for a row and all its copies."
    )
