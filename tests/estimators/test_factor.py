"""FactorHOGSVD: what it finds, what it must not claim, and what it takes."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import subspace_angles
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from hogsvd_learn import FactorHOGSVD
from hogsvd_learn._core.extensions.shrunk_spectrum import diagonalise_shrunk
from hogsvd_learn._factor_models.classes import scores
from hogsvd_learn._factor_models.passes import within
from hogsvd_learn._factor_models.signal import pooled_axes
from hogsvd_learn._significance import step_down
from hogsvd_learn.datasets import make_factors

from .. import helpers as h

X, y, PATTERNS, MEMBERSHIP = make_factors(random_state=0, return_truth=True)
KINDS = ["isolated", "isolated", "partial", "common", "common"]
capped = pytest.mark.filterwarnings("ignore:More than .* factors")
noise_only = pytest.mark.filterwarnings("ignore:No factor stands out")


def fit(X=X, y=y, groups=None, **options):
    options = {"random_state": 0, "n_permutations": 19} | options
    return FactorHOGSVD(**options).fit(X, y, groups)


def claims(model):
    return np.isin(model.component_kinds_, ["isolated", "partial"]).sum()


def assert_finds(model, patterns, membership, angle):
    assert sorted(model.membership_.T.tolist()) == sorted(membership.T.tolist())
    for users in membership.T:
        found = model.components_[(users == model.membership_.T).all(axis=1)]
        true = patterns[(users == membership.T).all(axis=1)]
        assert subspace_angles(found.T, true.T).max() < angle


def assert_same_factors(a, b, tol=1e-8, units=1.0):
    assert_array_equal(a.component_kinds_, b.component_kinds_)
    assert_array_equal(a.pvalues_, b.pvalues_)
    assert_allclose(a.components_ / units, b.components_, atol=tol)
    assert_allclose(a.filters_ * units, b.filters_, atol=tol)
    assert_allclose(a.explained_variance_ratio_, b.explained_variance_ratio_, atol=tol)


@pytest.mark.parametrize(
    ("sizes", "width"), [(300, 60), (240, 900), ([40, 150, 300], 120), (6000, 18)]
)
@pytest.mark.parametrize("noise", [0, 1e-6, 0.1, 1])
def test_finds_the_planted_factors(sizes, width, noise):
    X, y, *truth = make_factors(
        sizes, width, noise=noise, random_state=1, return_truth=True
    )
    model = fit(X + 5 * h.gaussian(np.random.default_rng(0), 3, width)[y], y)
    assert model.component_kinds_.tolist() == KINDS
    # Factors that correlate by chance in a class of 40 rows mix by about 0.3.
    assert_finds(model, *truth, angle=0.5)


def test_parts_the_factors_of_many_classes():
    membership = np.hstack([np.eye(6), np.eye(6, 2, -1) + np.eye(6, 2, -3), [[1]] * 6])
    X, y, *truth = make_factors(
        600, 200, membership=membership, random_state=0, return_truth=True
    )
    assert_finds(fit(X, y), *truth, angle=0.2)


def test_a_noisier_class_gains_no_factor():
    extra = 2.5 * (y == 2)[:, None] * h.gaussian(np.random.default_rng(0), *X.shape)
    assert_finds(fit(X + extra), PATTERNS, MEMBERSHIP, angle=0.4)


@pytest.mark.parametrize("n_noisy", [1, 30])
def test_noise_beside_clean_columns_is_no_factor(n_noisy):
    rng = np.random.default_rng(0)
    clean = h.gaussian(rng, len(y), 3) @ h.gaussian(rng, 3, 60)
    model = fit(np.hstack([clean, h.gaussian(rng, len(y), n_noisy)]))
    assert model.component_kinds_.tolist() == ["common"] * 3


def test_rare_values_are_no_factor():
    rare = np.zeros((len(y), 8))
    rare[np.arange(8) // 4, np.arange(8)] = 1
    model = fit(np.hstack([X, rare]))
    assert model.component_kinds_.tolist() == KINDS


def test_sparse_patterns_are_denoised():
    X, y, patterns, _ = make_factors(90, 900, random_state=0, return_truth=True)
    model = fit(X, y)
    (found,) = model.isolated_components_[model.isolated_classes_ == 0]
    outside = np.linalg.norm(found[~patterns.any(axis=0)]) / np.linalg.norm(found)
    assert outside < 0.07  # least squares leaves 0.12


def test_the_attributes_are_as_defined():
    model = fit(n_permutations=39)
    means = np.array([X[y == k].mean(axis=0) for k in range(3)])
    spreads = np.sqrt(((X - means[y]) ** 2).sum(axis=0) / (len(X) - 3))
    for k in range(3):
        A = X[y == k] - means[k]
        pairs = zip(model.filters_ @ A.T, model.components_, strict=True)
        left = [np.sum(((A - np.outer(z, v)) / spreads) ** 2) for z, v in pairs]
        ratios = np.maximum(1 - left / np.sum((A / spreads) ** 2), 0)
        assert_allclose(model.explained_variance_ratio_[k], ratios, atol=1e-12)
        rest = (A - A @ model.filters_.T @ model.components_) / spreads
        total = 1 - np.sum(rest**2) / np.sum((A / spreads) ** 2)
        assert_allclose(model.total_explained_variance_ratio_[k], total)
    assert_allclose(model.transform(X), (X - X.mean(axis=0)) @ model.filters_.T)
    assert_allclose(model.filters_ @ model.components_.T, np.eye(5), atol=1e-12)
    assert_allclose(((X - means[y]) @ model.filters_.T).var(axis=0), 1)
    assert_allclose(model.class_shares(X, y), model.singular_values_**2)
    assert_array_equal(model.pvalues_[:3], 1 / 40)
    assert model.pvalues_[3:].min() > 0.05
    assert_array_equal(model.isolated_components_, model.components_[:2])
    assert_array_equal(model.common_components_, model.components_[3:])
    assert_array_equal(model.membership_[:, :2].argmax(axis=0), model.isolated_classes_)
    loadings = np.abs(model.components_ / spreads)
    tops = [f"x{j}" for j in loadings.argmax(axis=1)]
    assert model.top_features(1)["feature"].tolist() == tops
    assert (model.components_[range(5), loadings.argmax(axis=1)] > 0).all()


def test_tables_and_parts_carry_the_users_names():
    frame, labels = pd.DataFrame(X).add_prefix("g"), np.array(["a", "b", "c"])[y]
    model = fit(frame, labels)
    table = model.describe()
    assert table["kind"].tolist() == KINDS
    assert table["used_by"].tolist()[2:4] == [("b", "c"), ("a", "b", "c")]
    assert_array_equal(table["explained_c"], model.explained_variance_ratio_[2])
    assert_array_equal(table["pvalue"], model.pvalues_)
    parts = [model.reconstruct(frame, kind) for kind in dict.fromkeys(KINDS)]
    whole = model.inverse_transform(model.transform(frame))
    assert_allclose(sum(parts) + model.mean_, whole, atol=1e-12)
    assert_allclose(model.reconstruct(frame, "other"), parts[1])


def test_a_lack_that_may_be_chance_is_unclear():
    model = fit(threshold=0.99)
    assert model.component_kinds_.tolist()[-2:] == ["unclear"] * 2
    assert model.pvalues_[-2:].min() > model.alpha


def test_factors_beyond_the_signal_are_unclear():
    assert fit(n_components=7).component_kinds_.tolist() == KINDS + ["unclear"] * 2


@pytest.mark.parametrize("width", [60, 600])
@pytest.mark.parametrize("decades", [3, 150])
def test_units_and_offsets_do_not_matter(decades, width):
    X, y = make_factors(150, width, random_state=0)
    units = np.random.default_rng(0).permutation(np.logspace(-decades, decades, width))
    assert_same_factors(fit((X + 1e4) * units, y), fit(X, y), 1e-7, units)


def test_columns_that_never_vary_within_a_class_are_left_out():
    model = fit(np.column_stack([X, np.full(len(y), 0.1), 0 * y, y / 3]))
    assert not model.components_[:, -3:].any()
    assert not model.filters_[:, -3:].any()
    assert_allclose(model.components_[:, :-3], fit().components_, atol=1e-9)


def thin(sizes, width):
    """Planted factors, with 4% of the entries stored."""
    X, y = make_factors(sizes, 12, noise=0.3, random_state=0)
    rest = h.sparse_noise(len(y), width - 12, 0.01)
    return sparse.hstack([sparse.csr_array(X), rest], "csr"), y


@capped
@pytest.mark.parametrize("shape", [(900, 400), (150, 400)])
@pytest.mark.parametrize("kind", ["sparse", "mapped", "dask", "sparse dask"])
def test_every_container_gives_the_dense_answer(kind, shape, tmp_path, monkeypatch):
    monkeypatch.setattr(within, "BLOCK_VALUES", 10_000)
    rows, y = thin(*shape)
    dense = rows.toarray()
    np.save(tmp_path / "rows.npy", dense)
    lazy = da.from_array(dense, (70, 150))
    given = {
        "sparse": rows,
        "mapped": np.load(tmp_path / "rows.npy", mmap_mode="r"),
        "dask": lazy,
        "sparse dask": lazy.rechunk({1: -1}).map_blocks(sparse.csr_array),
    }[kind]
    assert_same_factors(fit(given, y), fit(dense, y))


def test_sparse_chunks_of_unequal_density_give_the_answer_in_memory():
    rng, y = np.random.default_rng(0), np.arange(2000) % 2
    depths = np.repeat([0.03, 0.4], 1000)[:, None]
    rates = depths * np.exp(0.8 * h.gaussian(rng, 2000, 3).repeat(30, axis=1))
    counts = sparse.csr_matrix(rng.poisson(rates), dtype=float)
    chunks = da.from_array(counts, (1000, 90), asarray=False)
    assert_same_factors(fit(chunks, y, n_components=4), fit(counts, y, n_components=4))


def test_a_sparse_column_far_from_zero_loses_nothing():
    rows, y = thin(900, 400)
    shifted = rows.toarray()
    shifted[:, 0] += 1e7
    assert_same_factors(fit(sparse.csr_array(shifted), y), fit(rows, y), 1e-6)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize("longest_squared", [10, 100])
def test_iteration_serves_rows_both_long_and_wide(
    wrap, longest_squared, monkeypatch, capsys
):
    expected = fit()
    monkeypatch.setattr(pooled_axes, "_LONGEST_EXACT", 10)
    monkeypatch.setattr(pooled_axes, "_LONGEST_SQUARED", longest_squared)
    monkeypatch.setattr(pooled_axes, "_SETTLED", 1e-13)
    assert_same_factors(fit(wrap(X), verbose=True), expected, 1e-6)
    assert "by iteration" in capsys.readouterr().err


@capped
@noise_only
@pytest.mark.parametrize("shape", [(60_000, 500), (300, 150_000)])
@pytest.mark.slow(newest_only=True)
def test_sparse_rows_are_never_made_dense(shape):
    rows, y = thin(*shape)
    tracemalloc.start()
    fit(rows, y, n_components=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * np.prod(shape) / 2


def test_rows_that_come_in_changing_order_are_refused_where_it_matters():
    rng = np.random.default_rng(0)
    table = da.from_array(np.column_stack([X, y]), -1)
    table = table.map_blocks(lambda part: rng.permutation(part), dtype=float)
    assert fit(table[:, :-1], table[:, -1]).component_kinds_.tolist() == KINDS
    with pytest.raises(ValueError, match=r"another order.*persist"):
        fit(table[:, :-1], table[:, -1], np.arange(len(y)) % 10)


def with_outliers(rng):
    X = h.gaussian(rng, 60, 3) @ h.gaussian(rng, 3, 200) + h.gaussian(rng, 60, 200)
    X[:4] += 3 * h.gaussian(rng, 4, 200)
    return X, rng.permutation(np.arange(60) % 3)


def with_subjects(rng):
    X = h.gaussian(rng, 180, 6) @ h.gaussian(rng, 6, 300) / 2 + h.gaussian(
        rng, 180, 300
    )
    subjects = np.arange(180) // 15
    return X + 0.4 * h.gaussian(rng, 12, 300)[subjects], subjects % 2, subjects


def with_shifted_subjects(rng):
    X, y, subjects = with_subjects(rng)
    return X + 4 * h.gaussian(rng, 2, 300)[y], y, subjects


NULLS = {
    "outliers": with_outliers,
    "subjects": with_subjects,
    "subjects whose means differ": with_shifted_subjects,
    "a small class": lambda rng: (with_outliers(rng)[0], rng.permutation(60) < 8),
}


@pytest.mark.slow(newest_only=True)
@capped
@pytest.mark.parametrize("make", NULLS.values(), ids=NULLS)
def test_meaningless_labels_seldom_give_a_claim(make):
    cases = (make(np.random.default_rng(seed)) for seed in range(60))
    false = sum(claims(fit(*case, random_state=i)) > 0 for i, case in enumerate(cases))
    # A true rate of 0.05 seldom exceeds 6. With groups, the test is cautious.
    assert false <= (3 if make in (with_subjects, with_shifted_subjects) else 6)


def test_ignoring_the_groups_gives_false_claims():
    assert claims(fit(*with_subjects(np.random.default_rng(0))[:2]))


def test_outliers_hide_no_factor():
    X, y = make_factors(75, 300, random_state=0)
    X[:3] += 4 * h.gaussian(np.random.default_rng(0), 3, 300)
    assert claims(fit(X, y, n_permutations=39)) == 3


def test_a_tiny_class_hides_no_factor_of_the_others():
    membership = np.hstack([np.ones((3, 16)), [[1], [0], [0]]])
    X, y = make_factors([100, 100, 8], 360, membership=membership, random_state=0)
    assert fit(X, y).isolated_classes_.tolist() == [0]


def test_a_gap_in_means_hides_no_factor():
    membership = [[0, 0, 1], [1, 1, 1], [0, 1, 1]]
    X, y = make_factors([12, 150, 300], 120, membership=membership, random_state=0)
    assert claims(fit(X + 5 * h.gaussian(np.random.default_rng(0), 3, 120)[y], y)) == 2


def test_later_rounds_leave_common_factors_on_their_principal_axes(monkeypatch):
    rng, y = np.random.default_rng(0), np.arange(300) % 2
    loud = np.exp(h.gaussian(rng, 300)) * y * 4
    shared = h.gaussian(rng, 300, 3) * [5, 3, 2]
    shared += (0.5 * y * shared.sum(axis=1))[:, None] / 2
    X = np.column_stack([loud, shared]) @ h.gaussian(rng, 4, 60) + h.gaussian(
        rng, 300, 60
    )
    model = fit(X, y)
    assert model.pvalues_[1:].min() <= 0.05
    monkeypatch.setattr(step_down, "_MOST_ROUNDS", 1)
    assert_allclose(model.components_, fit(X, y).components_, atol=1e-8)


def test_later_rounds_find_what_strong_factors_hid(monkeypatch):
    X, y, patterns, _ = make_factors(60, 300, random_state=0, return_truth=True)
    X += (X @ patterns[0] * (y == 0))[:, None] * patterns[0] / 10
    X += 2 * h.gaussian(np.random.default_rng(0), *X.shape)
    found = claims(fit(X, y))
    monkeypatch.setattr(step_down, "_MOST_ROUNDS", 1)
    assert claims(fit(X, y)) < found == 3


@pytest.mark.parametrize(("length", "width"), [(120, 4), (120, 30), (30, 4), (55, 4)])
def test_summing_some_or_all_blocks_gives_the_rows_covariances(length, width):
    rows = h.gaussian(np.random.default_rng(0), length, width)
    blocks = np.arange(length) % 15
    labellings = np.array([blocks % 3, blocks // 5])
    summed = scores.Scores(rows, blocks, np.eye(width), np.zeros(3), 1)
    for codes, found in zip(labellings, summed.covariances(labellings), strict=True):
        expected = [np.cov(rows[codes == k].T) for k in range(3)]
        assert_allclose(np.tril(found), np.tril(expected), atol=1e-12)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("pi", [0, 0.01, 5, np.inf])
def test_the_shuffles_statistic_is_the_fits_largest_eigenvalue(n_classes, pi):
    rows, codes = h.random_classes(sizes=[30] * n_classes)
    table = scores.Scores(
        rows, np.arange(len(rows)), np.eye(6), np.zeros(n_classes), pi
    )
    covariances = next(table.covariances(codes[None]))
    classes = table.classes_of(covariances, table.noise, np.bincount(codes))
    spectrum = diagonalise_shrunk(classes, pi, 0, None)
    assert_allclose(table.largest(codes[None]), spectrum.deviations[0])


def test_a_seed_fixes_the_result_for_any_n_jobs():
    assert_same_factors(fit(n_jobs=2), fit(), 0)
    assert (fit(random_state=1).pvalues_ != fit().pvalues_).any()


def test_a_search_over_pi_routes_the_groups():
    groups = np.arange(len(y)) // 3 * 3 // 30 * 3 + y
    with sklearn.config_context(enable_metadata_routing=True):
        factors = FactorHOGSVD(n_permutations=19, random_state=0)
        pipeline = make_pipeline(
            factors.set_fit_request(groups=True), QuadraticDiscriminantAnalysis()
        )
        search = GridSearchCV(pipeline, {"factorhogsvd__pi": [0, "auto", np.inf]}, cv=2)
        search.fit(X, y, groups=groups)
    assert search.cv_results_["mean_test_score"].min() > 0.7
    model = search.best_estimator_[0]
    assert_same_factors(model, fit(groups=groups, pi=model.pi))
    assert (model.pvalues_ != fit(pi=model.pi).pvalues_).any()


def test_noise_gives_one_unclear_factor_and_a_warning():
    with pytest.warns(UserWarning, match="No factor stands out"):
        model = fit(h.gaussian(np.random.default_rng(0), *X.shape))
    assert model.component_kinds_.tolist() == ["unclear"]
    assert model.common_components_.shape == (0, 60)


def test_the_cap_warns_only_where_it_set_the_count():
    X, y = make_factors(24, 300, random_state=0)
    with pytest.warns(UserWarning, match="capped at half the rows"):
        assert fit(X, y).n_components_ == 4
    assert fit(X, y, n_components=4).n_components_ == 4
    assert fit(*make_factors(30, 300, random_state=0)).n_components_ == 5


def test_too_few_groups_or_rows_warn():
    with pytest.warns(UserWarning, match="More groups are needed"):
        assert not claims(fit(groups=y))
    with pytest.warns(UserWarning, match="Class 2 has only 4 rows"):
        fit(*make_factors([50, 50, 4], random_state=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 2}, "threshold"),
        ({"alpha": 0.01}, "at least 99"),
        ({"pi": -1}, "pi must"),
        ({"n_components": 61}, "rank of the data, 60"),
        ({"random_state": "a"}, "random_state"),
        ({"y": np.r_[7, y[1:]]}, r"\[7\] have only 1 sample"),
        ({"X": np.where(np.eye(*X.shape, 3), np.inf, X)}, "infinity in column 3"),
        ({"X": np.where(y[:, None] == 1, np.nan, X)}, r"\[1\] have fewer than 2 rows"),
        ({"X": np.where(y[:, None] == np.arange(60) % 3, np.nan, X)}, "Every column"),
        ({"rotation": "promax"}, "rotation must"),
        ({"X": np.ones(X.shape)}, "rank 0"),
        ({"X": X[:, [0, 1] * 3], "n_components": 3}, "rank of the data, 2"),
        ({"groups": [1, 2]}, "groups has shape"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*only one row")
def test_bad_input_changes_nothing(options, message):
    data = {"X": X, "y": y, "groups": None}
    data |= {name: options[name] for name in data.keys() & options.keys()}
    model = fit().set_params(**{k: v for k, v in options.items() if k not in data})
    with h.unchanged(model, data), pytest.raises(ValueError, match=message):
        model.fit(**data)
