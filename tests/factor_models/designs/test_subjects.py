"""Several rows from each subject: their quirks and their numbers are no findings."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hogsvd_learn import HOGSVD, MultiviewHOGSVD, permutation_test
from hogsvd_learn._factor_models.classes.scores import Scores
from hogsvd_learn._significance.shuffles import Shuffler

from ... import helpers as h
from ...estimators.test_factor import assert_same_factors, fit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SUBJECTS = np.arange(300) // 15


def with_quirks(rng, n_within=0, n_among=0, width=100, subjects=SUBJECTS):
    """The rows, and traits of which the last are the same in all of a subject's."""
    count = subjects.max() + 1
    among = 1.5 * h.gaussian(rng, count, n_among)[subjects]
    traits = np.c_[0.5 * h.gaussian(rng, len(subjects), n_within), among]
    quirks = h.gaussian(rng, count, width)[subjects]
    return h.noisy_view(rng, traits, width) + quirks, traits


@pytest.mark.parametrize("missing", [0, 0.25])
@pytest.mark.parametrize("width", [40, 1000])
def test_quirks_are_no_factors(width, missing):
    rng = np.random.default_rng(0)
    X = with_quirks(rng, width=width)[0]
    X[rng.random(X.shape) < missing] = np.nan
    with pytest.warns(UserWarning, match="No factor stands out"):
        assert fit(X, SUBJECTS % 2, SUBJECTS).component_kinds_.tolist() == ["unclear"]


@pytest.mark.parametrize(("n_within", "n_among"), [(3, 0), (0, 2), (3, 2)])
def test_factors_within_and_among_the_subjects_are_kept(n_within, n_among):
    X, traits = with_quirks(np.random.default_rng(0), n_within, n_among, 300)
    model = fit(X, SUBJECTS % 2, SUBJECTS)
    assert model.n_components_ == n_within + n_among
    h.assert_same_span(model.transform(X), traits - traits.mean(axis=0), 0.35)


@pytest.mark.parametrize("wrap", [sparse.csr_array, da.from_array])
def test_every_container_gives_the_same_factors(wrap):
    X, data = with_quirks(np.random.default_rng(0), 2, 1)[0], (SUBJECTS % 2, SUBJECTS)
    assert_same_factors(fit(wrap(X), *data), fit(X, *data))


def test_quirks_are_unclear_if_they_are_asked_for():
    X = with_quirks(np.random.default_rng(0), 2)[0]
    kinds = fit(X, SUBJECTS % 2, SUBJECTS, n_components=4).component_kinds_
    assert kinds.tolist() == ["common"] * 2 + ["unclear"] * 2


def test_subjects_may_be_measured_in_several_batches():
    rng, batches = np.random.default_rng(0), np.arange(300) % 3
    X = with_quirks(rng, 2, 1)[0] + 3 * h.gaussian(rng, 3, 100)[batches]
    table = pd.DataFrame(X).add_prefix("x").assign(batch=pd.Categorical(batches))
    model = fit(table, SUBJECTS % 2, SUBJECTS, covariates=["batch"])
    assert model.n_components_ == 3


UNEQUAL = np.repeat(range(16), [30] * 4 + [20] * 4 + [3] * 4 + [5] * 4)


def test_no_subject_brings_more_rows_than_the_one_whose_place_it_takes():
    y, rows = UNEQUAL // 8, h.gaussian(np.random.default_rng(0), len(UNEQUAL), 3)
    shuffler = Shuffler.of(y, UNEQUAL)
    shuffles = np.array([shuffler.shuffled(seed) for seed in range(20)])
    summed = Scores(rows, shuffler.parts, np.eye(3), np.zeros(2), 1)
    for codes, found in zip(shuffles, summed.covariances(shuffles), strict=True):
        for label in (0, 1):
            sizes, room = (
                np.sort(np.bincount(UNEQUAL[each == label], minlength=16))
                for each in (codes, y)
            )
            assert np.count_nonzero(sizes) == 8
            assert (sizes <= room).all()
            assert_allclose(
                np.tril(found[label]), np.tril(np.cov(rows[codes == label].T))
            )


