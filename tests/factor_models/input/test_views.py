"""The ways to give several tables about the same samples, and to get them wrong."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from ... import helpers as h
from ...estimators.test_multiview import ARRAYS, VIEWS, fit

GENES, PROTEINS, _ = VIEWS.values()
EXPECTED = fit().transform(VIEWS)
LABELS = np.repeat(list(VIEWS), [120, 60, 30])
FORMS = {
    "a list": (ARRAYS, {}),
    "lists of rows": ([X.tolist() for X in ARRAYS], {}),
    "sparse": (tuple(map(sparse.csc_matrix, ARRAYS)), {}),
    "frames and arrays": ([GENES, pl.DataFrame(ARRAYS[1]), ARRAYS[2]], {}),
    "in another order": (VIEWS | {"proteins": PROTEINS[::-1]}, {}),
    "idle columns": (VIEWS | {"genes": GENES.assign(a=0.1, b=np.nan)}, {}),
    "two levels": (pd.concat(VIEWS, axis=1), {}),
    "labelled columns": (np.hstack(ARRAYS), {"views": LABELS}),
    "labelled sparse": (sparse.csr_array(np.hstack(ARRAYS)), {"views": list(LABELS)}),
}


@pytest.mark.parametrize(("X", "options"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_scores(X, options):
    assert_allclose(fit(X, **options).transform(X), EXPECTED, atol=1e-7)


def test_one_table_keeps_its_columns_in_their_places():
    order = np.argsort(np.arange(210) % 7, kind="stable")
    X = pd.concat(VIEWS.values(), axis=1).iloc[:, order]
    model = fit(X, views=LABELS[order])
    assert_allclose(model.components_, fit().components_[:, order], atol=1e-7)
    assert model.feature_names_in_.tolist() == X.columns.tolist()
    assert model.inverse_transform(EXPECTED).columns.equals(X.columns)


def test_a_view_may_be_left_out_in_any_form():
    expected = fit().transform(VIEWS | {"genes": GENES * np.nan})
    joined = pd.concat(VIEWS, axis=1)
    assert_allclose(
        fit(joined).transform(joined.drop(columns="genes", level=0)), expected
    )
    assert_allclose(fit(ARRAYS).transform([None, *ARRAYS[1:]]), expected)
    assert [X.shape[1] for X in fit(ARRAYS).inverse_transform(expected)] == [
        120,
        60,
        30,
    ]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_mudata_is_matched_by_name_and_keeps_its_order():
    anndata, mudata = pytest.importorskip("anndata"), pytest.importorskip("mudata")
    views = VIEWS | {"genes": GENES[:9:-1]}
    data = mudata.MuData({name: anndata.AnnData(view) for name, view in views.items()})
    scores = fit(data).set_output(transform="pandas").fit_transform(data)
    assert scores.index.equals(data.obs_names)
    expected = fit(views).set_output(transform="pandas").transform(views)
    assert_allclose(scores, expected.loc[scores.index], atol=1e-7)


def test_unequal_frames_with_only_row_numbers_warn():
    with pytest.warns(UserWarning, match="only row numbers"):
        fit([pd.DataFrame(ARRAYS[0]), pd.DataFrame(ARRAYS[1][:140])])


def with_proteins(table):
    return VIEWS | {"proteins": table}


@pytest.mark.parametrize("spell", [str.upper, "{} ".format])
def test_names_that_differ_only_in_spelling_warn(spell):
    renamed = PROTEINS.rename({name: spell(name) for name in PROTEINS.index[:40]})
    with pytest.warns(UserWarning, match="spell 40 sample name.*'sample0' and"):
        fit(with_proteins(renamed))


def test_names_that_one_view_has_in_two_cases_are_two_samples():
    views = {name: X.rename({"sample1": "SAMPLE0"}) for name, X in VIEWS.items()}
    with warnings.catch_warnings(action="error"):
        fit(views)


def test_labels_in_another_order_than_the_scores_warn():
    views, y = VIEWS | {"genes": GENES[10:]}, PROTEINS["protein0"]
    with pytest.warns(UserWarning, match="y names the samples in another order"):
        fit().fit(views, y)
    joined = pd.concat(views, axis=1).index
    with warnings.catch_warnings(action="error"):
        model = fit().set_output(transform="pandas").fit(views, y.loc[joined])
    assert model.transform(views).index.equals(joined)


def test_a_constant_column_changes_nothing_in_a_view_with_gaps():
    proteins = PROTEINS.copy()
    proteins.iloc[:60, 3:] = proteins.iloc[60:70] = np.nan
    plain, wider = with_proteins(proteins), with_proteins(proteins.assign(z=7.0))
    model = fit(wider)
    assert_allclose(model.transform(wider), fit(plain).transform(plain), atol=1e-7)
    assert_allclose(model.inverse_transform(EXPECTED)["proteins"]["z"], 7)


def test_views_names_only_the_columns_of_one_table():
    with pytest.raises(ValueError, match="give X as a dict"):
        fit(ARRAYS, views=list(VIEWS))


BAD = {
    "only one view, 'genes'": {"genes": GENES},
    "one table, so it is only one view": GENES,
    "X has no view": {},
    "View 1 has 149 rows, but view 0 has 150": [ARRAYS[0], ARRAYS[1][1:]],
    "View 1 seems transposed": [ARRAYS[0], ARRAYS[1].T],
    "View 0 seems transposed": [pd.DataFrame(ARRAYS[0].T), pd.DataFrame(ARRAYS[1])],
    "'proteins' seems transposed": with_proteins(PROTEINS.T),
    "View 1 has no sample name in common": [
        pd.DataFrame(ARRAYS[0]),
        pd.DataFrame(ARRAYS[1], range(150, 300)),
    ],
    "'a' seems transposed": {"a": GENES.T, "b": PROTEINS},
    "'proteins' has a row with no sample name": with_proteins(
        PROTEINS.reindex([*PROTEINS.index, np.nan, np.nan])
    ),
    "The views seem transposed": {"a": GENES.T, "b": PROTEINS.T},
    "'proteins' has the sample 'sample0' more than once": with_proteins(
        PROTEINS.iloc[[0, 0, 1]]
    ),
    "'proteins' has no sample name in common.*'SAMPLE0'": with_proteins(
        PROTEINS.rename(index=str.upper)
    ),
    "'proteins' shares only 3 sample": with_proteins(PROTEINS[:3]),
    "'proteins' shares only 0 sample": with_proteins(PROTEINS * np.nan),
    "list their samples differently": [GENES, PROTEINS[::-1], ARRAYS[2]],
    "In view 'proteins'.*column 'note' is not numeric": with_proteins(
        PROTEINS.assign(note="a")
    ),
    "In view 'proteins'.*infinity in column 'z'": with_proteins(
        PROTEINS.assign(z=np.inf)
    ),
    "In view 'proteins'.*constant": with_proteins(PROTEINS * 0),
    "View 1 is a Dask": [ARRAYS[0], da.from_array(ARRAYS[1])],
}


@pytest.mark.parametrize("message", BAD)
def test_bad_views_are_named_and_change_nothing(message):
    model = fit()
    with h.unchanged(model), pytest.raises(ValueError, match=message):
        model.fit(BAD[message])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ({"lipids": GENES}, "view 'lipids' that fit did not see"),
        (
            {"genes": GENES.iloc[:, 1:]},
            "'genes' has 119 features, but fit saw 120, .*'gene0'",
        ),
        (GENES, "pass a dict"),
        ({"genes": GENES.iloc[:, ::-1]}, "column 'gene119' where fit saw 'gene0'"),
        ({"genes": GENES.assign(gene3=np.inf)}, "In view 'genes'.*infinity"),
    ],
)
def test_transform_refuses_other_views_and_columns(X, message):
    with pytest.raises(ValueError, match=message):
        fit().transform(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"views": LABELS[1:]}, "210 features, but views"),
        ({"views": LABELS, "n_components": 999}, "n_components=999"),
        ({"views": LABELS, "rotation": "other"}, "rotation must"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(np.hstack(ARRAYS), **options)


@pytest.mark.filterwarnings("ignore:Sorting by default")
@pytest.mark.parametrize(
    "index",
    [pd.date_range("2020", periods=150), pd.RangeIndex(150), GENES.index],
    ids=["dates", "numbers", "text"],
)
def test_the_scores_are_in_the_order_of_the_joined_views(index):
    views = {"a": GENES.set_axis(index)[10:], "b": PROTEINS.set_axis(index)[:140]}
    model = fit(views).set_output(transform="pandas")
    joined = pd.concat(views, axis=1)
    pd.testing.assert_frame_equal(
        model.transform(views), model.transform(joined), check_freq=False
    )


def numbered(table, name, order):
    return (
        table.assign(**{name: 1001 + np.arange(150)}).iloc[order].reset_index(drop=True)
    )


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("wrap", [pd.DataFrame, pl.DataFrame])
def test_a_column_that_numbers_the_samples_is_named(wrap, order):
    views = numbered(GENES, "id", slice(None)), numbered(PROTEINS, "ID", order)
    with pytest.warns(UserWarning, match=r"'id' of view 0.*set_index\('id'\)"):
        fit([wrap(view) for view in views])


def test_ranks_and_counts_are_not_taken_for_numbers_of_samples():
    ranks = [view.rank().reset_index(drop=True) for view in (GENES, PROTEINS)]
    counts = [
        view.assign(n=np.arange(150) ** k)
        for view, k in zip(VIEWS.values(), (2, 3), strict=False)
    ]
    with warnings.catch_warnings(action="error"):
        fit(ranks)
        fit([view.reset_index(drop=True) for view in counts])


def test_views_that_name_the_columns_in_another_order_warn():
    X = pd.concat(VIEWS.values(), axis=1)
    labels = pd.Series(LABELS, X.columns).sort_index()
    with pytest.warns(UserWarning, match=r"views.loc\[X.columns\]"):
        fit(X, views=labels)
    assert_allclose(fit(X, views=labels.loc[X.columns]).transform(X), EXPECTED)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_mudata_of_groups_is_sent_to_the_estimator_for_classes():
    anndata, mudata = pytest.importorskip("anndata"), pytest.importorskip("mudata")
    groups = {"young": anndata.AnnData(GENES[:70]), "old": anndata.AnnData(GENES[70:])}
    with pytest.raises(ValueError, match=r"axis=1.*FactorHOGSVD"):
        fit(mudata.MuData(groups, axis=1))
