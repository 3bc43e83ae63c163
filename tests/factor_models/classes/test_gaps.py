"""Missing values: the factors are still found, and no gap passes for one."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit

from hogsvd_learn import plot
from hogsvd_learn._factor_models.classes.equal_gaps import shown_values
from hogsvd_learn._factor_models.signal import gaps
from hogsvd_learn._input.labels import Labels
from hogsvd_learn.datasets import make_factors

from ... import helpers as h
from ...estimators.test_factor import (
    KINDS,
    MEMBERSHIP,
    PATTERNS,
    X,
    assert_finds,
    assert_same_factors,
    fit,
    y,
)
from ...released import record

IS_GAP = np.random.default_rng(0).random(X.shape) < 0.25
GAPPY = np.where(IS_GAP, np.nan, X)


def test_a_quarter_of_the_values_may_be_missing():
    with h.unchanged(GAPPY):
        model = fit(GAPPY)
    assert model.component_kinds_.tolist() == KINDS
    assert_finds(model, PATTERNS, MEMBERSHIP, angle=0.3)  # 0.21 without gaps
    whole = fit()
    for name in ("explained_variance_ratio_", "total_explained_variance_ratio_"):
        assert_allclose(getattr(model, name), getattr(whole, name), atol=0.025)


def test_every_way_to_mark_a_gap_gives_the_same_factors():
    expected = fit(GAPPY)
    for table in (
        pd.DataFrame(GAPPY).astype("Float64"),
        pl.DataFrame(GAPPY).fill_nan(None),
        np.ma.array(X, mask=IS_GAP),
    ):
        assert_same_factors(fit(table), expected)


@pytest.mark.parametrize("decades", [3, 150])
def test_units_and_offsets_do_not_matter(decades):
    units = np.logspace(-decades, decades, 60)
    table = np.where((y == 0)[:, None] & (X < -0.5), np.nan, GAPPY)
    model, plain = fit((table + 1e4) * units), fit(table)
    assert_same_factors(model, plain, 1e-7, units)
    scores = model.transform((table + 1e4) * units)
    assert_allclose(scores, plain.transform(table), atol=1e-7)


def test_empty_rows_and_columns_are_ignored():
    table = np.pad(GAPPY, ((0, 3), (0, 2)), constant_values=np.nan)
    model = fit(table, np.r_[y, 0, 1, 2], np.arange(len(table)) % 4)
    expected = fit(GAPPY, y, np.arange(len(y)) % 4)
    assert_allclose(model.components_, np.pad(expected.components_, ((0, 0), (0, 2))))
    assert_allclose(model.transform(table)[-3:], 0, atol=1e-12)


def test_new_rows_are_scored_from_the_values_that_they_have():
    offsets = 5 * h.gaussian(np.random.default_rng(1), 3, 60)[y]
    model = fit(X + offsets)
    scores, whole = model.transform(GAPPY + offsets), model.transform(X + offsets)
    by_means = model.transform(np.where(IS_GAP, model.mean_, X + offsets))
    assert np.std(scores - whole) < np.std(by_means - whole) / 3
    assert_allclose(model.transform(GAPPY[3:4] + offsets[3]), scores[3:4])
    assert model.transform(GAPPY.astype(np.float32)).dtype == np.float32


def test_the_other_methods_take_gaps():
    model = fit(GAPPY)
    scores = model.transform(GAPPY)
    assert_allclose(
        model.reconstruct(GAPPY, [0]), scores[:, :1] @ model.components_[:1]
    )
    assert_allclose(model.class_shares(GAPPY, y), model.singular_values_**2, atol=0.02)
    points = plot.ScoresDisplay.from_estimator(model, GAPPY, y).ax_.collections[0]
    assert_allclose(points.get_offsets(), scores[y == 0, :2])
    parts = plot.ReconstructionDisplay.from_estimator(model, GAPPY[:1])
    assert_allclose(parts.common, model.reconstruct(GAPPY[:1], "common"))


def test_transform_refuses_infinity_and_sparse_gaps():
    with pytest.raises(ValueError, match=r"contains infinity in column 2\."):
        fit().transform(np.where(np.arange(60) == 2, np.inf, GAPPY))
    with pytest.raises(ValueError, match=r"NaN.*dense array"):
        fit().transform(sparse.csr_array(GAPPY))


def test_a_model_of_format_3_takes_gaps():
    model = pickle.loads((record.FOLDER / "v3" / "FactorHOGSVD.pickle").read_bytes())
    table = record.sample()[0].cumsum(axis=1)
    errors = model.transform(table.assign(d=np.nan)) - model.transform(table)
    by_mean = model.transform(table.assign(d=model.mean_[3])) - model.transform(table)
    assert errors.std() < by_mean.std() / 2
    assert np.isnan(model.total_explained_variance_ratio_).all()


def test_ridge_on_observed_values_in_blocks(monkeypatch):
    monkeypatch.setattr(gaps, "BLOCK_VALUES", 200)
    found = gaps.ridge_on_observed(X * ~IS_GAP, ~IS_GAP, PATTERNS)
    for z, row, seen in zip(found, X, ~IS_GAP, strict=True):
        P = PATTERNS[:, seen]
        assert_allclose(z, np.linalg.solve(P @ P.T + np.eye(5), P @ row[seen]))


def test_a_column_that_one_class_lacks_gets_its_pattern_from_the_others():
    is_lacked = np.arange(60) % 4 == 0
    model = fit(np.where(np.outer(y == 2, is_lacked), np.nan, X))
    assert not model.filters_[:, is_lacked].any()
    assert_finds(model, PATTERNS, MEMBERSHIP, angle=0.3)  # 0.21 without gaps


def test_losing_most_columns_is_said():
    with pytest.warns(UserWarning, match="Only 20 of 60 columns are used"):
        fit(np.where(np.outer(y == 2, np.arange(60) % 3), np.nan, X))


# Of the table, whether each row is in class 0, and a draw for each row and each value.
PATTERNS_OF_GAPS = {
    "a class lacks columns": lambda X, c, r, u: c & (np.arange(80) < 20),
    "a class lacks half": lambda X, c, r, u: c & (u < 0.5),
    "a class lacks a little more": lambda X, c, r, u: u < np.where(c, 0.4, 0.15),
    "some rows lack an assay": lambda X, c, r, u: c & (r < 0.7) & (np.arange(80) < 40),
    "a class lacks low values": lambda X, c, r, u: c & (X < -0.5),
    "a class lacks high values": lambda X, c, r, u: c & (X > 0.5),
}


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("is_gap", PATTERNS_OF_GAPS.values(), ids=PATTERNS_OF_GAPS)
def test_gaps_that_depend_on_the_class_seldom_give_a_small_pvalue(is_gap):
    false = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, y = make_factors(240, 80, membership=np.ones((3, 5)), random_state=seed)
        draws = rng.random((240, 1)), rng.random(X.shape)
        X[np.broadcast_to(is_gap(X, y[:, None] == 0, *draws), X.shape)] = np.nan
        false += fit(X, y, random_state=seed).pvalues_.min() <= 0.05
    assert false <= 5  # which a true rate of 0.05 exceeds in 3 runs of 1,000


@pytest.mark.parametrize("slope", [-6, -4, -2.5, 2.5, 4])
def test_a_class_that_only_tends_to_lack_low_or_high_values_is_matched(slope):
    rng, codes = np.random.default_rng(0), np.arange(600) % 2
    X = h.gaussian(rng, 600, 100)
    X[(codes[:, None] == 0) & (rng.random(X.shape) < expit(slope * X - 0.5))] = np.nan
    table = gaps.GappyTable(X, ~np.isnan(X), Labels.of(np.arange(2), codes, None), 0.0)
    shown = np.where(shown_values(table, 1), X, np.nan)
    first, second = (np.nanvar(shown[codes == i], axis=0).mean() for i in (0, 1))
    assert first == pytest.approx(second, rel=0.12)


@pytest.mark.parametrize("noise", [0.1, 1])
@pytest.mark.parametrize("width", [60, 1500])
def test_gaps_that_come_in_blocks_make_no_factor(width, noise):
    X, y = make_factors(180, width, noise=noise, random_state=0)
    X[np.arange(180)[:, None] % 4 == np.arange(width) % 4] = np.nan
    assert_array_equal(fit(X, y).component_kinds_, KINDS)


def test_noise_with_uneven_gaps_gives_no_factor():
    rng = np.random.default_rng(0)
    X = h.gaussian(rng, 90, 2000)
    X[rng.random(X.shape) < rng.uniform(0.2, 0.9, (90, 1))] = np.nan
    with pytest.warns(UserWarning, match="No factor stands out"):
        fit(X, np.arange(90) % 2)


def test_one_level_for_each_row_of_mostly_missing_flags_is_one_factor():
    """As in single-cell methylation, whose middling rows are the noisiest."""
    rng = np.random.default_rng(0)
    levels = rng.beta(0.6, 0.6, (88, 1))
    X = (rng.random((88, 3000)) < levels).astype(float)
    X[rng.random(X.shape) > rng.uniform(0.08, 0.3, (88, 1))] = np.nan
    y = np.arange(88) % 2
    model = fit(X, y)
    assert model.component_kinds_.tolist() == ["common"]
    assert abs(np.corrcoef(model.transform(X)[:, 0], levels[:, 0])[0, 1]) > 0.98


def test_hiding_most_values_for_one_class_is_said():
    table, labels = make_factors([150, 150, 10], random_state=0)
    is_gap = (labels == 2)[:, None] & (
        np.random.default_rng(0).random(table.shape) < 0.7
    )
    with pytest.warns(
        UserWarning, match=r"(6|7)\d% of the values were hidden.*class 2"
    ):
        fit(np.where(is_gap, np.nan, table), labels)
