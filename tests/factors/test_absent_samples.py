"""Views that lack samples or values for a reason, and not at random."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hogsvd_learn import MultiviewHOGSVD

from .. import helpers as h


def fit(views, seed=0):
    return MultiviewHOGSVD(random_state=seed, n_permutations=19).fit(views)


def tables(rng, traits, count=2, width=200):
    """Views of the same traits, with unit noise."""
    return [
        traits @ h.gaussian(rng, traits.shape[1], width)
        + h.gaussian(rng, len(traits), width)
        for _ in range(count)
    ]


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
