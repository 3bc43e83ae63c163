import re
import subprocess
import sys
from itertools import combinations

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import loguniform, uniform
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    RandomizedSearchCV,
)
from sklearn.pipeline import make_pipeline

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    DiscriminantHOGSVD,
    HOGSVDSpatialFilter,
    IncrementalHOGSVD,
    hogsvd,
    permutation_test,
)
from hogsvd_learn.datasets import make_shapes
from hogsvd_learn.plot import (
    ComponentsDisplay,
    PiSearchDisplay,
    ReconstructionDisplay,
    ScoresDisplay,
    SpectrumDisplay,
)

from .. import helpers as h

# Each of these stops matplotlib, or vanishes, unless it is drawn as plain text.
AWKWARD = [r"$\nonsense{$", "$5 to $10", "_hidden"]


@pytest.fixture(scope="module")
def table():
    """Twelve named columns, with three isolated directions and two common ones."""
    matrices, _, _ = h.planted(np.random.default_rng(0), [0, 2, 2], 2, 3, n_generic=7)
    X, y = h.labelled(matrices)
    names = [f"$x^{{{j}$" for j in range(12)]
    return pd.DataFrame(X, columns=names), np.array(AWKWARD)[y]


@pytest.fixture(scope="module")
def model(table):
    return HOGSVD().fit(*table)


def texts(display):
    display.figure_.canvas.draw()
    found = display.figure_.findobj(plt.Text)
    return {line for text in found for line in text.get_text().split("\n")}


def assert_apart(artists):
    boxes = [artist.get_window_extent() for artist in artists]
    assert len(boxes) > 1
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def grid_search(grid, search=GridSearchCV, **options):
    pipeline = make_pipeline(HOGSVD(2), LinearDiscriminantAnalysis())
    return search(pipeline, grid, cv=3, **options).fit(*h.random_classes())


def test_spectrum_shows_the_values_and_marks_the_subspaces(model):
    display = SpectrumDisplay.from_estimator(model)
    curves = [ax.lines[0].get_ydata() for ax in display.axes_]
    assert_array_equal(curves, [model.relative_eigenvalues_, *model.singular_values_])
    top = display.axes_[0]
    spans = [
        top.transData.inverted().transform(patch.get_window_extent())[:, 0]
        for patch in top.patches
    ]
    assert_allclose(spans, [[-0.5, 2.5], [9.5, 11.5]])
    assert {*AWKWARD, "isolated (3)", "common (2)"} <= texts(display)


def test_spectrum_marks_only_kept_components(table):
    kept = HOGSVD(4, component_order="per_class").fit(*table)
    display = SpectrumDisplay.from_estimator(kept)
    assert_array_equal(
        np.sort(display.isolated), np.flatnonzero(kept.isolation_ > 0.99)
    )
    assert len(display.common) == np.count_nonzero(kept.isolation_ < 1e-6)


def test_spectrum_of_a_result_leaves_out_the_kernel():
    result = hogsvd([np.eye(5)[:2], np.eye(5)[1:3]], full_matrices=True)
    display = SpectrumDisplay.from_result(result, class_names=["before", "after"])
    assert_allclose(display.relative_eigenvalues, [1, 1, 0], atol=1e-12)
    assert {"before", "after"} <= texts(display)


def test_forty_classes_and_three_thousand_components_stay_legible():
    names = [f"{AWKWARD[i % 3]} {i}" for i in range(40)]
    sigmas = np.random.default_rng(0).random((40, 3000))
    display = SpectrumDisplay(
        np.linspace(1, 0, 3000),
        sigmas,
        isolated=np.arange(300),
        common=np.array([2999]),
        class_names=names,
    ).plot()
    assert set(names) <= texts(display)
    assert_array_equal(display.axes_[1].images[0].get_array(), sigmas)
    assert_apart(display.axes_[1].get_yticklabels())

    display = ComponentsDisplay(
        sigmas[:, :64], owners=names, numbers=range(40), image_shape=(8, 8)
    ).plot()
    assert set(names) <= texts(display)
    assert_apart([ax.title for ax in display.axes_])


def grouped(owners):
    return sorted(owners, key=list(owners).index)


