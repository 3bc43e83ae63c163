"""The same for views, whose covariates are a table among them."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

from hogsvd_learn import MultiviewHOGSVD, component_stability, plot

from ... import helpers as h
from ...estimators.test_multiview import KINDS, SCORES, VIEWS, assert_finds, fit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
BATCH, AGE = RNG.integers(3, size=150), RNG.standard_normal(150)
DUMMIES = np.c_[np.eye(3)[BATCH], AGE]
DESIGN = pd.DataFrame(
    {"batch": np.array(list("xyz"))[BATCH], "age": AGE}, VIEWS["genes"].index
)
MOVED = {k: X + 3 * DUMMIES @ h.gaussian(RNG, 4, X.shape[1]) for k, X in VIEWS.items()}
GIVEN = MOVED | {"design": DESIGN}
STRICT = {"alpha": 0.01, "n_permutations": 99}  # so that chance adds no factor
MODEL = fit(GIVEN, covariates=["design"], **STRICT)
EXPECTED = MODEL.transform(GIVEN)
LABELS = np.repeat([*VIEWS, "design"], [120, 60, 30, 2])
FLAT = pd.concat(GIVEN.values(), axis=1)


def test_a_batch_that_touched_every_view_is_not_shared():
    assert h.n_shared(fit(MOVED)) > 3
    assert MODEL.component_kinds_.tolist() == KINDS
    assert MODEL.views_.tolist() == list(VIEWS)
    assert_finds(MODEL, EXPECTED, 0.4)
    assert_allclose(DUMMIES.T @ EXPECTED, 0, atol=1e-8)


def test_the_effects_change_no_score_with_gaps_absences_and_new_samples():
    def scores(views):
        rng, views = np.random.default_rng(1), dict(views)
        views["genes"] = views["genes"].mask(rng.random((150, 120)) < 0.2)
        seen = {name: X[10 * i : 120] for i, (name, X) in enumerate(views.items())}
        model = fit(seen | {"design": DESIGN[:120]}, covariates=["design"])
        assert h.n_shared(model) == 3
        return model.transform({"genes": views["genes"][120:], "design": DESIGN[120:]})

    assert_allclose(scores(MOVED), scores(VIEWS), atol=1e-5)


def as_mudata():
    anndata, mudata = pytest.importorskip("anndata"), pytest.importorskip("mudata")
    data = mudata.MuData({name: anndata.AnnData(view) for name, view in MOVED.items()})
    data.obs[["batch", "age"]] = DESIGN
    return data


FORMS = {
    "in another order": lambda: (MOVED | {"design": DESIGN[::-1]}, ["design"], None),
    "a longer sheet": lambda: (
        {"design": pd.concat([DESIGN[:9].add_prefix("x", axis=0), DESIGN])} | MOVED,
        ["design"],
        None,
    ),
    "two vectors": lambda: (
        MOVED | {"age": AGE, "batch": DESIGN["batch"].tolist()},
        ["age", "batch"],
        None,
    ),
    "two series": lambda: (MOVED | dict(DESIGN.items()), ["age", "batch"], None),
    "a list": lambda: ([*map(sparse.csr_array, MOVED.values()), DUMMIES], [3], None),
    "two levels": lambda: (pd.concat(GIVEN, axis=1), ["design"], None),
    "a labelled view": lambda: (FLAT, ["design"], LABELS),
    "labelled columns": lambda: (
        FLAT,
        ["batch", "age"],
        [*LABELS[:-2], "genes", "genes"],
    ),
    "unlabelled columns": lambda: (FLAT, ["batch", "age"], [*LABELS[:-2], None, None]),
    "an array": lambda: (FLAT.to_numpy(), ["design"], LABELS),
    "MuData": lambda: (as_mudata(), ["batch", "age"], None),
}


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_scores_and_can_be_halved(form):
    X, names, labels = form()
    model = fit(X, covariates=names, views=labels, **STRICT)
    assert_allclose(model.transform(X), EXPECTED, atol=1e-7)
    assert_allclose(model.components_[:, :210], MODEL.components_, atol=1e-7)
    assert not model.components_[:, 210:].any()
    assert_allclose(model.top_features()["loading"], MODEL.top_features()["loading"])
    stability = component_stability(model, X, n_splits=1, random_state=0)
    assert stability["correlation"][2:].min() > 0.9


def test_a_model_of_one_table_takes_a_dict_and_gives_rows_at_the_average():
    joined = pd.concat(GIVEN, axis=1)
    model = fit(joined, covariates=["design"], **STRICT)
    assert_allclose(model.transform(GIVEN), EXPECTED, atol=1e-7)
    assert_allclose(MODEL.transform(joined), EXPECTED, atol=1e-7)
    at_zero = model.inverse_transform(np.zeros((1, 5))).iloc[0]
    assert_allclose(at_zero["genes"], MOVED["genes"].mean())


def test_the_covariates_travel_through_folds_and_into_a_display():
    model = MultiviewHOGSVD(covariates=["design"], n_permutations=19, random_state=0)
    pipeline, joined = make_pipeline(model, Ridge()), pd.concat(GIVEN, axis=1)
    folds = cross_validate(pipeline, joined, SCORES[:, 0], cv=3, return_estimator=True)
    assert folds["test_score"].min() > 0.8
    assert [fitted[0].n_components_ for fitted in folds["estimator"]] == [5, 5, 5]
    display = plot.ScoresDisplay.from_estimator(MODEL, GIVEN, DESIGN["batch"])
    assert_allclose(display.scores, EXPECTED[:, :2])


def test_principal_components_are_recognised_before_the_effects_are_subtracted():
    views = {k: PCA(25, random_state=0).fit_transform(X) for k, X in MOVED.items()}
    model = fit(views | {"design": DESIGN}, covariates=["design"])
    assert model.component_kinds_.tolist() == KINDS


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize(
    "design",
    [
        pd.DataFrame({"pair": pd.Categorical(np.arange(60) // 2)}),
        pd.DataFrame(h.gaussian(np.random.default_rng(99), 60, 20)),
    ],
    ids=["pairs", "numbers"],
)
def test_what_many_covariates_leave_is_seldom_shared(design):
    false = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        views = [h.noisy_view(rng, h.gaussian(rng, 60, 4), 100) for _ in "ab"]
        false += (
            h.n_shared(fit([*views, design], covariates=[2], random_state=seed)) > 0
        )
    assert false <= 5  # which a true rate of 0.05 exceeds in 3 runs of 1,000


BAD = {
    "'design' is not among the tables of X": MOVED,
    "'batch' is missing or infinite in 1 row.*'sample0'": MOVED
    | {"design": DESIGN[1:]},
    "'design' have no sample name in common.*0 where.*'sample0'": MOVED
    | {"design": DESIGN.reset_index(drop=True)},
    "'design' have 149 rows, but the views have 150": MOVED | {"design": DUMMIES[1:]},
    "both named 'age'": MOVED | {"design": DESIGN.set_axis(["age"] * 2, axis=1)},
    "'design' has no column": MOVED | {"design": DESIGN[[]]},
    "only covariates, and no view": {"design": DESIGN},
    r"In view 'genes'.*\['design'\] have 145 effects": MOVED
    | {"design": np.eye(150, 145)},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_covariates_are_named_and_change_nothing(message):
    with h.unchanged(MODEL), pytest.raises(ValueError, match=message):
        MODEL.fit(BAD[message])


def test_a_whole_sample_sheet_serves_one_new_sample():
    new = {"design": DESIGN} | {name: view[5:6] for name, view in MOVED.items()}
    scores = deepcopy(MODEL).set_output(transform="pandas").transform(new)
    assert scores.index.tolist() == ["sample5"]
    assert_allclose(scores, EXPECTED[5:6])


def test_transform_needs_every_covariate():
    with pytest.raises(ValueError, match="'age' is not among those that X has"):
        MODEL.transform(MOVED | {"design": DESIGN[["batch"]]})


def test_numbers_in_place_of_text_are_shown_beside_the_text():
    with pytest.warns(UserWarning, match=r"such as \[\d.*meant for \['[xyz]'.*type"):
        MODEL.transform(MOVED | {"design": DESIGN.assign(batch=BATCH)})


def test_a_batch_that_only_other_views_had_is_named():
    genes = MOVED["genes"].copy()
    genes[BATCH == 0] = np.nan
    model = fit(GIVEN | {"genes": genes}, covariates=["design"])
    model.transform(GIVEN | {"genes": genes})
    with pytest.warns(UserWarning, match="view 'genes' had no .* 'batch' is 'x'"):
        model.transform(GIVEN)


def test_a_number_that_is_both_a_view_and_a_position_is_named():
    with pytest.warns(UserWarning, match="covariate 3 is taken as the position"):
        fit(
            np.c_[*MOVED.values(), AGE],
            views=pd.factorize(LABELS[:-1])[0],
            covariates=[3],
        )
