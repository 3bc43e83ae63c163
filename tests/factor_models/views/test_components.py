"""Views that arrive as principal components, and views with too much to test."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import PCA, TruncatedSVD

from ... import helpers as h
from ...estimators.test_multiview import fit
from ..signal.test_noise import INDEPENDENT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
TRAITS = h.gaussian(RNG, 400, 4)
TABLES = [h.noisy_view(RNG, np.c_[TRAITS, h.gaussian(RNG, 400, 2)], 300) for _ in "ab"]
COMPONENTS = [PCA(80, random_state=0).fit_transform(table) for table in TABLES]


def with_one_gap(table):
    return np.where(np.arange(table.size).reshape(table.shape) == 5, np.nan, table)


FORMS = {
    "components": COMPONENTS,
    "beside a table": [TABLES[0], COMPONENTS[1]],
    "rounded": [each.round(2).astype(np.float16) for each in COMPONENTS],
    "in tiny units": [1e-100 * each for each in COMPONENTS],
    "sparse": [sparse.csr_array(each) for each in COMPONENTS],
    "with a gap": [with_one_gap(each) for each in COMPONENTS],
    "uncentred": [
        TruncatedSVD(24, random_state=0).fit_transform(X + 1) for X in TABLES
    ],
}


@pytest.mark.parametrize("n_rows", [400, 320, 200], ids=["all", "a fold", "half"])
@pytest.mark.parametrize("views", FORMS.values(), ids=FORMS)
def test_components_give_the_factors_of_the_tables(views, n_rows):
    views, traits = [view[:n_rows] for view in views], TRAITS[:n_rows]
    model = fit(views, alpha=0.01, n_permutations=99)
    assert model.component_kinds_.tolist() == ["common"] * 4 + ["isolated"] * 4
    h.assert_same_span(model.transform(views)[:, :4], traits - traits.mean(axis=0), 0.2)


@pytest.mark.parametrize("width", [4, 6])
def test_a_few_components_are_recognised_too(width):
    tables = [
        h.noisy_view(np.random.default_rng(i), TRAITS[:, [0, i]], 100) for i in (1, 2)
    ]
    views = [PCA(width, random_state=0).fit_transform(table) for table in tables]
    model = fit(views, alpha=0.01, n_permutations=99)
    assert model.component_kinds_.tolist() == ["common", "isolated", "isolated"]


def test_every_component_has_the_same_noise():
    signal = h.view_signals(COMPONENTS)[0].signal
    noise = COMPONENTS[0][:, 6:].var(axis=0, ddof=1).mean()
    assert_allclose(signal.noise.precisions(signal.data) ** -2, noise, rtol=0.05)


def test_the_variance_explained_is_in_the_components_unit():
    model = fit(COMPONENTS)
    rebuilt = model.inverse_transform(model.transform(COMPONENTS))
    pairs = zip(COMPONENTS, rebuilt, strict=True)
    left = np.array([np.var(view - part) / np.var(view) for view, part in pairs])
    assert_allclose(model.total_explained_variance_ratio_, 1 - left)


NOISES = INDEPENDENT | {
    "Gaussian": lambda rng, m: h.gaussian(rng, m, 100),
    "dummies": lambda rng, m: pd.get_dummies(rng.integers(100, size=m)).to_numpy(),
}


@pytest.mark.parametrize("make", NOISES.values(), ids=NOISES)
def test_independent_columns_in_mixed_units_are_not_taken_for_components(make):
    noise = make(np.random.default_rng(1), 400)
    mixed = noise * np.geomspace(1e3, 1, noise.shape[1])
    assert (1,) not in fit([TABLES[0], mixed]).describe()["used_by"].tolist()


def test_the_columns_of_a_balanced_design_are_not_taken_for_components():
    design = np.indices((4, 5, 20)).reshape(3, -1).T * [1000, 1, 0.1]
    assert (1,) not in fit([TABLES[0], design]).describe()["used_by"].tolist()


def test_the_components_of_noise_give_no_factor():
    tables = h.gaussian(np.random.default_rng(0), 2, 150, 400)
    with pytest.warns(UserWarning, match="stands out"):
        model = fit([PCA(50, random_state=0).fit_transform(table) for table in tables])
    assert model.component_kinds_.tolist() == ["unclear"]


def test_whitened_components_are_named():
    with pytest.warns(UserWarning, match="view 1 are uncorrelated.*not whitened"):
        fit([TABLES[0], COMPONENTS[1] / COMPONENTS[1].std(axis=0)])


@pytest.mark.parametrize(("shape", "n_tested"), [((500, 50), 30), ((300, 256), 1)])
def test_views_that_share_all_that_was_tested_may_share_more(shape, n_tested):
    table = h.gaussian(np.random.default_rng(0), *shape)
    message = f"view 0, only {n_tested} of {shape[1]} directions .* may share more"
    with pytest.warns(UserWarning, match=message) as caught:
        fit([table, table])
    assert len(caught) == 1


def test_scale_says_which_views_are_standardised():
    rng = np.random.default_rng(0)
    traits = 0.5 * h.gaussian(rng, 3000, 4)
    views = {
        name: PCA(50, random_state=0).fit_transform(h.noisy_view(rng, traits, 200))[
            :150
        ]
        for name in "ab"
    }
    assert h.n_shared(fit(views, scale=False)) == 4
    with warnings.catch_warnings(action="ignore"):  # that nothing stands out
        assert h.n_shared(fit(views)) < 4
        units = np.geomspace(1, 100, 50)
        for scale, free in [(True, "ab"), (["a"], "a"), (("b",), "b"), ([], "")]:
            expected = fit(views, scale=scale).transform(views)
            for name in "ab":
                rescaled = views | {name: views[name] * units}
                found = fit(rescaled, scale=scale).transform(rescaled)
                is_same = found.shape == expected.shape and np.allclose(found, expected)
                assert is_same == (name in free)


@pytest.mark.parametrize("scale", ["a", ["c"], None, [True], {"a": False}])
def test_a_wrong_scale_names_the_views(scale):
    views = dict(zip(("a", 1), np.hsplit(h.random_classes()[0], 2), strict=True))
    with pytest.raises(ValueError, match=r"scale must be .* from \['a', 1\]"):
        fit(views, scale=scale)