def test_bars_are_the_top_named_features(model, table):
    display = ComponentsDisplay.from_estimator(model, n_features=3)
    assert set(AWKWARD) & texts(display) == set(model.component_classes_[:-2])
    top = model.top_features(3).set_index("component")
    for ax, number in zip(display.axes_, display.numbers, strict=True):
        expected = top.loc[f"hogsvd{number}"]
        assert [t.get_text() for t in ax.get_yticklabels()] == list(expected.feature)
        sizes = np.sqrt((table[0][expected.feature] ** 2).mean()).to_numpy()
        assert_allclose(
            [bar.get_width() for bar in ax.patches], expected.weight / sizes
        )
    assert "loading" in texts(display)
    assert display.owners[:-2] == grouped(model.component_classes_[:-2])
    assert display.owners[-2:] == ["(all classes)"] * 2


def test_every_owner_gets_a_turn(digits):
    fitted = HOGSVD().fit(*digits)
    display = ComponentsDisplay.from_estimator(fitted, (8, 8), max_patterns=10)
    assert set(display.owners) == set(fitted.component_classes_)


def test_subspaces_are_shown_whatever_is_kept(table):
    fitted = HOGSVD(1).fit(*table)
    display = ComponentsDisplay.from_estimator(fitted, components="isolated")
    assert display.owners == grouped(fitted.isolated_classes_)
    assert_array_equal(display.patterns, fitted.isolated_components_[display.numbers])
    display = ComponentsDisplay.from_estimator(fitted, components="common")
    assert_array_equal(display.patterns, fitted.common_components_)


@pytest.mark.parametrize(
    ("shape", "order", "arrange"),
    [
        ((3, 4), "C", lambda p: p.reshape(3, 4)),
        ((3, 4), "F", lambda p: p.reshape(4, 3).T),
        ((1, 6, 2), "C", lambda p: p.reshape(6, 2)),
        ((2, 2, 3), "C", lambda p: p.reshape(2, 2, 3)),
        ((3, 2, 2), "C", lambda p: np.dstack(p.reshape(3, 2, 2))),
    ],
)
def test_image_layouts(model, shape, order, arrange):
    display = ComponentsDisplay.from_estimator(
        model, shape, components=[4], order=order
    )
    pattern = model.components_[4]
    expected = arrange(0.5 + 0.5 * pattern / np.abs(pattern).max())
    assert_allclose(display.axes_[0].images[0].get_array(), expected)


@pytest.mark.parametrize("image_shape", [None, (3, 4)])
def test_reconstruction_shows_the_parts(model, table, image_shape):
    X, y = table
    display = ReconstructionDisplay.from_estimator(
        model, X[::14], image_shape, row_labels=y[::14]
    )
    assert display.axes_.shape == (len(y[::14]), 4)
    assert set(AWKWARD) <= texts(display)
    for part in ("isolated", "common"):
        assert_allclose(getattr(display, part), model.reconstruct(X[::14], part))
    if image_shape is None:
        assert set(X.columns) <= texts(display)
        heights = [bar.get_height() for bar in display.axes_[0, 3].patches]
        assert_allclose(heights, model.reconstruct(X[:1], "other")[0], atol=1e-12)


@pytest.mark.parametrize("container", [sparse.coo_array, da.from_array, np.float32])
def test_reconstruction_takes_any_rows_and_hides_rounding(digits, container):
    X, y = digits
    fitted = IncrementalHOGSVD().partial_fit(X, y)
    display = ReconstructionDisplay.from_estimator(
        fitted, container(X), (8, 8), max_rows=2
    )
    assert_array_equal(display.rows, X[:2])
    assert_array_equal(display.axes_[0, 1].images[0].get_array(), 0.5)


def test_both_searches_give_the_same_picture():
    pis, shrinkages = [np.inf, "auto", 0, 0.01], [0.5, 0.0]
    ours = HOGSVDCV(
        2, pis=pis, shrinkages=shrinkages, estimator=LinearDiscriminantAnalysis(), cv=3
    ).fit(*h.random_classes())
    grid = grid_search({"hogsvd__pi": pis, "hogsvd__shrinkage": shrinkages})
    expected = ours.cv_results_["mean_test_score"].reshape(4, 2)[[2, 3, 1, 0], ::-1].T
    for search in (ours, grid):
        display = PiSearchDisplay.from_estimator(search)
        ax = display.ax_
        assert [t.get_text() for t in ax.get_xticklabels()] == [
            "0",
            "0.01",
            "0.333",
            "∞",
        ]
        assert np.isfinite(ax.get_xlim()).all()
        assert (np.diff(ax.get_xticks()) > 0).all()
        drawn = [bars.lines[0].get_ydata().astype(float) for bars in ax.containers]
        assert_allclose(drawn, expected)
        assert [t.get_text() for t in ax.get_legend().get_texts()] == ["0", "0.5"]


