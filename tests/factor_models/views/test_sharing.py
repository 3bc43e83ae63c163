"""The test of sharing, with many views and with views that share much."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hogsvd_learn._factor_models.views import sharing
from hogsvd_learn._factor_models.views.correlations import Correlations, SignShuffler
from hogsvd_learn._factor_models.views.signal import ViewSignal
from hogsvd_learn._linalg import memory

from ... import helpers as h
from ...estimators.test_multiview import fit


@pytest.mark.parametrize("absent", [0, 0.3])
def test_one_product_gives_each_pairs_correlations_on_its_own_samples(absent):
    rng = np.random.default_rng(0)
    traits = h.gaussian(rng, 60, 3)
    tables = [h.noisy_view(rng, traits[:, :k], 50) for k in (3, 1, 2)]
    for table in tables[1:]:
        table[rng.random(60) < absent] = np.nan
    views = h.view_signals(tables)
    pairs = Correlations.of(views, [view.tested for view in views])
    signs = SignShuffler(3, np.arange(60)).shuffled(0)

    def side(i, both):
        weights = np.zeros(60)
        weights[views[i].samples] = views[i].row_weights
        own = views[i].tested
        centred = (own - np.average(own, 0, weights * both))[both]
        spreads = own[views[i].samples].std(axis=0)
        return (
            centred / np.linalg.norm(centred, axis=0) * spreads * signs[i, both, None]
        )

    expected = np.zeros((6, 6))
    for j, i in combinations(range(3), 2):
        both = views[i].has_sample & views[j].has_sample
        block = side(i, both).T @ side(j, both) * np.sqrt(both.mean())
        expected[pairs.places[i], pairs.places[j]] = block
    assert_allclose(pairs.under(signs), expected, atol=1e-12)


def test_a_view_of_few_samples_does_not_limit_what_the_others_share():
    rng = np.random.default_rng(0)
    traits, pilot = h.gaussian(rng, 300, 12), np.full((300, 20), np.nan)
    pilot[:8] = h.gaussian(rng, 8, 20)
    views = [*(h.noisy_view(rng, traits / 2, 100) for _ in "ab"), pilot]
    assert fit(views, n_permutations=39).membership_[:2].all(axis=0).sum() == 12


def test_many_strong_factors_are_taken_together(monkeypatch):
    rng, passes, real = np.random.default_rng(0), [], sharing._averaged_over_views
    traits = h.gaussian(rng, 400, 30)
    views = [h.noisy_view(rng, traits, 150) for _ in "abc"]
    monkeypatch.setattr(
        sharing, "_averaged_over_views", lambda *given: passes.append(1) or real(*given)
    )
    model = fit(views)
    assert model.component_kinds_.tolist() == ["common"] * 30
    h.assert_same_span(model.transform(views), traits - traits.mean(axis=0), 0.1)
    assert len(passes) < 10


def subjects(count, n_own=0):
    rng = np.random.default_rng(0)
    traits = h.gaussian(rng, 1500, 1)
    return [
        h.noisy_view(rng, np.c_[traits, h.gaussian(rng, 1500, n_own)], 15)
        for _ in range(count)
    ]


@pytest.mark.parametrize("n_own", [0, 3])
@pytest.mark.slow(newest_only=True)
def test_memory_grows_as_the_views_do(n_own):
    few, many = (subjects(count, n_own) for count in (4, 16))
    assert h.peak_bytes(lambda: fit(many)) < 5 * h.peak_bytes(lambda: fit(few))


def test_too_many_views_are_refused_before_any_is_fitted(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    monkeypatch.setattr(ViewSignal, "of", None)
    with pytest.raises(MemoryError, match=r"1,500 axes of 100 views.*fewer views"):
        fit(subjects(1) * 100)


@pytest.mark.parametrize(
    ("limit", "work"), [(1e4, "Comparing the 20 axes"), (1e5, "Storing 20 factors")]
)
def test_sizes_that_only_the_fit_shows_are_refused_too(limit, work, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: limit)
    monkeypatch.setattr(memory, "_NEGLIGIBLE_BYTES", 0)
    rng = np.random.default_rng(0)
    with pytest.raises(MemoryError, match=work):
        fit([h.noisy_view(rng, h.gaussian(rng, 100, 10), 200) for _ in "ab"])
