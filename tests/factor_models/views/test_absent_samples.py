"""Views that lack samples or values for a reason, and not at random."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hogsvd_learn import MultiviewHOGSVD

from ... import helpers as h


def fit(views, seed=0):
    return MultiviewHOGSVD(random_state=seed, n_permutations=19).fit(views)


def tables(rng, traits, count=2, width=200):
    return [h.noisy_view(rng, traits, width) for _ in range(count)]


@pytest.mark.parametrize("kept", ["high", "extreme"])
def test_a_view_of_only_some_scorers_is_put_on_the_others_scale(kept):
    rng = np.random.default_rng(0)
    trait = h.gaussian(rng, 200, 1)
    first, whole = tables(rng, trait)
    is_absent = trait < 0 if kept == "high" else abs(trait) < 1
    views = [first, np.where(is_absent, np.nan, whole)]
    model = fit(views)
    scores = model.transform(views)
    h.assert_same_span(scores, trait - trait.mean(), 0.09)
    assert scores.std() == pytest.approx(1, abs=0.02)
    assert np.std(model.mean_[200:] - whole.mean(axis=0)) < 0.25
    errors = model.inverse_transform(scores)[1] - whole
    assert np.mean(errors[is_absent[:, 0]] ** 2) < 1.15  # of which 1 is noise


def test_a_column_of_only_the_high_scorers_has_its_whole_slope_and_mean():
    rng = np.random.default_rng(0)
    trait = h.gaussian(rng, 400, 1)
    trait = (trait - trait.mean()) / trait.std()
    views = tables(rng, trait)
    views[1][:, :20] = np.where(trait > 0, 2 * trait + h.gaussian(rng, 400, 20), np.nan)
    model = fit(views)
    assert_allclose(abs(model.components_[0, 200:220].mean()), 2, atol=0.15)
    assert_allclose(model.mean_[200:220].mean(), 0, atol=0.15)


def each_lacks_a_batch_that_stands_out_in_the_other(traits, batches):
    traits[0, batches == 1, 0] += 3
    traits[1, batches == 0, 0] += 3
    return batches == 0, batches == 1


def one_has_only_the_batch_that_varies_most_in_the_other(traits, batches):
    traits[0, batches == 2] *= 4
    return batches < 0, batches < 2


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize(
    "design",
    [
        each_lacks_a_batch_that_stands_out_in_the_other,
        one_has_only_the_batch_that_varies_most_in_the_other,
    ],
)
def test_which_samples_are_absent_makes_no_shared_factor(design):
    false = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        traits = h.gaussian(rng, 2, 150, 3)
        absent = design(traits, np.arange(150) % 3)
        views = [tables(rng, own, 1, 100)[0] for own in traits]
        for view, is_absent in zip(views, absent, strict=True):
            view[is_absent] = np.nan
        false += h.n_shared(fit(views, seed)) > 0
    assert false <= 5  # which a true rate of 0.05 exceeds in 3 runs of 1,000


def test_views_that_lack_opposite_ends_of_a_trait_share_it():
    rng = np.random.default_rng(0)
    trait = h.gaussian(rng, 200, 1)
    low, high = tables(rng, trait)
    views = [np.where(trait > 0.6, np.nan, low), np.where(trait < -0.6, np.nan, high)]
    model = fit(views)
    assert model.component_kinds_.tolist() == ["common"]
    h.assert_same_span(model.transform(views), trait - trait.mean(), 0.1)


def test_two_views_without_a_sample_in_common_are_joined_by_a_third():
    rng = np.random.default_rng(0)
    trait = h.gaussian(rng, 200, 1)
    views = tables(rng, trait, 3)
    views[0][:100] = views[1][100:] = np.nan
    model = fit(views)
    assert model.component_kinds_.tolist() == ["common"]
    h.assert_same_span(model.transform(views), trait - trait.mean(), 0.1)


def test_loadings_are_correlations_among_all_samples():
    rng = np.random.default_rng(0)
    trait = h.gaussian(rng, 400, 1)
    first, whole = tables(rng, trait, width=300)
    model = fit([first, np.where(trait < 0, np.nan, whole)])
    top = model.top_features(20).query("view == 1")
    columns = top["feature"].str[1:].astype(int)
    correlations = np.corrcoef(trait.T, whole[:, columns].T)[0, 1:]
    assert_allclose(abs(top["loading"]), abs(correlations), atol=0.05)


def test_a_narrow_overlap_is_not_drowned_by_the_other_samples():
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        trait = h.gaussian(rng, 400, 1)
        low, high = tables(rng, trait, width=20)
        low[trait[:, 0] > 0.5] = high[trait[:, 0] < -0.5] = np.nan
        found += h.n_shared(fit([low, high])) > 0
    assert found >= 7  # as with only the samples that both have


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("overlap", [0, 1, 10])
def test_two_cohorts_with_views_of_their_own_have_no_common_factor(overlap):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        views = [X for trait in h.gaussian(rng, 2, 200, 1) for X in tables(rng, trait)]
        views[0][100 + overlap :] = views[1][100 + overlap :] = np.nan
        views[2][:100] = views[3][:100] = np.nan
        assert sorted(fit(views).describe()["used_by"]) == [(0, 1), (2, 3)]


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize(("count", "width"), [(3, 20), (6, 20), (6, 200)])
def test_a_factor_is_followed_along_a_chain_of_overlaps(count, width):
    right = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        trait = h.gaussian(rng, 60 * count + 30, 1)
        views = tables(rng, trait, count, width)
        for i, view in enumerate(views):
            view[: 60 * i] = view[60 * i + 90 :] = np.nan
        model = fit(views)
        likeness = np.corrcoef(model.transform(views)[:, 0], trait[:, 0])[0, 1]
        right += model.component_kinds_.tolist() == ["common"] and abs(likeness) > 0.9
    assert right >= 15