def test_search_over_more_parameters_and_scores():
    search = grid_search(
        {"hogsvd__pi": ["auto", 1.0], "hogsvd__n_components": [1, 4]},
        scoring=["accuracy", "f1_macro"],
        refit=False,
    )
    with pytest.raises(ValueError, match=r"metric.*f1_macro"):
        PiSearchDisplay.from_estimator(search)
    display = PiSearchDisplay.from_estimator(search, metric="f1_macro")
    best = search.cv_results_["mean_test_f1_macro"].reshape(2, 2).max(axis=0)
    assert_allclose(display.mean_scores, [best[::-1]])
    assert [t.get_text() for t in display.ax_.get_xticklabels()] == ["1", "auto"]


def test_a_failed_candidate_leaves_a_gap(digits):
    search = HOGSVDCV(2, pis=[0, np.inf], shrinkages=[0], cv=2)
    with pytest.warns(FitFailedWarning):
        search.fit(*digits)
    display = PiSearchDisplay.from_estimator(search)
    assert_array_equal(np.isnan(display.mean_scores), [[True, False]])
    assert {"0", "∞"} <= texts(display)


def test_a_random_search_has_each_point_at_its_own_pi():
    grid = {"hogsvd__pi": loguniform(1e-3, 1e3), "hogsvd__shrinkage": uniform(0, 0.9)}
    search = grid_search(grid, RandomizedSearchCV, n_iter=12, random_state=0)
    display = PiSearchDisplay.from_estimator(search)
    points = np.vstack([bars.lines[0].get_xydata() for bars in display.ax_.containers])
    places = np.sort(points[np.isfinite(points[:, 1]), 0])
    assert_allclose(10**places, np.sort(search.cv_results_["param_hogsvd__pi"]))
    assert "shrinkage" in texts(display)


@pytest.mark.filterwarnings("ignore:There are only .* rows for")
def test_a_halving_search_shows_its_last_round():
    grid = {"hogsvd__pi": [0.01, 0.1, 1, 10]}
    search = grid_search(grid, HalvingGridSearchCV, factor=2, random_state=0)
    results = pd.DataFrame(search.cv_results_).query("iter == iter.max()")
    expected = results.sort_values("param_hogsvd__pi")["mean_test_score"]
    assert_allclose(PiSearchDisplay.from_estimator(search).mean_scores[0], expected)


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
def test_invalid_values_of_pi_have_no_place():
    with pytest.warns(FitFailedWarning):
        search = grid_search({"hogsvd__pi": ["Auto", -1, 2]})
    assert PiSearchDisplay.from_estimator(search).pis.tolist() == [2]


def test_a_long_grid_has_ticks_that_do_not_collide():
    pis = np.concatenate([[0], np.geomspace(1e-6, 1e3, 40), [np.inf]])
    display = PiSearchDisplay(pis, np.ones((1, 42)), np.zeros((1, 42))).plot()
    assert {"0", "∞"} <= texts(display)
    assert_apart(display.ax_.get_xticklabels())


@pytest.mark.parametrize("by_hand", [False, True])
def test_displays_draw_within_the_given_axes(model, table, by_hand):
    search = grid_search({"hogsvd__pi": [0.1]})
    for display in (
        SpectrumDisplay.from_estimator(model),
        ComponentsDisplay.from_estimator(model, (3, 4)),
        ReconstructionDisplay.from_estimator(model, table[0][:2]),
        PiSearchDisplay.from_estimator(search),
    ):
        figure = plt.figure()
        ax = figure.add_axes((0.5, 0, 0.5, 1)) if by_hand else figure.add_subplot(122)
        assert display.plot(ax=ax) is display
        assert (display.ax_, display.figure_) == (ax, figure)
        assert min(panel.get_position().x0 for panel in figure.axes) >= 0.5


