import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hogsvd_learn import (
    HOGSVD,
    DiscriminantHOGSVD,
    FactorHOGSVD,
    HOGSVDSpatialFilter,
    IncrementalHOGSVD,
    plot,
)
from hogsvd_learn.datasets import make_factors

from .test_displays import AWKWARD

X, CODES = make_factors(random_state=0)
FRAME, y = pd.DataFrame(X).add_prefix("$x^{"), np.array(AWKWARD)[CODES]
MODEL = FactorHOGSVD(n_permutations=19, random_state=0).fit(FRAME, y)


def test_the_grid_shows_variance_membership_kinds_and_columns():
    display = plot.FactorDisplay.from_estimator(MODEL, n_features=2)
    display.figure_.canvas.draw()
    ax = display.ax_
    assert_allclose(display.image_.get_array(), 100 * MODEL.explained_variance_ratio_.T)
    dots = sorted(ax.collections[0].get_offsets().tolist())
    assert dots == np.argwhere(MODEL.membership_).tolist()
    top = MODEL.top_features(2)
    signed = np.where(top["loading"] > 0, "+", "−") + top["feature"]
    assert {name[0] for name in signed} == {"+", "−"}
    leading = signed.groupby(top["component"]).agg(", ".join)
    texts = [text.get_text() for text in ax.texts]
    assert texts == [*leading, "isolated", "partial", "common"]
    assert [label.get_text() for label in ax.get_xticklabels()] == sorted(AWKWARD)


IS_PICKED = pd.Series([False, True, False, False, True], MODEL.get_feature_names_out())


@pytest.mark.parametrize(
    "components",
    [[1, -1], IS_PICKED, IS_PICKED[::-1], IS_PICKED.tolist(), IS_PICKED.index[[4, 1]]],
)
def test_only_the_picked_factors_are_drawn(components):
    display = plot.FactorDisplay.from_estimator(MODEL, components=components)
    assert (display.numbers, display.kinds) == ([1, 4], ["isolated", "common"])
    assert display.leading_features[1] == MODEL.top_features(3)["feature"].tolist()[-3:]


@pytest.mark.parametrize("components", ["unclear", IS_PICKED & False, [True], ["a"]])
def test_a_pick_of_nothing_is_refused(components):
    with pytest.raises(ValueError, match=r"picks no factor|components must be"):
        plot.FactorDisplay.from_estimator(MODEL, components=components)


def test_the_kinds_take_turns_when_there_are_too_many():
    ax = plt.subplots()[1]
    display = plot.FactorDisplay.from_estimator(MODEL, max_factors=3, ax=ax)
    assert (display.numbers, display.ax_) == ([0, 2, 3], ax)
    assert "3 of 5 factors" in ax.child_axes[0].get_xlabel()


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize(
    "model",
    [
        HOGSVD(center="global"),
        IncrementalHOGSVD(3),
        DiscriminantHOGSVD(3),
        FactorHOGSVD(n_permutations=19),
    ],
    ids=str,
)
def test_scores_are_the_coordinates_by_class(model, wrap):
    scores = model.fit(X, y).transform(X)[:, [2, 0]]
    ax = plot.ScoresDisplay.from_estimator(model, wrap(X), y, components=(2, 0)).ax_
    for points, label in zip(ax.collections, model.classes_, strict=True):
        assert_allclose(points.get_offsets(), scores[y == label], atol=1e-10)
    assert_array_equal([t.get_text() for t in ax.get_legend().texts], model.classes_)


def test_scores_name_their_axes_and_take_any_labels():
    display = plot.ScoresDisplay.from_estimator(MODEL, FRAME, X[:, 0] > 0, (0, 3))
    display.plot().figure_.canvas.draw()
    assert f"isolated to {MODEL.isolated_classes_[0]}" in display.ax_.get_xlabel()
    assert display.ax_.get_ylabel() == "component 3 (common)"
    assert len(display.ax_.collections) == 2


def test_the_other_displays_take_factors():
    assert plot.ComponentsDisplay.from_estimator(
        MODEL, components="partial"
    ).numbers == [2]
    assert_array_equal(plot.SpectrumDisplay.from_estimator(MODEL).common, [3, 4])
    parts = plot.ReconstructionDisplay.from_estimator(MODEL, FRAME[:1])
    assert_allclose(parts.common, MODEL.reconstruct(FRAME[:1], "common"))


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ValueError, match="takes a FactorHOGSVD"):
        plot.FactorDisplay.from_estimator(HOGSVD().fit(X, y))
    with pytest.raises(ValueError, match="two integers from 0 to 4"):
        plot.ScoresDisplay.from_estimator(MODEL, FRAME, y, (0, 5))
    filters = HOGSVDSpatialFilter(2).fit(X.reshape(-1, 4, 15), y)
    with pytest.raises(ValueError, match="not of trials"):
        plot.ScoresDisplay.from_estimator(filters, X, y)


@pytest.mark.parametrize("n_labels", [80, 81, 300])
def test_many_labels_do_not_stretch_the_figure(n_labels):
    display = plot.ScoresDisplay(X[:, :2], np.arange(len(X)) % n_labels).plot()
    assert display.figure_.get_figwidth() < 8
    assert (display.ax_.get_legend() is None) == ("too many" in display.ax_.get_title())
    assert (display.ax_.get_legend() is None) == (n_labels > 80)
