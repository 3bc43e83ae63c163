"""Views whose samples or columns differ in noise, or only seem to."""

import warnings

import numpy as np
import pytest

from hogsvd_learn import MultiviewHOGSVD

from ... import helpers as h


def only_factor(views):
    model = MultiviewHOGSVD(random_state=0, n_permutations=19).fit(views)
    assert model.component_kinds_.tolist() == ["common"]
    return model.transform(views)[:, 0]


def with_gaps(rng, table, missing):
    return np.where(rng.random(table.shape) < missing, np.nan, table)


@pytest.mark.parametrize("missing", [0, 0.5])
def test_noisy_samples_do_not_inflate_their_own_scores(missing):
    rng = np.random.default_rng(0)
    trait, spreads = h.gaussian(rng, 80, 1), np.tile([[0.6], [1.6]], (40, 1))
    views = [
        0.3 * trait @ h.gaussian(rng, 1, 2000) + spreads * h.gaussian(rng, 80, 2000)
        for _ in range(2)
    ]
    scores = only_factor([with_gaps(rng, view, missing) for view in views])
    quiet, noisy = (np.polyfit(trait[i::2, 0], scores[i::2], 1)[0] for i in (0, 1))
    assert noisy / quiet == pytest.approx(1, abs=0.1)


def test_a_few_binary_values_a_column_give_scores_in_line_with_the_rates():
    rng = np.random.default_rng(0)
    rates = rng.beta(0.7, 0.4, (90, 1))
    views = [with_gaps(rng, rng.random((90, 5000)) < rates, 0.88) for _ in range(3)]
    plain_means = np.nanmean(np.hstack(views), axis=1)

    def error(scores):
        return 1 - np.corrcoef(scores, rates[:, 0])[0, 1] ** 2

    # Those know that all the columns are alike, which a fit must learn from 11 values.
    assert error(only_factor(views)) < 3 * error(plain_means)


def test_a_column_that_truly_has_less_noise_counts_for_more():
    rng = np.random.default_rng(0)
    trait, spreads = h.gaussian(rng, 100, 1), np.tile([0.4, 3], 20)
    views = [trait + spreads * h.gaussian(rng, 100, 40) for _ in range(2)]
    best = np.hstack(views) @ np.tile(spreads, 2) ** -2
    assert abs(np.corrcoef(only_factor(views), best)[0, 1]) > 0.9995


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("width", [30, 300])
def test_samples_that_are_noisy_in_every_view_make_no_shared_factor(width):
    false = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        views = list(rng.lognormal(0, 0.6, (60, 1)) * h.gaussian(rng, 2, 60, width))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            model = MultiviewHOGSVD(random_state=seed, n_permutations=39).fit(views)
        false += "common" in model.component_kinds_
    assert false <= 12  # which a true rate of 0.05 exceeds in 2 runs of 1,000


@pytest.mark.slow(newest_only=True)
def test_a_dozen_samples_mostly_show_a_strong_factor():
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        trait = h.gaussian(rng, 12, 1)
        views = [
            trait @ h.gaussian(rng, 1, 200) + h.gaussian(rng, 12, 200) for _ in "ab"
        ]
        found += "common" in MultiviewHOGSVD(random_state=0).fit(views).component_kinds_
    assert found >= 17


@pytest.mark.parametrize("n_samples", [40, 200])
@pytest.mark.parametrize("width", [1, 2, 5, 10])
def test_a_wild_row_of_a_narrow_view_is_named_and_left_out(width, n_samples):
    rng = np.random.default_rng(0)
    trait = h.gaussian(rng, n_samples, 1)
    views = [5 + trait + h.gaussian(rng, n_samples, k) / 2 for k in (20, width)]
    views[1][0] *= 20
    with pytest.warns(UserWarning, match="Row 0 of view 1 lies far beyond"):
        scores = only_factor(views)
    assert abs(np.corrcoef(scores[1:], trait[1:, 0])[0, 1]) > 0.9


def test_the_few_ones_of_a_flag_are_not_wild():
    rng = np.random.default_rng(0)
    views = h.noisy_view(rng, h.gaussian(rng, 200, 1), 20), np.eye(200, 1)
    with warnings.catch_warnings(action="error"):
        model = MultiviewHOGSVD(random_state=0).fit(views)
    assert model.mean_[-1] == pytest.approx(1 / 200)