def test_bad_requests_name_their_cause_and_leave_no_figure(model, table):
    X, y = table
    trials = np.random.default_rng(0).standard_normal((6, 4, 9))
    spatial = HOGSVDSpatialFilter().fit(trials, [0, 1] * 3)
    shrunk, result = HOGSVD(shrinkage=0.5).fit(X, y), hogsvd([X[:20], X[20:]])
    components, parts = ComponentsDisplay, ReconstructionDisplay
    for cause, call in {
        "holds 16 values": lambda: components.from_estimator(model, (4, 4)),
        "image_shape must": lambda: components.from_estimator(model, 12),
        "no patterns": lambda: components.from_estimator(shrunk, components="isolated"),
        "pass the step": lambda: components.from_estimator(make_pipeline(model)),
        "ax must": lambda: components.from_estimator(model, ax=[]),
        "class_names must": lambda: SpectrumDisplay.from_result(
            result, class_names="a"
        ),
        "use from_estimator": lambda: SpectrumDisplay.from_result(model),
        "does not reconstruct": lambda: parts.from_estimator(spatial, trials),
        "fitted order": lambda: parts.from_estimator(model, X.iloc[:, ::-1]),
        "row_labels must": lambda: parts.from_estimator(model, X, row_labels=[1]),
        "no cv_results_": lambda: PiSearchDisplay.from_estimator(model),
        "did not vary pi": lambda: PiSearchDisplay.from_estimator(grid_search({})),
    }.items():
        with pytest.raises(ValueError, match=cause):
            call()
    with pytest.raises(NotFittedError):
        SpectrumDisplay.from_estimator(HOGSVD())
    assert not plt.get_fignums()


