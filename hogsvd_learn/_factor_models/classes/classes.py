"""Factors of noisy classes: the HO-GSVD of their signal, and which use each factor.

A *mixing* is a matrix whose unit columns combine T_π's eigenvectors into the factors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._core.extensions.shrinkage import ShrunkClasses
from ..._core.extensions.shrunk_spectrum import diagonalise_shrunk
from ..._core.method.spectrum import Spectrum
from ..._input.parameters import KINDS
from ..._linalg import routines as la
from ..._linalg.routines import Array
from ..._significance.null import Null, Statistic
from ..._significance.shuffles import Shuffler
from ..._significance.step_down import Verdict, step_down
from ..refinement import refined
from ..signal.loadings import signs_of
from ..signal.rotation import varimax
from ..signal.signal import Signal
from ..signal.spreads import Spreads
from .exchangeable import exchangeable_scores
from .patterns import explained_ratios, fitted_patterns, made_dual


@dataclass(frozen=True)
class FactorRequest:
    pi: float
    threshold: float
    alpha: float
    rotation: str | None
    shuffler: Shuffler
    null_of: Callable[[Statistic, int], Null]  # by that shuffler


@dataclass(frozen=True)
class Usage:
    """How the classes use some factors. Every field has a row for each factor."""

    coefficients: Array  # which give its scores from those on the signal's axes
    deviations: Array  # Rayleigh quotients of K
    pvalues: Array
    membership: Array
    owners: Array
    is_signal: Array
    kinds: Array


@dataclass(frozen=True)
class Factors:
    """The first axis of every array runs over the factors."""

    patterns: Array  # in the user's units
    filters: Array
    kinds: Array
    membership: Array
    owners: Array
    shares: Array
    explained: Array
    deviations: Array  # Rayleigh quotients of K
    pvalues: Array

    def take(self, chosen: Array) -> "Factors":
        return Factors(*(field[chosen] for field in vars(self).values()))


@dataclass(frozen=True)
class _Comparison:
    """The HO-GSVD of the signal under the true labels, and its test."""

    signal: Signal
    request: FactorRequest
    classes: ShrunkClasses
    spectrum: Spectrum
    start: Array  # the filters of T_π's eigenvectors, as columns
    covariances: Array  # of each class, less its noise
    verdict: Verdict

    @classmethod
    def of(cls, signal: Signal, request: FactorRequest) -> "_Comparison":
        scores = exchangeable_scores(signal, request.shuffler, request.pi)
        k = len(signal.axes)
        covariances = [C[:k, :k] for C in next(scores.covariances(signal.codes[None]))]
        noise = scores.noise[:k, :k]
        classes = scores.classes_of(covariances, noise, signal.data.counts)
        spectrum = diagonalise_shrunk(classes, request.pi, tol=0, leading=None)
        start = classes.filters(spectrum.vectors)

        def test_without(n_real: int) -> tuple[Array, Null]:
            rest = scores.restricted(start[:, n_real:]) if n_real else scores
            return spectrum.deviations[n_real:], request.null_of(
                rest.largest, k - n_real
            )

        verdict = step_down(test_without, k, request.alpha)
        whole = np.array([la.completed(C) for C in covariances])
        whole -= signal.levels[:, None, None] * signal.score_noise
        return cls(signal, request, classes, spectrum, start, whole, verdict)

    def usage(self, mixing: Array) -> Usage:
        coefficients = la.matmul(self.start, mixing).T
        deviations = np.einsum("j,jk->k", self.spectrum.deviations, mixing**2)
        pvalues = self.verdict.pvalues(deviations)
        strengths = _variances(self.covariances, coefficients)
        strongest = strengths.max(axis=1, keepdims=True)
        membership = strengths >= np.minimum(
            self.request.threshold * strongest, strongest
        )
        is_signal = np.einsum("j,kj->k", self.signal.margins, coefficients**2) > 0
        kinds = _kinds(membership, pvalues <= self.request.alpha, is_signal)
        owners = strengths.argmax(axis=1)
        return Usage(
            coefficients, deviations, pvalues, membership, owners, is_signal, kinds
        )

    def separated(self) -> Array:
        """Diagonalise jointly the factors in which the classes differ significantly.

        The rest are rotated to their principal axes. The labels play no part in that,
        so those factors' shares are unbiased.
        """
        mixing = refined(self.classes, self.spectrum, self.verdict.n_real)
        usage, is_real = (
            self.usage(mixing),
            np.arange(len(mixing)) < self.verdict.n_real,
        )
        # A factor that all use, with only a slight difference, joins the rest.
        is_lacked = ~usage.membership.all(axis=1)
        is_marked = (
            self.verdict.first_null.pvalues(usage.deviations) <= self.request.alpha
        )
        is_free = ~(is_real & (is_lacked | is_marked))
        return self._with_patterns(mixing, is_free, lambda basis: basis)

    def rotated(self, mixing: Array, chosen: Array) -> Array:
        def by_varimax(basis: Array) -> Array:
            return la.matmul(varimax(la.matmul(basis, self.signal.axes)), basis)

        return self._with_patterns(mixing, chosen, by_varimax)

    def _with_patterns(
        self, mixing: Array, chosen: Array, rotate: Callable[[Array], Array]
    ) -> Array:
        """Give the chosen factors other orthonormal patterns with the same span."""
        mixing = mixing.copy()
        if chosen.any():
            patterns = linalg.inv(la.matmul(self.start, mixing))[chosen]
            change = la.matmul(patterns, rotate(la.svd(patterns)[2]).T)
            mixing[:, chosen] = la.matmul(mixing[:, chosen], change)
        return mixing / la.column_norms(mixing)


def find_factors(
    signal: Signal, whole: Spreads, request: FactorRequest
) -> tuple[Factors, Array]:
    """The factors, and how much of each class they explain together.

    ``whole`` is the table that the patterns are fitted to.
    """
    comparison = _Comparison.of(signal, request)
    mixing = comparison.separated()
    usage = comparison.usage(mixing)
    is_claimed = np.isin(usage.kinds, ("isolated", "partial"))
    used = usage.membership | ~is_claimed[:, None]
    if request.rotation:
        usage = comparison.usage(
            comparison.rotated(mixing, usage.is_signal & ~is_claimed)
        )
    return _in_columns(signal, whole, usage, used)


def _in_columns(
    signal: Signal, whole: Spreads, usage: Usage, used: Array
) -> tuple[Factors, Array]:
    """With scores of unit variance in the average class, and in their final order."""
    parts = (signal.scores[signal.codes == i] for i in range(used.shape[1]))
    moments = np.array([la.matmul(part.T, part) / len(part) for part in parts])
    energies = np.maximum(_variances(moments, usage.coefficients), 0)
    coefficients = usage.coefficients / np.sqrt(energies.mean(axis=1, keepdims=True))

    multipliers = signal.noise.multipliers * (whole.units / signal.data.units)
    filters = la.matmul(coefficients, signal.axes) * multipliers
    duals = la.matmul(linalg.inv(coefficients).T, signal.axes) * la.reciprocal(
        multipliers
    )
    patterns = fitted_patterns(whole, filters, signal.noise.weights, used)
    patterns = made_dual(patterns, filters, duals)
    explained = explained_ratios(whole, filters, patterns)
    signs = signs_of(patterns * la.reciprocal(whole.spreads))[:, None]
    found = Factors(
        patterns=patterns * signs * whole.units,
        filters=filters * signs / whole.units,
        kinds=usage.kinds,
        membership=usage.membership,
        owners=usage.owners,
        shares=energies / energies.sum(axis=1, keepdims=True),
        explained=explained[:-1],
        deviations=usage.deviations,
        pvalues=usage.pvalues,
    )
    places = [KINDS.index(kind) for kind in found.kinds]
    return found.take(np.lexsort((-found.explained.max(axis=1), places))), explained[-1]


def _variances(covariances: Array, coefficients: Array) -> Array:
    """One row for each factor, and one column for each class."""
    columns = coefficients.T
    return np.column_stack(
        [la.column_products(columns, la.matmul(C, columns)) for C in covariances]
    )


def _kinds(membership: Array, differs: Array, is_signal: Array) -> Array:
    n_users = membership.sum(axis=1)
    tests = ~is_signal, n_users == membership.shape[1], ~differs, n_users == 1
    return np.select(tests, ["unclear", "common", "unclear", "isolated"], "partial")