def test_classes_whose_subjects_match_in_size_lose_no_row_to_a_swap_of_like_ones():
    groups = np.repeat(range(4), [9, 2, 9, 2])
    shuffler = Shuffler.of(groups // 2, groups)
    assert {np.sum(shuffler.shuffled(seed) >= 0) for seed in range(30)} == {15, 22}


@pytest.mark.slow(newest_only=True)
def test_subjects_of_unequal_size_seldom_make_a_difference():
    y, false = UNEQUAL // 8, np.zeros(2)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = h.noisy_view(rng, 0.7 * h.gaussian(rng, len(y), 10), 60)
        model, options = (
            HOGSVD(max_rank=10, class_weight="balanced"),
            {"random_state": seed, "n_permutations": 19},
        )
        test = permutation_test(model, X, y, groups=UNEQUAL, **options)
        false += (
            np.array([fit(X, y, UNEQUAL, **options).pvalues_.min(), test.pvalues.min()])
            <= 0.05
        )
    assert false.max() <= 5  # which a true rate of 0.05 exceeds in 3 runs of 1,000


def test_a_real_difference_between_unequal_subjects_is_still_found():
    rng, y = np.random.default_rng(0), UNEQUAL // 8
    traits = h.gaussian(rng, len(y), 3) * np.c_[y, np.ones((len(y), 2))]
    assert fit(
        h.noisy_view(rng, traits, 60), y, UNEQUAL
    ).isolated_classes_.tolist() == [1]


def fit_views(views, groups, seed=0, **options):
    model = MultiviewHOGSVD(n_permutations=39, random_state=seed, **options)
    return model.fit(views, groups=groups)


def test_oversampled_rows_are_named_unless_they_are_groups():
    rng = np.random.default_rng(0)
    copies, y = np.r_[:100, rng.integers(100, 120, 100)], np.arange(200) // 100
    X, other = (h.noisy_view(rng, h.gaussian(rng, 120, 3), 30)[copies] for _ in "ab")
    for work in (
        lambda groups: fit(X, y, groups),
        lambda groups: fit_views([X, other], groups),
        lambda groups: permutation_test(
            HOGSVD(max_rank=3), X, y, groups=groups, n_permutations=19
        ),
    ):
        with pytest.warns(UserWarning, match="copies of others.*pass groups"):
            work(None)
        work(copies)


VISITS = np.arange(100) // 5


def visited(rng, shared=None):
    """Views with quirks, and with factors of their own that last over the visits."""
    views = []
    for width in (200, 100):
        traits = h.gaussian(rng, 20, 3)[VISITS] + h.gaussian(rng, 100, 3) / 2
        traits = traits if shared is None else np.c_[shared, traits]
        views.append(
            h.noisy_view(rng, traits, width) + h.gaussian(rng, 20, width)[VISITS]
        )
    return views


@pytest.mark.slow(newest_only=True)
def test_unrelated_views_of_the_same_subjects_seldom_share_a_factor():
    cases = [visited(np.random.default_rng(seed)) for seed in range(30)]
    assert h.n_shared(fit_views(cases[0], None)) > 0
    false = sum(h.n_shared(fit_views(V, VISITS, i)) > 0 for i, V in enumerate(cases))
    assert false <= 5  # which a true rate of 0.05 exceeds in 3 runs of 1,000


def test_views_of_visits_give_what_they_share_and_own_but_no_quirk():
    rng = np.random.default_rng(0)
    shared = h.gaussian(rng, 20, 2)[VISITS] + h.gaussian(rng, 100, 2)
    views = [pd.DataFrame(X) for X in visited(rng, shared)]
    model = fit_views(views, VISITS)
    assert model.component_kinds_.tolist() == ["common"] * 2 + ["isolated"] * 6
    h.assert_same_span(model.transform(views)[:, :2], shared - shared.mean(axis=0), 0.4)
    by_name = fit_views(views, pd.Series(VISITS).sample(frac=1, random_state=0))
    assert_array_equal(by_name.components_, model.components_)


@pytest.mark.slow(newest_only=True)
def test_a_third_view_seldom_joins_a_factor_by_its_subjects_alone():
    joined = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        shared = 2 * h.gaussian(rng, 20, 1)[VISITS] + h.gaussian(rng, 100, 1)
        model = fit_views([*visited(rng, shared), visited(rng)[0]], VISITS, seed)
        joined += "common" in model.component_kinds_
    assert joined <= 2


@pytest.mark.parametrize(
    ("groups", "message"),
    [(np.arange(100), "Every value in groups"), (VISITS // 5, "only 4 groups")],
)
def test_groups_of_views_that_cannot_work_are_named(groups, message):
    with pytest.warns(UserWarning, match=message):
        fit_views(visited(np.random.default_rng(0)), groups)


def test_named_groups_must_name_every_sample():
    names = [f"s{i}" for i in range(100)]
    views = [pd.DataFrame(X, names) for X in visited(np.random.default_rng(0))]
    with pytest.raises(ValueError, match="lacks 1 of them, such as 's7'"):
        fit_views(views, pd.Series(VISITS, names).rename({"s7": "s7 "})[::-1])
    assert h.n_shared(fit_views(views, pd.Series(VISITS))) == 0


def test_blank_groups_and_a_name_for_groups_are_pointed_out():
    X = with_quirks(np.random.default_rng(0), 2)[0]
    with pytest.warns(UserWarning, match="groups is blank in some rows"):
        fit(X, SUBJECTS % 2, np.where(SUBJECTS, SUBJECTS.astype(str), ""))
    with pytest.raises(ValueError, match="is the name 'mouse'"):
        fit(X, SUBJECTS % 2, "mouse")


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize(("strength", "allowed"), [(0, range(3)), (0.5, range(15, 21))])
def test_one_large_subject_neither_makes_nor_hides_a_shared_factor(strength, allowed):
    subjects, n_shared = np.arange(20).repeat([40] + [4] * 19), 0
    for rng in map(np.random.default_rng, range(20)):
        trait = strength * h.gaussian(rng, len(subjects), 1)
        views = [
            h.noisy_view(rng, np.c_[trait, 0.7 * h.gaussian(rng, len(trait), 2)], 40)
            + h.gaussian(rng, 20, 40)[subjects]
            for _ in range(2)
        ]
        model = MultiviewHOGSVD(n_permutations=59, random_state=0)
        n_shared += h.n_shared(model.fit(views, groups=subjects)) > 0
    assert n_shared in allowed
