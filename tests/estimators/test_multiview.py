"""MultiviewHOGSVD: what it finds, and what it must not claim."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from hogsvd_learn import MultiviewHOGSVD, component_stability, plot
from hogsvd_learn._factor_models.views.groups import shared_groups
from hogsvd_learn.datasets import make_views

from .. import helpers as h

VIEWS, SCORES, MEMBERSHIP = make_views(random_state=0, return_truth=True)
ARRAYS = [view.to_numpy() for view in VIEWS.values()]
KINDS = ["common", "common", "partial", "isolated", "isolated"]


def fit(X=VIEWS, **options):
    return MultiviewHOGSVD(**{"random_state": 0, "n_permutations": 19} | options).fit(X)


def assert_finds(model, scores, angle, truth=SCORES):
    assert sorted(model.membership_.T.tolist()) == sorted(MEMBERSHIP.T.tolist())
    for users in MEMBERSHIP.T:
        found = scores[:, (users == model.membership_.T).all(axis=1)]
        true = truth[:, (users == MEMBERSHIP.T).all(axis=1)]
        h.assert_same_span(found - found.mean(axis=0), true - true.mean(axis=0), angle)


@pytest.mark.parametrize("n_samples", [50, 150, 3000])
@pytest.mark.parametrize("noise", [0, 0.1, 1])
def test_finds_the_planted_factors(n_samples, noise):
    views, truth, _ = make_views(
        n_samples, noise=noise, random_state=2, return_truth=True
    )
    model = fit(views, alpha=0.005, n_permutations=199)
    assert model.component_kinds_.tolist() == KINDS
    # With 50 samples, factors correlate by chance by about 0.3.
    assert_finds(model, model.transform(views), 0.5, truth)


def test_the_attributes_are_as_defined():
    model = fit(n_permutations=39)
    scores = model.transform(VIEWS)
    assert_allclose(scores.std(axis=0, ddof=1), 1, atol=0.01)
    assert_array_equal(model.pvalues_, [1 / 40] * 3 + [np.nan] * 2)
    assert_allclose(model.mean_, np.hstack(ARRAYS).mean(axis=0))
    patterns = np.split(model.components_, [120, 180], axis=1)
    for i, (X, P) in enumerate(zip(ARRAYS, patterns, strict=True)):
        assert_array_equal(P.any(axis=1), model.membership_[i])
        A, P = (X - X.mean(axis=0)) / X.std(axis=0), P / X.std(axis=0)
        alone = np.mean(np.corrcoef(scores.T, A.T)[:5, 5:] ** 2, axis=1)
        assert_allclose(
            model.explained_variance_ratio_[i], alone * model.membership_[i]
        )
        together = 1 - np.mean((A - scores @ P) ** 2)
        assert_allclose(model.total_explained_variance_ratio_[i], together)


def test_tables_name_the_views_and_their_columns():
    model = fit(rotation="varimax")
    assert model.describe()["used_by"].iloc[2] == ("genes", "proteins")
    explained = model.describe()["explained_proteins"]
    assert_array_equal(explained, model.explained_variance_ratio_[1])
    top = model.top_features(2)
    assert top["view"].tolist()[12:] == [
        view for view in ("genes", "proteins", "genes", "metabolites") for _ in "12"
    ]
    scores = model.set_output(transform="pandas").transform(VIEWS)
    for row in top.itertuples():
        correlation = VIEWS[row.view][row.feature].corr(scores[row.component])
        assert row.loading == pytest.approx(correlation, abs=0.1)
        assert abs(correlation) > 0.7


def test_varimax_parts_factors_with_the_same_users():
    def least_match(model):
        likeness = np.corrcoef(model.transform(VIEWS)[:, :2].T, SCORES[:, :2].T)
        return np.abs(likeness[:2, 2:]).max(axis=0).min()

    assert least_match(fit()) < 0.95 < 0.98 < least_match(fit(rotation="varimax"))


@pytest.mark.parametrize("decades", [3, 100])
def test_units_and_offsets_do_not_matter(decades):
    scaled = [(X + 100) * np.logspace(-decades, decades, X.shape[1]) for X in ARRAYS]
    assert_allclose(fit(scaled).transform(scaled), fit().transform(VIEWS), atol=1e-6)


def test_samples_and_values_may_be_missing():
    rng = np.random.default_rng(1)
    views = {
        name: view.mask(rng.random(view.shape) < 0.2).drop(view.index[i::5])
        for i, (name, view) in enumerate(VIEWS.items())
    }
    with h.unchanged(views):
        model = fit(views).set_output(transform="pandas")
    scores = model.transform(views).loc[VIEWS["genes"].index].to_numpy()
    has_all = np.arange(150) % 5 > 2
    assert_finds(model, scores[has_all], 0.45, SCORES[has_all])
    h.assert_same_span(scores[:, :2], SCORES[:, :2] - SCORES[:, :2].mean(axis=0), 0.25)
    assert not scores[::5, 3].any()


def test_a_hidden_view_of_new_samples_is_predicted():
    model = fit({name: view[:100] for name, view in VIEWS.items()})
    new = {name: VIEWS[name][100:] for name in ("metabolites", "genes")}
    scores = model.set_output(transform="pandas").transform(new)
    predicted, hidden = (
        model.inverse_transform(scores)["proteins"],
        VIEWS["proteins"][100:],
    )
    assert predicted.index.equals(hidden.index)
    assert predicted.columns.equals(hidden.columns)
    assert np.mean((predicted - hidden) ** 2) < 1.2  # of which 1 is noise
    only_proteins = model.transform({"proteins": hidden}).to_numpy()
    assert_array_equal(only_proteins.any(axis=0), model.membership_[1])


def test_a_trait_that_raises_a_whole_table_is_shared():
    rng = np.random.default_rng(0)
    trait = h.gaussian(rng, 100, 1)
    views = h.noisy_view(rng, trait, 200), trait + h.gaussian(rng, 100, 200)
    assert fit(views).component_kinds_.tolist() == ["common"]


def test_a_small_view_keeps_its_factor_beside_a_large_one():
    rng = np.random.default_rng(0)
    z = h.gaussian(rng, 50, 3)
    model = fit([h.noisy_view(rng, z[:, :2], 2000), h.noisy_view(rng, z[:, 1:], 20)])
    assert sorted(model.describe()["used_by"]) == [(0,), (0, 1), (1,)]


@pytest.mark.parametrize("width", [1, 10])
def test_a_narrow_view_without_a_factor_may_share_one(width):
    rng = np.random.default_rng(0)
    z, clinical = h.gaussian(rng, 150, 2), h.gaussian(rng, 150, width)
    clinical[:, 0] = z[:, 0] + 0.3 * clinical[:, 0] > 0
    model = fit([h.noisy_view(rng, z, 200), clinical])
    assert model.component_kinds_.tolist() == ["common", "isolated"]
    assert model.top_features(1)["feature"][1] == "x0"


def test_a_sparse_factor_is_found_among_many_with_few_samples():
    found = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        trait, views = h.gaussian(rng, 40, 1), []
        for _ in range(2):
            traits = np.hstack([trait, h.gaussian(rng, 40, 14)])
            views.append(2 * traits.repeat(40, axis=1) + h.gaussian(rng, 40, 600))
        found += h.n_shared(fit(views)) > 0
    assert found >= 4


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("n_true", [0, 3])
@pytest.mark.parametrize(("n_samples", "width"), [(40, 200), (150, 30)])
def test_views_seldom_share_a_factor_that_is_not_there(n_samples, width, n_true):
    false = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shared = 1.5 * h.gaussian(rng, n_samples, n_true)
        own = h.gaussian(rng, 3, n_samples, 4)
        views = [
            h.noisy_view(rng, np.hstack([shared, traits]), width) for traits in own
        ]
        views[0][:5] = np.nan
        false += h.n_shared(fit(views, random_state=seed)) > n_true
    assert false <= 6  # which a true rate of 0.05 exceeds in 3 runs of 1,000


def test_noise_gives_one_unclear_factor_and_a_warning():
    with pytest.warns(UserWarning, match="No factor stands out"):
        model = fit(list(h.gaussian(np.random.default_rng(0), 2, 100, 80)))
    assert model.component_kinds_.tolist() == ["unclear"]


def test_a_wild_row_is_named_and_left_out_of_its_view():
    wild = VIEWS["proteins"].copy()
    wild.loc["sample7"] = -9999
    with pytest.warns(UserWarning, match=r"\['sample7'\]\) of view 'proteins'"):
        model = fit(VIEWS | {"proteins": wild})
    without = fit(VIEWS | {"proteins": wild.drop("sample7")})
    assert_allclose(model.components_, without.components_, atol=1e-9)


def test_n_components_keeps_the_shared_factors_first():
    whole = fit().transform(VIEWS)
    assert_allclose(fit(n_components=3).transform(VIEWS), whole[:, :3], atol=1e-9)
    assert fit(n_components=7).component_kinds_.tolist() == KINDS + ["unclear"] * 2


def test_sparse_views_stay_sparse():
    rest = h.sparse_noise(3000, 20_000, 0.001)
    first, second, _ = make_views(3000, random_state=0).values()
    views = [sparse.hstack([sparse.csr_array(first), rest]), second.to_numpy()]
    tracemalloc.start()
    model = fit(views)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert h.n_shared(model) == 3
    assert peak < 8 * 3000 * 20_000 / 4


def test_a_seed_fixes_the_result_for_any_n_jobs():
    assert_array_equal(fit(n_jobs=2).components_, fit().components_)


def test_a_search_splits_one_table():
    pipeline = make_pipeline(
        MultiviewHOGSVD(n_permutations=19, random_state=0), Ridge()
    )
    search = GridSearchCV(pipeline, {"multiviewhogsvd__n_components": [2, 5]}, cv=2)
    search.fit(pd.concat(VIEWS, axis=1), SCORES[:, 4])
    assert search.best_params_ == {"multiviewhogsvd__n_components": 5}
    assert search.best_score_ > 0.8


def test_stability_splits_the_samples_of_all_views():
    views = VIEWS | {"proteins": VIEWS["proteins"][:20:-1]}
    model = fit(views, rotation="varimax", n_components=6)
    groups = pd.Series(np.arange(150) // 2, VIEWS["genes"].index)[::-1]
    table = component_stability(model, views, groups=groups, n_splits=3, random_state=0)
    assert (table["correlation"] > 0.7).tolist() == [True] * 5 + [False]
    assert table["same_classes"][:3].min() > 0.8


def test_the_displays_show_views():
    model = fit({f"${name}^{{": view for name, view in VIEWS.items()})
    display = plot.FactorDisplay.from_estimator(
        model, components="partial", n_features=1
    )
    display.figure_.canvas.draw()
    top = model.top_features(1)[6:8]
    signs = np.where(top["weight"] > 0, ": +", ": −")
    assert display.ax_.texts[0].get_text() == "\n".join(
        top["view"] + signs + top["feature"]
    )

    model, labels = fit(), (VIEWS["genes"]["gene0"] > 0)
    ax = plot.ScoresDisplay.from_estimator(model, VIEWS, labels[::-1], (2, 3)).ax_
    assert_allclose(
        ax.collections[1].get_offsets(), model.transform(VIEWS)[labels, 2:4]
    )
    assert ax.get_ylabel() == "component 3 (isolated to genes)"
    assert (
        len(plot.ScoresDisplay.from_estimator(model, VIEWS, None).ax_.collections) == 1
    )
    with pytest.raises(ValueError, match="Use FactorDisplay"):
        plot.SpectrumDisplay.from_estimator(model)


def test_loadings_are_correlations_where_gaps_come_in_blocks():
    proteins = VIEWS["proteins"].copy()
    proteins.iloc[:75, 10:] = np.nan
    views = VIEWS | {"proteins": proteins}
    model = fit(views).set_output(transform="pandas")
    top = model.top_features(5).query("view == 'proteins'")
    scores = model.transform(views)
    pairs = zip(top["feature"], top["component"], strict=True)
    correlations = [proteins[column].corr(scores[factor]) for column, factor in pairs]
    assert_allclose(top["loading"], correlations, atol=0.15)


def test_the_factors_of_a_kind_fall_in_the_variance_that_they_explain():
    rng = np.random.default_rng(0)
    views = [h.noisy_view(rng, h.gaussian(rng, 100, 6), width) for width in (40, 300)]
    views[0] += 2 * h.gaussian(rng, 100, 40) * (np.arange(40) < 20)
    assert (np.diff(fit(views).explained_variance_ratio_.sum(axis=0)) < 0).all()


def test_scores_are_plotted_by_name_and_with_labels_for_only_some_samples():
    model, labels = fit(), pd.Series("a", VIEWS["genes"].index[:20:-1])
    names = model.get_feature_names_out()[[2, 0]]
    display = plot.ScoresDisplay.from_estimator(model, VIEWS, labels, names)
    assert display.labels.tolist() == ["(no label)"] * 21 + ["a"] * 129
    assert_allclose(display.scores, model.transform(VIEWS)[:, [2, 0]])


def test_a_view_that_has_none_of_a_factors_columns_does_not_halve_its_score():
    views = VIEWS | {"proteins": VIEWS["proteins"].copy()}
    views["proteins"].iloc[:, 10:] = np.nan
    model = fit(rotation="varimax")  # so that each factor has columns of its own
    ratios = model.transform(views).std(axis=0) / model.transform(VIEWS).std(axis=0)
    assert_allclose(ratios, 1, atol=0.1)


def shared_by_pairs(seed, n_samples, count):
    """Three views, the traits, and the view that lacks each."""
    rng, lacking = np.random.default_rng(seed), np.arange(count) % 3
    traits = h.gaussian(rng, n_samples, count)
    views = [h.noisy_view(rng, traits[:, lacking != i], 100) for i in range(3)]
    return views, traits - traits.mean(axis=0), lacking


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n_samples", "count"), [(100, 6), (300, 9)])
def test_factors_of_several_pairs_make_none_that_all_share(seed, n_samples, count):
    views, traits, lacking = shared_by_pairs(seed, n_samples, count)
    model = fit(views, alpha=0.005, n_permutations=199)
    assert model.component_kinds_.tolist() == ["partial"] * count
    for i, uses in enumerate(model.membership_):
        found = model.transform(views)[:, ~uses]
        h.assert_same_span(found, traits[:, lacking == i], 0.2)


def test_the_hogsvd_parts_any_mixture_of_the_shared_factors():
    views, traits, _ = shared_by_pairs(0, 300, 6)
    signals = h.view_signals(views)
    mixed = np.linalg.qr(traits @ h.gaussian(np.random.default_rng(1), 6, 6))[0]
    groups = shared_groups(signals, mixed, np.zeros(6), None)
    found = sorted((list(group.versions), len(group.pvalues)) for group in groups)
    assert found == [([0, 1], 2), ([0, 2], 2), ([1, 2], 2)]


def test_a_rotated_factor_explains_what_it_would_by_itself():
    rng = np.random.default_rng(0)
    traits = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 2000)
    views = [traits.repeat(15, axis=1) + h.gaussian(rng, 2000, 30) / 2 for _ in "ab"]
    # It has 0.8 of its own half of the columns, and 0.7² of that in the other.
    ratios = fit(views, rotation="varimax").explained_variance_ratio_
    assert_allclose(ratios, 0.4 * (1 + 0.7**2), atol=0.04)


def test_one_views_own_factors_do_not_crowd_out_the_shared_ones():
    rng = np.random.default_rng(0)
    traits = h.gaussian(rng, 300, 28)
    views = [
        h.noisy_view(rng, traits[:, 1:], 300),
        h.noisy_view(rng, traits[:, :4], 100),
    ]
    model = fit(views, alpha=0.01, n_permutations=99)

    def counts(**options):
        display = plot.FactorDisplay.from_estimator(model, **options)
        users = display.membership.T.tolist()
        return [users.count(each) for each in ([1, 1], [1, 0], [0, 1])]

    assert counts() == [3, 4, 1]
    assert counts(max_factors=5) == [3, 1, 1]
    assert counts(components="isolated") == [0, 24, 1]
