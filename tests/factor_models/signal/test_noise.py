"""What must not pass for a factor: independent columns, wild rows, absent columns."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hogsvd_learn._factor_models.passes import condensed
from hogsvd_learn._factor_models.signal.loadings import denoised
from hogsvd_learn._factor_models.signal.noise import Noise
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

INDEPENDENT = {
    "counts": lambda rng, m: rng.poisson(rng.lognormal(-3, 1.2, 300), (m, 300)),
    "flags": lambda rng, m: rng.random((m, 100)) < 3 / m,
    "mutations": lambda rng, m: rng.random((m, 70)) < rng.uniform(0.01, 0.1, 70),
    "log-normal": lambda rng, m: rng.lognormal(0, 2, (m, 100)),
    "Cauchy": lambda rng, m: rng.standard_cauchy((m, 100)),
    "mixed": lambda rng, m: np.c_[h.gaussian(rng, m, 20), rng.random((m, 40)) < 0.01],
}


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("n_rows", [60, 300, 3000])
@pytest.mark.parametrize("make", INDEPENDENT.values(), ids=INDEPENDENT)
def test_independent_columns_give_no_factor(make, n_rows):
    for seed in range(5):
        with pytest.warns(UserWarning, match="No factor stands out"):
            model = fit(
                make(np.random.default_rng(seed), n_rows), np.arange(n_rows) % 2
            )
        assert model.component_kinds_.tolist() == ["unclear"]


@pytest.mark.parametrize("make", INDEPENDENT.values(), ids=INDEPENDENT)
def test_independent_columns_leave_the_factors_as_they_were(make):
    wider = np.hstack([X, make(np.random.default_rng(0), len(X))])
    model, alone = fit(wider), fit()
    assert sorted(model.membership_.T.tolist()) == sorted(alone.membership_.T.tolist())
    h.assert_same_span(model.transform(wider), alone.transform(X), 0.15)


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize("variances", [[1.0] * 1200, [1.0] * 120 + [0.2] * 1080])
def test_the_edge_is_where_the_eigenvalues_of_noise_end(variances):
    rows = h.gaussian(np.random.default_rng(0), 3000, 1200) * np.sqrt(variances)
    edge = Noise(None, None, None, np.array(variances), 1).edge(3000)
    assert edge == pytest.approx(np.linalg.norm(rows, 2) ** 2 / 3000, rel=0.03)


def test_rows_of_unequal_noise_add_no_factor():
    rng = np.random.default_rng(0)
    table, labels = make_factors(600, 300, noise=0, random_state=0)
    table += h.gaussian(rng, 600, 300) * rng.lognormal(0, 0.33, (600, 1))
    assert fit(table, labels).component_kinds_.tolist() == KINDS


ROW_SPREADS = {
    "log-normal": lambda rng, m: rng.lognormal(0, 0.5, (m, 1)),
    "two levels": lambda rng, m: np.where(rng.random((m, 1)) < 0.15, 1.7, 1),
    "half of them": lambda rng, m: np.where(rng.random((m, 1)) < 0.5, 6, 1),
}


@pytest.mark.parametrize("shape", [(60, 10_000), (60, 2000), (100, 500), (300, 1200)])
@pytest.mark.parametrize("spreads", ROW_SPREADS.values(), ids=ROW_SPREADS)
@pytest.mark.filterwarnings("ignore:Row ")
def test_noisy_rows_of_a_wide_table_are_no_factors(spreads, shape):
    rng = np.random.default_rng(0)
    table = h.gaussian(rng, *shape) * spreads(rng, shape[0])
    with pytest.warns(UserWarning, match="No factor stands out"):
        fit(table, np.arange(shape[0]) % 2)


def with_row(values, columns=slice(None), table=X):
    table = table.copy()
    table[7, columns] = values
    return table


WILD = {
    "a code": with_row(-9999),
    "a code in some columns": with_row(-9999, slice(15)),
    "times 30": with_row(30 * X[7]),
    "times 1e12": with_row(1e12 * X[7]),
}


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize("table", WILD.values(), ids=WILD)
def test_a_wild_row_is_named_and_left_out(table, wrap):
    groups = np.arange(len(y)) % 4
    with pytest.warns(UserWarning, match="Row 7 of X lies far beyond"):
        model = fit(wrap(table), y, groups)
    without = fit(*(np.delete(each, 7, axis=0) for each in (X, y, groups)))
    assert_same_factors(model, without)
    assert_allclose(model.mean_, without.mean_, atol=1e-12)


def test_a_wild_row_does_not_hide_another_in_a_wide_table_with_gaps():
    table, labels = make_factors(90, 300, random_state=0)
    table[3], table[50], table[::9, ::7] = 1e9, 50 * table[50], np.nan
    frame = pd.DataFrame(table).rename(index="s{}".format)
    with pytest.warns(UserWarning, match=r"Row 3, 50 \(index \['s3', 's50'\]\)"):
        assert fit(frame, labels).component_kinds_.tolist() == KINDS


@pytest.mark.parametrize("times", [2, 3, 4, 5, 6, 8, 12])
@pytest.mark.filterwarnings("ignore:Row 7")
def test_no_size_of_row_rewrites_the_answer(times):
    assert_finds(fit(with_row(times * X[7])), PATTERNS, MEMBERSHIP, angle=0.3)


def test_a_small_class_that_varies_widely_is_not_wild():
    table, labels = make_factors([200, 200, 10], random_state=0)
    table[labels == 2] *= 30
    with warnings.catch_warnings(action="error"):
        fit(table, labels)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize("value", [0, 0.1])
@pytest.mark.parametrize("size", [10, 100])
def test_columns_that_a_class_did_not_measure_are_named(wrap, value, size):
    table, labels = make_factors([100, 100, size], random_state=0)
    table[labels == 2, 55:57] = value
    with pytest.warns(UserWarning, match="Class 2 is constant in column 55, 56 .*NaN"):
        fit(wrap(table), labels)


def test_a_rare_value_that_a_class_lacks_by_chance_is_not_named():
    flags = (np.arange(len(y))[:, None] == np.flatnonzero(y)[:60]).reshape(-1, 20, 3)
    table = np.hstack([X, flags.any(axis=2)])
    table[::5, 60:] = np.nan
    with warnings.catch_warnings(action="error"):
        fit(table)


@pytest.mark.parametrize("unit", [1, 1e150])
def test_condensing_long_classes_changes_nothing(unit, monkeypatch):
    table, labels = make_factors([900, 600, 12], 24, random_state=0)
    table = np.c_[table, table[:, 0] + table[:, 1], labels] * unit
    expected = fit(table, labels)
    monkeypatch.setattr(condensed, "_MOST_VALUES", 0)
    model = fit(table, labels)
    assert_array_equal(model.pvalues_, expected.pvalues_)
    assert_allclose(model.components_ / unit, expected.components_ / unit, atol=1e-8)
    assert_allclose(model.explained_variance_ratio_, expected.explained_variance_ratio_)


def test_a_pattern_of_mere_noise_shrinks_but_does_not_vanish():
    """Its factor would have no scores, and so NaN for a pattern."""
    pattern = 0.7 * h.gaussian(np.random.default_rng(0), 1, 500)
    fractions = denoised(pattern.copy(), np.ones(1), np.ones(500)) / pattern
    assert 0 < fractions.min() <= fractions.max() < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_one_gap_hardly_changes_the_number_of_factors(seed):
    rng = np.random.default_rng(seed)
    table = h.gaussian(rng, 200, 60) * 0.93 ** np.arange(60) @ h.gaussian(rng, 60, 200)
    table += 0.3 * h.gaussian(rng, 200, 200)
    tables = table, with_row(np.nan, 3, table)
    whole, gappy = (fit(each, np.arange(200) % 2).n_components_ for each in tables)
    assert abs(whole - gappy) <= 1
