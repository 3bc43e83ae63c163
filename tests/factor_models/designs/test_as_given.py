"""Subjects and covariates as people give them: the clean result, or a message."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from hogsvd_learn import (
    HOGSVD,
    FactorHOGSVD,
    MultiviewHOGSVD,
    component_stability,
    permutation_test,
)
from hogsvd_learn._linalg import memory

from ... import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
QUICK = {"n_permutations": 19, "random_state": 0}
ROWS = np.arange(120)
y, SUBJECTS, BATCH = ROWS % 2, ROWS // 6, ROWS // 2 % 4
AGE = np.random.default_rng(0).integers(20, 90, 120)


def tables(effect=0.0, seed=0):
    """Two that share a trait, and whatever the columns of ``effect`` are."""
    rng = np.random.default_rng(seed)
    traits = np.c_[h.gaussian(rng, 120), effect * np.ones((120, 1))]
    return [h.noisy_view(rng, traits, 30) for _ in range(2)]


def of_classes(covariate, given=None, groups=None):
    X = pd.DataFrame((given or tables())[0]).add_prefix("g").assign(c=covariate)
    return FactorHOGSVD(covariates=["c"], **QUICK).fit(X, y, groups)


def of_views(covariate, given=None, groups=None):
    views = dict(zip("ab", given or tables(), strict=True)) | {"c": covariate}
    return MultiviewHOGSVD(covariates=["c"], **QUICK).fit(views, groups=groups)


both = pytest.mark.parametrize("fit", [of_classes, of_views])


@both
def test_text_among_numbers_is_named(fit):
    typed = pd.Series(["?", *map(str, AGE[1:])])
    with pytest.warns(
        UserWarning, match=r"'c' counts as a category.* '\?'.*to_numeric"
    ):
        fit(typed.where(ROWS < 20, "50"))
    with pytest.raises(ValueError, match=r"'c' has another value.* '\?'.*to_numeric"):
        fit(pd.Series(["?", *(AGE + ROWS / 1000)[1:]]))
    fit(pd.Series(np.where(BATCH, BATCH.astype(str), "unknown"), dtype="category"))


@both
@pytest.mark.parametrize("groups", [None, ROWS // 2])
def test_numbered_batches_are_told_from_a_dose(fit, groups):
    with pytest.warns(
        UserWarning, match=r"'c' is a number.* 4 values, from 0 to 3.*astype"
    ):
        fit(BATCH, tables(2 * np.eye(4)[BATCH]), groups)
    fit(BATCH, tables(BATCH[:, None]), groups)


@both
def test_a_dose_is_quiet_although_its_subjects_differ(fit):
    """A fifth of the trait lies between the doses, as it may among 20 subjects."""
    dose = SUBJECTS % 4
    offsets = 2 * (SUBJECTS // 4) + 3 * np.isin(dose, (1, 2))
    fit(dose, tables(np.c_[dose, offsets]), SUBJECTS)


def test_a_category_of_integers_is_one_in_every_container():
    given, category = tables(2 * np.eye(4)[BATCH]), pd.Categorical(BATCH)
    frame, expected = pd.DataFrame({"c": category}), of_views(BATCH.astype(str), given)
    coded = pa.array(BATCH).dictionary_encode()
    for form in (
        category,
        pd.CategoricalIndex(BATCH),
        pa.table(frame),
        coded,
        pa.chunked_array([coded]),
    ):
        assert_allclose(of_views(form, given).components_, expected.components_)
    X = pa.table(pd.DataFrame(given[0]).add_prefix("g").assign(c=category))
    model = FactorHOGSVD(covariates=["c"], **QUICK).fit(X, y)
    assert_allclose(model.components_, of_classes(category, given).components_)


@pytest.mark.parametrize("second", ["m{} ", " m{}", "M{}"])
def test_a_subject_spelt_in_two_ways_is_named(second):
    names = [(second if i == 0 else "m{}").format(k) for i, k in enumerate(SUBJECTS)]
    for call in (
        lambda: of_classes(AGE, groups=names),
        lambda: of_views(AGE, groups=names),
        lambda: permutation_test(HOGSVD(), tables()[0], y, groups=names, **QUICK),
    ):
        with pytest.warns(
            UserWarning, match=f"groups, {names[0]!r} and 'm0' differ only"
        ):
            call()


@both
def test_so_is_a_batch(fit):
    with pytest.warns(UserWarning, match="covariate 'c', 'a' and 'A' differ only"):
        fit(np.array(list("aAbc"))[BATCH])


def named_views(index):
    offsets = 2 * h.gaussian(np.random.default_rng(1), 20, 30)[SUBJECTS]
    first, second = tables()
    return {"a": pd.DataFrame(first + offsets, index), "b": pd.DataFrame(second, index)}


def test_groups_are_matched_by_name_or_refused():
    names = [f"s{i}" for i in ROWS]
    views, model = named_views(names), MultiviewHOGSVD(**QUICK)
    expected = model.fit(views, groups=SUBJECTS).components_
    sheet = pd.DataFrame({"subject": SUBJECTS}, names).sample(frac=1, random_state=0)
    assert_allclose(model.fit(views, groups=sheet).components_, expected)

    def stability(groups):
        return component_stability(
            model, views, groups=groups, n_splits=1, random_state=0
        )

    assert stability(sheet).equals(stability(SUBJECTS))
    with pytest.raises(ValueError, match="lacks 1 of them, such as 's7'"):
        stability(sheet["subject"].rename({"s7": "S7"}))


@both
def test_stability_misses_the_groups_that_fit_had(fit):
    model, (a, b) = fit(AGE, groups=SUBJECTS), tables()
    X = pd.DataFrame(a).add_prefix("g").assign(c=AGE)
    X = X if fit is of_classes else {"a": a, "b": b, "c": AGE}
    with pytest.warns(UserWarning, match="fitted with groups, but none are given"):
        component_stability(model, X, y, n_splits=1)


def test_what_has_no_names_is_not_silently_paired_with_sorted_dates():
    dates = pd.date_range("2020", periods=120)[::-1]
    views, model = named_views(dates), MultiviewHOGSVD(**QUICK)
    model.fit(views, groups=SUBJECTS)  # equal dates keep their order
    views["b"] = views["b"].drop(dates[50])
    model.fit(views, groups=pd.Series(SUBJECTS, dates))
    with pytest.warns(UserWarning, match="groups has no sample names.* sorted by date"):
        model.fit(views, groups=SUBJECTS)
    with pytest.warns(UserWarning, match="covariates 'c' has no sample names"):
        model.set_params(covariates=["c"]).fit(views | {"c": AGE})


@pytest.mark.parametrize("form", [np.ma.asarray, list])
def test_a_masked_covariate_is_missing(form):
    X = np.ma.masked_equal(np.c_[tables()[0], np.where(ROWS == 3, -999, AGE)], -999)
    with pytest.raises(ValueError, match=r"covariate 30 is missing .* first in row 3"):
        FactorHOGSVD(covariates=[30], **QUICK).fit(form(X), y)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, np.asmatrix, lambda X: pl.DataFrame(X).lazy()]
)
def test_any_container_takes_covariates(form):
    X = np.c_[tables()[0], AGE]

    def stability(table):
        model = FactorHOGSVD(covariates=[30], **QUICK).fit(table, y)
        return component_stability(model, table, y, n_splits=1, random_state=0)

    assert_allclose(stability(form(X)), stability(X))


def test_the_subject_as_a_covariate_points_to_groups():
    with pytest.warns(UserWarning, match="'c' seems to name subjects.* as groups"):
        of_classes((ROWS // 2).astype(str))
    of_classes(SUBJECTS.astype(str))  # three rows in each class
    of_classes((ROWS // 4 * 2 + y).astype(str))  # each within one class


@both
def test_a_single_group_gets_a_warning(fit):
    with pytest.warns(UserWarning, match="only (one value|1 groups)"):
        fit(AGE, groups=0 * ROWS)


def test_a_covariate_of_very_many_values_is_refused_by_name(monkeypatch):
    rows = np.arange(4002)
    X = pd.DataFrame(
        {"a": np.sin(rows), "b": np.cos(rows), "donor": (rows // 2).astype(str)}
    )
    model = FactorHOGSVD(covariates=["donor"])
    with pytest.raises(ValueError, match="'donor' has 2,001 values, but at most 2,000"):
        model.fit(X, rows % 2)
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    with pytest.raises(
        MemoryError, match="2,000 values of the covariate 'donor' needs"
    ):
        model.fit(X[:4000], rows[:4000] % 2)


def test_a_misspelt_name_does_not_hide_that_groups_are_in_another_order():
    X = pd.DataFrame(tables()[0], [f"s{i}" for i in ROWS])
    groups = pd.Series(SUBJECTS, X.index).rename({"s7": "S7"})
    model = FactorHOGSVD(**QUICK).fit(X, y, groups)
    with pytest.warns(UserWarning, match="groups have the same index in different"):
        component_stability(model, X, y, groups=groups[::-1], n_splits=1)
    # Row numbers that were reset in only one of them say nothing.
    model.fit(X.reset_index(drop=True), y, pd.Series(SUBJECTS, ROWS + 1))
