"""Covariates make no factor, and are gone from the scores, however they are given."""

import pickle
from decimal import Decimal

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from hogsvd_learn import FactorHOGSVD, component_stability, plot

from ... import helpers as h
from ...estimators.test_factor import (
    KINDS,
    MEMBERSHIP,
    PATTERNS,
    X,
    assert_finds,
    fit,
    y,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
BATCH, AGE = RNG.integers(4, size=len(y)), RNG.uniform(20, 80, len(y))
DUMMIES = np.c_[np.eye(4)[BATCH], AGE]
MOVED = X + DUMMIES @ (h.gaussian(RNG, 5, 60) * [[5], [5], [5], [5], [0.2]])
NAMES = ["batch", "age"]


def frame(values=MOVED):
    table = pd.DataFrame(values).add_prefix("g")
    return table.assign(batch=np.array(list("wxyz"))[BATCH], age=AGE)


FRAME = frame()
MODEL = fit(FRAME, covariates=NAMES)
SCORES = MODEL.transform(FRAME)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_effects_change_neither_the_factors_nor_the_scores(missing):
    is_gap = np.random.default_rng(1).random(X.shape) < missing
    tables = [frame(np.where(is_gap, np.nan, values)) for values in (MOVED, X)]
    with h.unchanged(tables):
        moved, plain = (fit(table, covariates=NAMES) for table in tables)
    assert moved.component_kinds_.tolist() == KINDS
    assert_allclose(moved.components_, plain.components_, atol=1e-5)
    assert_allclose(moved.transform(tables[0]), plain.transform(tables[1]), atol=1e-5)
    assert_finds(moved, np.pad(PATTERNS, ((0, 0), (0, 2))), MEMBERSHIP, angle=0.3)


def test_the_effects_are_those_of_least_squares_beside_the_class_means():
    design = np.c_[np.eye(3)[y], DUMMIES]
    effects = np.linalg.lstsq(design, MOVED)[0][3:]
    adjusted = MOVED - (DUMMIES - DUMMIES.mean(axis=0)) @ effects
    expected = (adjusted - MOVED.mean(axis=0)) @ MODEL.filters_[:, :60].T
    assert_allclose(SCORES, expected, atol=1e-9)
    assert_allclose(MODEL.transform(FRAME[5:6]), expected[5:6])


def test_the_covariates_keep_their_places_but_are_no_features():
    assert MODEL.feature_names_in_.tolist() == FRAME.columns.tolist()
    assert not MODEL.components_[:, 60:].any()
    assert not MODEL.filters_[:, 60:].any()
    assert set(MODEL.top_features(99)["feature"]) == set(FRAME.columns[:60])
    at_zero = MODEL.inverse_transform(np.zeros((1, 5)))[0]
    assert_allclose(at_zero, [*MOVED.mean(axis=0), 0, AGE.mean()])


def annotated():
    module = pytest.importorskip("anndata")
    return module.AnnData(sparse.csr_matrix(MOVED), obs=FRAME[NAMES].rename(index=str))


FORMS = {
    "categories": lambda: (FRAME.assign(batch=pd.Categorical(BATCH)), NAMES),
    "dates": lambda: (FRAME.assign(batch=pd.to_datetime(BATCH, unit="D")), NAMES),
    "nullable": lambda: (FRAME.convert_dtypes(), np.array(NAMES)),
    "Arrow": lambda: (FRAME.convert_dtypes(dtype_backend="pyarrow"), NAMES),
    "decimals": lambda: (FRAME.assign(age=[*map(Decimal, AGE)]), NAMES),
    "durations": lambda: (FRAME.assign(age=pd.to_timedelta(AGE, "D")), NAMES),
    "stray spaces": lambda: (
        FRAME.assign(batch=FRAME["batch"] + np.resize(["", " "], len(y))),
        NAMES,
    ),
    "polars": lambda: (pl.from_pandas(FRAME), NAMES),
    "objects": lambda: (FRAME.to_numpy(), [60, -1]),
    "dummies": lambda: (np.c_[MOVED, DUMMIES], [*range(60, 65)]),
    "sparse": lambda: (sparse.csc_matrix(np.c_[MOVED, DUMMIES]), [*range(60, 65)]),
    "AnnData": lambda: (annotated(), NAMES),
    "redundant": lambda: (
        FRAME.assign(months=np.float32(12 * AGE), is_w=BATCH == 0, site="a", one=1),
        [*NAMES, "months", "is_w", "site", "one"],
    ),
    "in odd units": lambda: (FRAME.assign(age=1e9 + 1e3 * AGE), NAMES),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_scores_and_can_be_halved(form):
    table, names = form()
    model = pickle.loads(pickle.dumps(fit(table, covariates=names)))
    assert_allclose(model.transform(table), SCORES, atol=1e-5)
    stability = component_stability(model, table, y, n_splits=1, random_state=0)
    assert stability["correlation"][:3].min() > 0.9


def test_float32_gives_float32():
    table = np.c_[MOVED, DUMMIES].astype(np.float32)
    model = fit(table, covariates=[*range(60, 65)])
    for rows in (table, sparse.csr_array(table)):
        assert model.transform(rows).dtype == np.float32


def test_batches_within_one_class_are_no_factor_and_leave_its_mean():
    batches = np.where(y == 0, BATCH, 4 + y)
    table = frame(X + 5 * h.gaussian(np.random.default_rng(1), 7, 60)[batches])
    table["batch"] = pd.Categorical(batches)
    model = fit(table, covariates=NAMES)
    assert model.component_kinds_.tolist() == KINDS
    means = pd.DataFrame(model.transform(table)).groupby(batches).mean()
    assert_allclose(means[:4] - means.iloc[0], 0, atol=0.3)


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("n_litters", [30, 60], ids=["one class", "both"])
def test_classes_that_the_covariates_fit_closely_seldom_seem_to_differ(n_litters):
    litters, false = pd.Categorical(np.minimum(np.arange(120) // 2, n_litters)), 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(h.noisy_view(rng, h.gaussian(rng, 120, 4), 30)).add_prefix(
            "g"
        )
        model = fit(
            table.assign(litter=litters),
            np.arange(120) // 60,
            covariates=["litter"],
            random_state=seed,
        )
        false += model.pvalues_.min() <= 0.05
    assert false <= 6  # which a true rate of 0.05 exceeds in 3 runs of 1,000


@pytest.mark.parametrize("missing", [0, 0.1])
def test_many_covariates_leave_no_factor_in_noise(missing):
    rng = np.random.default_rng(0)
    table = h.gaussian(rng, 60, 440)
    table[:, 40:][rng.random((60, 400)) < missing] = np.nan
    with pytest.warns(UserWarning, match="No factor stands out"):
        fit(table, np.arange(60) % 2, covariates=[*range(40)])


def test_a_column_that_only_follows_a_covariate_is_left_out():
    model = fit(FRAME.assign(twice=2 * AGE + BATCH), covariates=NAMES)
    assert not model.filters_[:, -1].any()


def test_sparse_products_skip_a_wild_row_and_give_the_dense_factors(monkeypatch):
    monkeypatch.setattr(
        "hogsvd_learn._factor_models.signal.pooled_axes._LONGEST_EXACT", 10
    )
    noise = h.sparse_noise(len(y), 300, 0.3).toarray()
    table, names = np.c_[DUMMIES, MOVED, noise], [*range(5)]
    table[7, 5:] *= 100
    with pytest.warns(UserWarning, match="lies far beyond"):
        dense, thin = (
            fit(rows, covariates=names) for rows in (table, sparse.csr_array(table))
        )
    assert_allclose(thin.components_, dense.components_, atol=1e-7)
    scores = thin.transform(sparse.csr_array(table))
    assert_allclose(scores, dense.transform(table), atol=1e-7)


@pytest.mark.slow(newest_only=True)
def test_sparse_rows_are_never_made_dense():
    rows = sparse.hstack(
        [np.c_[DUMMIES, MOVED], h.sparse_noise(len(y), 150_000, 0.002)]
    )
    model = FactorHOGSVD(5, n_permutations=19, covariates=[*range(5)], random_state=0)
    assert h.peak_bytes(lambda: model.fit(rows, y).transform(rows)) < 4 * np.prod(
        rows.shape
    )


def test_a_value_that_fit_did_not_see_counts_as_the_average():
    with pytest.warns(UserWarning, match=r"'batch' has values that fit did not.*'new'"):
        scores = MODEL.transform(FRAME.assign(batch="new"))
    each = [MODEL.transform(FRAME.assign(batch=name)) for name in "wxyz"]
    assert_allclose(scores, np.average(each, 0, np.bincount(BATCH)), atol=1e-9)


def test_the_other_methods_subtract_the_effects():
    assert_allclose(MODEL.class_shares(FRAME, y), MODEL.singular_values_**2)
    part = SCORES[:, :2] @ MODEL.components_[:2]
    assert_allclose(MODEL.reconstruct(FRAME, "isolated"), part)
    assert_allclose(
        plot.ReconstructionDisplay.from_estimator(MODEL, FRAME[:2]).isolated, part[:2]
    )
    assert_allclose(
        plot.ScoresDisplay.from_estimator(MODEL, FRAME, y).scores, SCORES[:, :2]
    )


def test_the_covariates_travel_with_the_rows_through_a_search():
    factors = FactorHOGSVD(n_permutations=19, random_state=0)
    pipeline = make_pipeline(factors, QuadraticDiscriminantAnalysis())
    grid = {"factorhogsvd__covariates": [NAMES]}
    assert GridSearchCV(pipeline, grid, cv=3).fit(FRAME, y).best_score_ > 0.7


BAD = {
    "'sex' is not a column of X": (FRAME, ["batch", "sex"]),
    "'age' is not in X.*position": (MOVED, ["age"]),
    "60 is not in X, which has 60": (MOVED, [60]),
    "'age' is missing or infinite in 1 row.*row 7": (
        FRAME.assign(age=FRAME["age"].drop(7)),
        NAMES,
    ),
    "'batch' is missing": (FRAME.replace("w", ""), NAMES),
    "'id' has another value in every row": (
        FRAME.assign(id=FRAME.index.astype(str)),
        [*NAMES, "id"],
    ),
    r"\['batch', 'age'\] have 29\d effects.*degrees of freedom": (
        FRAME.assign(batch=pd.Categorical(np.minimum(FRAME.index, 295))),
        NAMES,
    ),
    "these are booleans": (np.c_[MOVED, AGE], np.arange(61) == 60),
    "both named 'age'": (FRAME.rename(columns={"g0": "age"}), NAMES),
    "a list of names.*got str": (FRAME, "batch"),
    "a list of names.*got DataFrame": (FRAME, FRAME[NAMES]),
    "cannot be used with a Dask": (da.from_array(MOVED), [0]),
    "infinity in column 'g3'": (FRAME.assign(g3=np.inf), NAMES),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_covariates_are_named_and_change_nothing(message):
    table, names = BAD[message]
    model = fit().set_params(covariates=names)
    with h.unchanged(model), pytest.raises(ValueError, match=message):
        model.fit(table, y)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.drop(columns="age"), "'age' is not a column of X.*afterwards"),
        (FRAME.assign(age=[*AGE[1:], "old"]), "'age' was a number in fit.*'old'"),
        (FRAME.assign(age=pd.Timestamp(0)), "'age' was a number in fit.*Timestamp"),
        (FRAME.assign(batch=None), "'batch' is missing"),
    ],
)
def test_transform_needs_the_covariates(table, message):
    with pytest.raises(ValueError, match=message):
        MODEL.transform(table)


def test_changing_the_parameter_does_not_change_a_fitted_model():
    model = fit(FRAME, covariates=NAMES).set_params(covariates=None)
    assert_array_equal(model.transform(FRAME), SCORES)
