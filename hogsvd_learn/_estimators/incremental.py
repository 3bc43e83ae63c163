"""The HO-GSVD of rows that arrive in batches."""

from collections.abc import Set
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, Self

from sklearn.exceptions import NotFittedError
from tqdm import tqdm

from .._core.kinds import solve_with_kinds
from .._core.passes.sources import source_of, training_source
from .._core.passes.stack import Setup
from .._core.passes.stream import Stream
from .._core.passes.table import BLOCK_VALUES, Source, Table
from .._core.routes.qr import too_large_for_qr
from .._input.classes import positions_in, warn_of_stray_classes
from .._input.frames import read_vector
from .._input.labels import Labels, read_labelled
from .._input.parameters import check_count
from .._input.rows import Rows, check_same_columns
from .._input.weights import misspelt_keys
from .._linalg import routines as la
from .._linalg.memory import TooLargeError
from .._linalg.routines import Array
from .._progress import showing
from .._warn import warn
from .._warnings.artefacts import warn_of_artefacts
from .base import check_pi_and_shrinkage
from .state import SOLVED_NAMES, solution_state
from .tabular import TabularHOGSVD


class IncrementalHOGSVD(TabularHOGSVD):
    """:class:`HOGSVD` for rows that come in batches, with the same exact result.

    It keeps a summary of each class, of at most n_features × n_features numbers, so its
    memory does not grow with the rows. After ``partial_fit`` or ``merge``, the
    components are computed when they are first needed, with the parameters as they are
    then.

    Parameters
    ----------
    n_components, pi, shrinkage, center, class_weight, max_rank
        As for :class:`HOGSVD`. "balanced" counts all the rows seen so far. ``max_rank``
        does not make the summaries smaller. After ``partial_fit`` or ``merge`` the rows
        are gone, so ``tol`` judges the plain shares, and an odd row can isolate a
        component.
    component_order, tol, rank_tol, target_class, contrast
        As for :class:`HOGSVD`.
    batch_size : int, optional
        How many rows ``fit`` takes at a time; by default, about 16 MB of them. It
        does not change the result.
    verbose : bool, default=False
        Show the progress of ``fit``, and why it chose its way of solving.

    Attributes
    ----------
    n_samples_seen_ : int
        How many rows it has seen, without those of weight zero.

    Notes
    -----
    It also has all the attributes of :class:`HOGSVD`.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from hogsvd_learn import IncrementalHOGSVD
    >>> X, y = load_digits(return_X_y=True)
    >>> first = IncrementalHOGSVD().partial_fit(X[y < 5], y[y < 5])
    >>> second = IncrementalHOGSVD().partial_fit(X[y >= 5], y[y >= 5])
    >>> first.merge(second).rank_
    61
    """

    _stream: Stream

    def __init__(
        self,
        n_components: int | None = None,
        *,
        pi: float | str = "auto",
        shrinkage: float = 0.0,
        center: str | None = None,
        class_weight: Any = None,
        max_rank: int | str | None = None,
        component_order: str = "isolated",
        tol: float = 1e-6,
        rank_tol: float | None = None,
        batch_size: int | None = None,
        verbose: bool = False,
        target_class: Any = None,
        contrast: str = "joint",
    ) -> None:
        self.n_components = n_components
        self.pi = pi
        self.shrinkage = shrinkage
        self.center = center
        self.class_weight = class_weight
        self.max_rank = max_rank
        self.component_order = component_order
        self.target_class = target_class
        self.contrast = contrast
        self.tol = tol
        self.rank_tol = rank_tol
        self.batch_size = batch_size
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Forget any earlier batches, and fit these rows a batch at a time.

        The arguments are those of :meth:`HOGSVD.fit`.
        """
        self._checked_setup()
        rows, labels = read_labelled(X, y, sample_weight)
        columns = rows.column_state()
        source = source_of(rows, self._training_labels(labels))
        stream = self._summarise(rows, labels, Stream(), progress=bool(self.verbose))
        solved = self._solve(stream, source)
        self._replace_state(columns | _stream_state(stream) | solved)
        return self

    def partial_fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, classes: Any = None
    ) -> Self:
        """Add a batch, which may hold one row, one class, or classes not seen before.

        The arguments are those of :meth:`HOGSVD.fit`. A rejected batch changes nothing.
        ``classes`` is optional. If it is given, a batch with any other label is
        rejected.
        """
        self._checked_setup()
        rows, labels = read_labelled(X, y, sample_weight)
        if classes is not None:
            _require_among(labels.seen, classes)
        if self._has_rows():
            rows.check_columns(self)
        columns = self._column_state() if self._has_rows() else rows.column_state()
        stream = self._summarise(rows, labels, vars(self).get("_stream", Stream()))
        self._replace_state(columns | _stream_state(stream))
        return self

    def merge(self, other: "IncrementalHOGSVD") -> Self:
        """Add all the rows that ``other`` has seen, leaving ``other`` as it is.

        Only this model's parameters count, so those of ``other`` may differ.
        """
        if not isinstance(other, IncrementalHOGSVD):
            raise ValueError(
                f"merge takes an IncrementalHOGSVD; got {type(other).__name__}, which "
                "keeps no class summaries."
            )
        if not other._has_rows():
            return self
        source, stream = other, other._stream
        if self._has_rows():
            check_same_columns(self, other)
            source = other if self._columns is None else self
            stream = self._stream.merged(other._stream)
        self._replace_state(source._column_state() | _stream_state(stream))
        return self

    def _checked_setup(self) -> Setup:
        check_pi_and_shrinkage(self.pi, self.shrinkage)
        check_count(self.batch_size, "batch_size")
        return self._setup("gram", None)

    def _summarise(
        self, rows: Rows, labels: Labels, stream: Stream, *, progress: bool = False
    ) -> Stream:
        n_rows, width = rows.X.shape
        if reason := too_large_for_qr(stream.counts_with(labels), width):
            raise TooLargeError(reason)
        source = training_source(rows, labels)
        if not isinstance(source, Table):  # a Dask array's chunks are its batches
            return stream.extended(source, labels, rows.eps)
        batches = list(la.slices(n_rows, self.batch_size or BLOCK_VALUES // width))
        for batch in tqdm(batches, unit="batch") if progress else batches:
            stream = stream.extended(source.subset(batch), labels, rows.eps)
        return stream

    def _solve(self, stream: Stream, source: Source | None = None) -> dict[str, Any]:
        rows = stream.weighted(self._checked_setup())
        request = self._request(self.pi, self.shrinkage, rows.classes)
        with showing(self.verbose):
            solution = solve_with_kinds(rows, request, source)
        warn_of_artefacts(solution, rows, request)
        self._review(rows, solution)
        # Whichever route solved it, QR made the summaries.
        return solution_state(replace(solution, solver="qr"), rows)

    def _has_rows(self) -> bool:
        return "_stream" in vars(self)

    def _column_state(self) -> dict[str, Any]:
        names = ("n_features_in_", "feature_names_in_", "_columns")
        return {name: vars(self)[name] for name in names if name in vars(self)}

    def _require_fitted(self) -> None:
        if self._has_rows():
            self.components_  # noqa: B018 - solves, or says why it cannot
        super()._require_fitted()

    def __getattr__(self, name: str) -> Any:
        if name not in SOLVED_NAMES or not self._has_rows():
            kind = type(self).__name__
            raise AttributeError(f"{kind!r} object has no attribute {name!r}")
        stream = self._stream
        # A later batch may yet bring the class, so this is no error.
        if fault := misspelt_keys(self.class_weight, stream.seen):
            warn(fault)
        warn_of_stray_classes(stream.classes, stream.counts)
        try:
            self.__dict__.update(self._solve(stream))
        except ValueError as error:
            # NotFittedError is an AttributeError too, so hasattr gives False.
            raise NotFittedError(
                f"The rows so far have no solution. {error}"
            ) from error
        return vars(self)[name]

    # A notebook's repr asks for the output names, which would force a solve.
    @property
    def _repr_html_(self) -> Any:
        return super(IncrementalHOGSVD, self._without_rows())._repr_html_

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        return super(IncrementalHOGSVD, self._without_rows())._repr_mimebundle_(
            **kwargs
        )

    def _without_rows(self) -> Self:
        shown = copy(self)
        shown.__dict__.pop("_stream", None)
        return shown

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return (
            state | {"_stream": self._stream.to_plain()} if self._has_rows() else state
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_stream" in state:
            self._stream = Stream.from_plain(state["_stream"])
        if vars(self).get("_column_norms", ()) is None:  # format 1
            with suppress(ValueError):  # the parameters may since have been spoilt
                stack = self._stream.weighted(self._checked_setup()).stack()
                self._column_norms = stack.columns.norms


def _stream_state(stream: Stream) -> dict[str, Any]:
    return {"_stream": stream, "n_samples_seen_": stream.n_rows}


def _require_among(found: Array, classes: Any) -> None:
    listed = read_vector(list(classes) if isinstance(classes, Set) else classes)
    if stray := found[positions_in(listed.ravel(), found) < 0].tolist():
        raise ValueError(
            f"y has labels that are not in classes: {stray}. Add them, or leave "
            "classes out: it is not needed."
        )