def test_without_matplotlib_the_error_says_what_to_install():
    script = """
import sys
sys.modules["matplotlib"] = None
from hogsvd_learn import hogsvd, plot
plot.SpectrumDisplay.from_result(hogsvd([[[1]], [[2]]]))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: The displays need matplotlib" in run.stderr
    assert "[plot]" in run.stderr


def test_an_empty_subspace_gets_a_remedy_that_runs():
    X, y = h.random_classes()
    with pytest.raises(ValueError, match="No direction is common") as caught:
        ComponentsDisplay.from_estimator(HOGSVD().fit(X, y), components="common")
    wider = HOGSVD(tol=float(re.search(r"with tol=([\d.]+)", str(caught.value))[1]))
    assert ComponentsDisplay.from_estimator(
        wider.fit(X, y), components="common"
    ).numbers


def test_reconstruction_gives_each_parts_length_across_chunks(model, table):
    X = table[0].to_numpy()
    with pytest.warns(UserWarning, match="feature names"):
        display = ReconstructionDisplay.from_estimator(
            model, da.from_array(X, 2), (3, 4), max_rows=5
        )
    assert_array_equal(display.rows, X[:5])
    share = np.linalg.norm(display.common[4]) / np.linalg.norm(X[4])
    assert display.axes_[4, 2].get_xlabel() == f"{share:.2f}"


def test_the_first_component_is_drawn_first(digits):
    fitted = HOGSVD().fit(*digits)
    assert fitted.component_classes_[0] != 0
    for count in (1, 40):
        assert (
            ComponentsDisplay.from_estimator(
                fitted, (8, 8), max_patterns=count
            ).numbers[0]
            == 0
        )


def test_a_named_result_is_drawn_as_its_estimator_is(model, table):
    result = hogsvd(table[0].groupby(table[1]))
    ours, theirs = (
        ComponentsDisplay.from_result(result),
        ComponentsDisplay.from_estimator(model),
    )
    assert (ours.owners, ours.numbers, texts(ours)) == (
        theirs.owners,
        theirs.numbers,
        texts(theirs),
    )
    assert ComponentsDisplay.from_result(result, components="common").numbers == [
        10,
        11,
    ]
    assert set(AWKWARD) <= texts(SpectrumDisplay.from_result(result))


def test_spectrum_shows_a_test_and_the_isolation(table):
    test = permutation_test(HOGSVD(tol=0.1), *table, n_permutations=19, random_state=0)
    fitted, rings = test.estimator, test.significant
    assert 0 < len(rings) < 12
    top = SpectrumDisplay.from_result(test).axes_[0]
    assert_array_equal(top.lines[1].get_ydata(), test.threshold)
    assert_array_equal(
        top.collections[0].get_offsets(),
        np.c_[rings, fitted.relative_eigenvalues_[rings]],
    )
    top = SpectrumDisplay.from_estimator(fitted, show="isolation").axes_[0]
    assert_array_equal(top.lines[0].get_ydata(), fitted.isolation_)
    assert [line.get_ydata()[0] for line in top.lines[1:]] == [0.1, 0.9]


def test_reconstruction_says_what_is_empty_and_joins_no_columns(digits):
    display = ReconstructionDisplay.from_estimator(HOGSVD().fit(*digits), digits[0][:2])
    assert {"is common", "is isolated"} & texts(display) == {"is common"}
    assert not any(ax.lines for ax in display.axes_.ravel())
    tops = [
        segment[1, 1] for segment in display.axes_[1, 0].collections[0].get_segments()
    ]
    assert_array_equal(tops, digits[0][1])


def ringed(display):
    (ring,) = (c for c in display.ax_.collections if c.get_label() == "chosen")
    return ring.get_offsets()[0].tolist()


def test_the_chosen_point_is_ringed():
    search = HOGSVDCV(
        2, pis=[100, 0.01], shrinkages=[0.9, 0], cv=2, scoring="neg_log_loss"
    )
    search.fit(*h.random_classes())
    place, score = ringed(PiSearchDisplay.from_estimator(search))
    assert (round(place), score) == (np.log10(search.pi_), search.best_score_)


def test_a_search_over_shrinkage_alone():
    search = grid_search({"hogsvd__shrinkage": [0.9, 0, 0.3]}, scoring="neg_log_loss")
    display = PiSearchDisplay.from_estimator(search)
    scores = search.cv_results_["mean_test_score"][[1, 2, 0]]
    assert_allclose(
        display.ax_.containers[0].lines[0].get_xydata(), np.c_[[0, 0.3, 0.9], scores]
    )
    assert display.ax_.get_xlabel() == "shrinkage"
    assert ringed(display) == [*search.best_params_.values(), search.best_score_]

    pipeline = make_pipeline(DiscriminantHOGSVD(), LinearDiscriminantAnalysis())
    grid = {"discriminanthogsvd__shrinkage": ["auto", 0.5]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(*h.random_classes())
    assert "auto" in texts(PiSearchDisplay.from_estimator(search))


def test_displays_pickled_without_the_newer_options_draw(model, table):
    for display, names in [
        (SpectrumDisplay.from_estimator(model), "isolation tol significant threshold"),
        (ComponentsDisplay.from_estimator(model, components=[0]), "column_norms"),
        (ReconstructionDisplay.from_estimator(model, table[0][:1]), "empty"),
        (PiSearchDisplay.from_estimator(grid_search({"hogsvd__pi": [1]})), "chosen"),
    ]:
        for name in names.split():
            delattr(display, name)
        assert texts(display.plot())


def test_at_pi_zero_the_spectrum_shows_tau():
    X, y = h.random_classes()
    result = hogsvd([X[y == k] for k in range(3)], pi=0)
    test = permutation_test(HOGSVD(pi=0), X, y, n_permutations=19, random_state=0)
    for shown in (result, test):
        top = SpectrumDisplay.from_result(shown).axes_[0]
        assert_allclose(top.lines[0].get_ydata(), result.eigenvalues)
    assert_array_equal(top.lines[1].get_ydata(), test.threshold)


@pytest.mark.parametrize("n_classes", [3, 9])
def test_an_equal_share_is_marked(n_classes):
    model = HOGSVD().fit(*h.random_classes(sizes=[20] * n_classes))
    display = SpectrumDisplay.from_estimator(model)
    last = display.axes_[-1]
    (mark,) = last.lines[1:] or last.child_axes[0].lines
    assert_allclose(mark.get_ydata(), n_classes**-0.5)
    assert any("equal share" in text for text in texts(display))


@pytest.mark.parametrize(("sign", "word"), [(1, "lower"), (-1, "higher")])
def test_a_panel_gives_its_strength_and_its_owners_side(sign, word):
    X, y = h.random_classes(offset=0)
    X[y == 1, 0] -= 20 * sign
    model = HOGSVD(2).fit(X, y)
    first, second = (
        ax.texts[0].get_text() for ax in ComponentsDisplay.from_estimator(model).axes_
    )
    assert first == f"isolation {model.isolation_[0]:.2g}\n{word} where positive"
    assert "where" not in second


def test_a_panels_isolation_is_rounded_once():
    model = HOGSVD(3).fit(*h.random_classes(offset=0))
    model.isolation_ = np.array([0.4548, 0.7053, 1e-17])
    notes = ComponentsDisplay.from_estimator(model).notes
    assert {note.split()[1] for note in notes} == {"0.45", "0.71", "0"}


def test_a_tests_result_shows_just_the_significant_patterns():
    X, y = h.gaussian(np.random.default_rng(0), 300, 6), np.arange(300) % 3
    options = {"n_permutations": 19, "random_state": 0}
    with pytest.raises(ValueError, match="No such component is significant"):
        ComponentsDisplay.from_result(permutation_test(HOGSVD(), X, y, **options))
    X[y == 0, 0] *= 5
    test = permutation_test(HOGSVD(component_order="common"), X, y, **options)
    assert ComponentsDisplay.from_result(test).numbers == [5]


def test_reconstruction_explains_its_numbers_and_its_blanks(table):
    X, y = table
    rows = X[y == AWKWARD[1]][:1]  # this class owns nothing
    display = ReconstructionDisplay.from_estimator(HOGSVD().fit(X, y), rows, (3, 4))
    assert any("length" in text for text in texts(display))
    assert [bool(ax.texts) for ax in display.axes_[0]] == [False, True, False, False]


def test_zero_has_one_shade_in_all_the_rows():
    rows = np.array([[0.0, 1, 2, 3], [0, -1, 2, 3]])
    display = ReconstructionDisplay(
        rows, isolated=rows / 2, common=rows / 4, image_shape=(2, 2)
    ).plot()
    assert [ax.images[0].get_array()[0, 0] for ax in display.axes_[:, 0]] == [0.5, 0.5]


def test_the_spectrum_explains_each_mark_once():
    model = HOGSVD().fit(*make_shapes(random_state=0))
    axes = SpectrumDisplay.from_estimator(model).axes_
    keys = [text.get_text() for ax in axes[:2] for text in ax.get_legend().texts]
    assert keys == ["isolated (3)", "common (1)", "equal share"]


def test_no_owner_is_named_for_a_common_component():
    rng, y = np.random.default_rng(0), np.arange(600) % 3
    # Equal sums of squares, though the first class lies above the others.
    X = np.c_[np.where(y, -1.0, 1.0), (1 + y) * rng.standard_normal(600)]
    model = HOGSVD(tol=0.2).fit(X, y)
    result = hogsvd([X[y == k] for k in range(3)], tol=0.2)
    for display in (
        ComponentsDisplay.from_estimator(model),
        ComponentsDisplay.from_result(result),
    ):
        assert display.owners == [2, "(all classes)"]
        assert "where positive" not in display.notes[1]


@pytest.mark.parametrize("n_classes", [3, 12])
def test_one_vs_rest_has_a_column_or_a_row_for_each_class(n_classes):
    X, y = h.random_classes(sizes=(30,) * n_classes)
    model = HOGSVD(3 * n_classes, contrast="one_vs_rest").fit(X, y)
    for shape, line in (((2, 3), "colspan"), (None, "rowspan")):
        display = ComponentsDisplay.from_estimator(model, shape)
        lines = [getattr(ax.get_subplotspec(), line).start for ax in display.axes_]
        in_a_band = 6 if shape and n_classes == 12 else n_classes
        assert lines == [owner % in_a_band for owner in display.owners]
        assert display.notes[0].startswith(f"share {model.eigenvalues_[0]:.2g}")
    spectrum = SpectrumDisplay.from_estimator(
        model.set_params(n_components=6 * n_classes).fit(X, y)
    )
    assert spectrum.axes_[0].get_ylim()[0] < model.relative_eigenvalues_.min() < 0


def test_one_vs_rest_is_not_overstated():
    X, y = h.random_classes()
    model = HOGSVD(4, contrast="one_vs_rest", target_class=[0, 2]).fit(X, y)
    display = ComponentsDisplay.from_estimator(model, max_patterns=3)
    assert "3 of 4 patterns; max_patterns shows more" in texts(display)
    own, pooled = model.singular_values_[[0, 2], 0].max() ** 2, model.eigenvalues_[0]
    assert display.notes[0].startswith(f"share {own:.2g}, pooled {pooled:.2g}")
    assert "(found for " in ScoresDisplay.from_estimator(model, X, y).ax_.get_xlabel()
