"""The class summaries of all the batches so far, by label."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._input.classes import key_of, keys_of, require_two_classes, sorted_classes
from ..._input.labels import Labels
from ..._input.weights import class_factors
from ..._linalg.rank import Precision
from ..._linalg.routines import EPS, Array
from .stack import Setup, Stack, stack_summaries
from .summarise import summarise
from .summary import Summary, merge_by_class
from .table import Source
from .weighted import TrainingRows


@dataclass(frozen=True)
class StreamedRows(TrainingRows):
    """Rows of which only the summaries are left, as triangles or as they came."""

    summaries: list[Summary]

    def stack(self, products: type | None = None) -> Stack:
        return stack_summaries(
            self.summaries, self.scales, self.setup.center, self.rule
        )


@dataclass(frozen=True)
class Stream:
    """Never changed in place. Summaries are centred, which serves every ``center``."""

    summaries: dict[Any, Summary] = field(default_factory=dict)
    classes: Array = field(default_factory=lambda: np.empty(0))
    eps: Precision = EPS  # of the coarsest batch
    weightless: tuple[Any, ...] = ()  # labels that a batch had only at weight zero

    @property
    def n_rows(self) -> int:
        return sum(summary.count for summary in self.summaries.values())

    @property
    def counts(self) -> Array:
        return np.array([self.summaries[key].count for key in keys_of(self.classes)])

    @property
    def seen(self) -> Array:
        """Every label so far, with weight or not."""
        unused = [key for key in self.weightless if key not in self.summaries]
        return np.array([*self.classes.tolist(), *unused], object)

    def counts_with(self, labels: Labels) -> Array:
        """How many rows each class would have after this batch."""
        counts = {label: summary.count for label, summary in self.summaries.items()}
        for label, count in zip(keys_of(labels.classes), labels.counts, strict=True):
            counts[label] = counts.get(label, 0) + count
        return np.array(list(counts.values()), int)

    def extended(self, source: Source, labels: Labels, eps: Precision) -> "Stream":
        by_code = summarise(source, centre=True)
        names = keys_of(labels.classes)
        summaries = {names[code]: summary for code, summary in by_code.items()}
        weightless = tuple(set(keys_of(labels.seen)) - set(names))
        return self.merged(
            Stream(summaries, labels.classes[sorted(by_code)], eps, weightless)
        )

    def merged(self, other: "Stream") -> "Stream":
        weightless = tuple({*self.weightless, *other.weightless})
        if not (self.summaries and other.summaries):
            return replace(self if self.summaries else other, weightless=weightless)
        summaries = merge_by_class(self.summaries, other.summaries)
        classes = self.classes
        if len(summaries) > len(classes):
            dtype = np.dtype(object)
            if classes.dtype.kind == other.classes.dtype.kind:
                dtype = np.result_type(classes, other.classes)
            classes = sorted_classes(
                [*classes.tolist(), *other.classes.tolist()], dtype
            )[0]
        return Stream(summaries, classes, np.maximum(self.eps, other.eps), weightless)

    def weighted(self, setup: Setup) -> "StreamedRows":
        """The classes that have weight."""
        totals = np.array([self.summaries[c].weight for c in keys_of(self.classes)])
        classes = self.classes[
            class_factors(setup.class_weight, self.classes, totals) > 0
        ]
        require_two_classes(classes)
        summaries = [self.summaries[label] for label in keys_of(classes)]
        counts = np.array([summary.count for summary in summaries])
        totals = np.array([summary.weight for summary in summaries])
        width = len(summaries[0].origin)
        return StreamedRows(classes, counts, totals, width, self.eps, setup, summaries)

    def to_plain(self) -> dict[str, Any]:
        """Dicts and arrays alone, so that a pickle names no private class."""
        summaries = {label: dict(vars(s)) for label, s in self.summaries.items()}
        for fields in summaries.values():
            del fields["total"]  # which a centred summary does not have
        return vars(self) | {"summaries": summaries}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Stream":
        # Format 1 could hold one date twice, in two units.
        summaries: dict[Any, Summary] = {}
        for label, fields in plain["summaries"].items():
            key, summary = key_of(label), Summary(**fields)
            summaries[key] = (
                summaries[key].merged(summary) if key in summaries else summary
            )
        classes = plain["classes"]
        if len(classes) > len(summaries):
            classes = np.unique(classes)
        return cls(summaries, classes, plain["eps"], plain.get("weightless", ()))
