import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import check_scoring, get_scorer, make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    StratifiedKFold,
    cross_val_score,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from hogsvd_learn import HOGSVD, HOGSVDCV
from hogsvd_learn._core.passes import weighted

from .. import helpers as h

X, y = h.random_classes(n=8)
WEIGHTS, GROUPS = (
    np.random.default_rng(0).uniform(0.1, 3, len(y)),
    np.arange(len(y)) % 7,
)
GRID = {"pis": [0.01, "auto", np.inf], "shrinkages": [0, 0.4]}


def grid_search(features, classifier, **options):
    grid = {"h__pi": GRID["pis"], "h__shrinkage": GRID["shrinkages"]}
    return GridSearchCV(Pipeline([("h", features), ("c", classifier)]), grid, **options)


def assert_same_search(ours, theirs):
    for key in ours.cv_results_:
        if key.endswith("_test_score"):
            assert_allclose(
                ours.cv_results_[key], theirs.cv_results_[key], atol=1e-8, err_msg=key
            )
    assert ours.shrinkage_ == theirs.best_params_["h__shrinkage"]
    assert {f"h__{k}": v for k, v in ours.best_params_.items()} == theirs.best_params_
    assert ours.best_score_ == pytest.approx(theirs.best_score_)
    h.assert_same_fit(ours, theirs.best_estimator_[0])


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (8, {}),
        (
            8,
            {
                "center": "class",
                "class_weight": "balanced",
                "component_order": "per_class",
            },
        ),
        (300, {"max_rank": 20, "center": "global"}),
        (300, {"max_rank": 5, "solver": "randomized", "random_state": 0}),
    ],
)
def test_scores_are_those_of_a_grid_search(n, options):
    X, y = h.random_classes(n=n, offset=0.2)
    y, lda = np.array(list("abc"))[y], LinearDiscriminantAnalysis()
    search = {"cv": 3, "scoring": "neg_log_loss"}
    ours = HOGSVDCV(3, estimator=lda, **GRID, **search, **options).fit(X, y)
    assert_same_search(ours, grid_search(HOGSVD(3, **options), lda, **search).fit(X, y))
    assert not hasattr(lda, "classes_")
    assert len(pd.DataFrame(ours.cv_results_)) == 6


def test_weights_and_groups_directly_and_by_routing():
    data = {"sample_weight": WEIGHTS, "groups": GROUPS}
    direct = HOGSVDCV(
        3,
        estimator=LogisticRegression(),
        scoring="neg_log_loss",
        cv=GroupKFold(3),
        **GRID,
    ).fit(X, y, **data)
    with sklearn.config_context(enable_metadata_routing=True):
        classifier = LogisticRegression().set_fit_request(sample_weight=True)
        search = {
            "cv": GroupKFold(3),
            "scoring": get_scorer("neg_log_loss").set_score_request(sample_weight=True),
        }
        features = HOGSVD(3).set_fit_request(sample_weight=True)
        expected = grid_search(features, classifier, **search).fit(X, y, **data)
        routed = HOGSVDCV(3, estimator=classifier, **GRID, **search)
        routed.set_fit_request(sample_weight=True)
        make_pipeline(routed, classifier).fit(X, y, **data)
    assert_same_search(direct, expected)
    assert_same_search(routed, expected)


@pytest.mark.parametrize("data", [{}, {"sample_weight": WEIGHTS, "groups": GROUPS}])
def test_defaults_need_no_requests(data):
    direct = HOGSVDCV(3, **GRID).fit(X, y, **data)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = HOGSVDCV(3, **GRID).fit(X, y, **data)
    assert_array_equal(
        routed.cv_results_["mean_test_score"], direct.cv_results_["mean_test_score"]
    )


def test_default_classifier_is_a_scaled_logistic_regression():
    steps = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    ours, theirs = (
        HOGSVDCV(3, estimator=e, scoring="neg_log_loss", **GRID).fit(X, y, WEIGHTS)
        for e in (None, steps)
    )
    assert_allclose(
        ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"]
    )


def test_default_folds_keep_groups_whole():
    rng, groups = np.random.default_rng(0), np.tile(np.arange(60), 5)
    twins, labels = h.gaussian(rng, 60, 8)[groups], groups % 2
    search = HOGSVDCV(4, estimator=KNeighborsClassifier(1), pis=[1], shrinkages=[0.5])
    assert search.fit(twins, labels).best_score_ == 1
    assert search.fit(twins, labels, groups=groups).best_score_ < 0.7


def test_what_takes_no_weights_is_used_with_a_warning():
    search = HOGSVDCV(
        3,
        estimator=KNeighborsClassifier(),
        scoring=lambda e, X, y: e.score(X, y),
        **GRID,
    )
    with pytest.warns(UserWarning, match="sample_weight") as caught:
        search.fit(X, y, WEIGHTS)
    assert len(caught) == 2


def test_each_fold_is_summarised_once(monkeypatch):
    calls, real = [], weighted.summarise
    monkeypatch.setattr(
        weighted, "summarise", lambda *a, **k: calls.append(1) or real(*a, **k)
    )
    HOGSVDCV(3, cv=3, **GRID).fit(X, y)
    assert len(calls) == 3 + 1


def test_splits_may_repeat_rows_or_lack_a_class():
    train = np.flatnonzero(y < 2)
    splits = [(np.r_[train, train[:30]], np.arange(50))]
    lda = LinearDiscriminantAnalysis()
    ours = HOGSVDCV(3, estimator=lda, cv=splits, **GRID).fit(X, y)
    assert_same_search(ours, grid_search(HOGSVD(3), lda, cv=splits).fit(X, y))


def test_n_jobs_changes_nothing():
    serial, parallel = (HOGSVDCV(3, n_jobs=j, **GRID).fit(X, y) for j in (None, 2))
    assert_array_equal(
        serial.cv_results_["mean_test_score"], parallel.cv_results_["mean_test_score"]
    )
    h.assert_same_fit(serial, parallel)


def test_failing_candidates():
    X, y = h.random_classes(sizes=(10, 10, 10), n=15)
    search = HOGSVDCV(2, pis=[0, 1], shrinkages=[0])
    with pytest.warns(FitFailedWarning, match="(?s)1 of 2.*rank-deficient"):
        search.fit(X, y)
    assert np.isnan(search.cv_results_["mean_test_score"][0])
    assert (search.pi_, list(search.cv_results_["rank_test_score"])) == (1, [2, 1])
    search.set_params(n_components=16)
    with (
        h.unchanged(search),
        pytest.raises(ValueError, match=r"(?s)All 2.*rank of the data, 15"),
    ):
        search.fit(X, y)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pis", []),
        ("pis", 0.1),
        ("pis", [-1]),
        ("shrinkages", [1]),
        ("estimator", "svm"),
        ("scoring", ["f1"]),
        ("scoring", "best"),
        ("cv", "five"),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        HOGSVDCV(**{name: value}).fit(X, y)


def test_defaults_work_on_three_rows_a_class():
    assert (
        HOGSVDCV().fit(*h.random_classes(sizes=(3, 3), n=40, offset=3)).best_score_ == 1
    )


@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
@pytest.mark.filterwarnings("ignore:There are only .* rows for")
def test_no_fold_leaks():
    X, y = h.random_classes(sizes=(60, 60), n=400)
    shuffled, folds = np.random.default_rng(0).permutation(y), StratifiedKFold(4)
    search = HOGSVDCV(10, pis=["auto"], shrinkages=[0, 0.5], cv=folds)
    model = make_pipeline(search, LogisticRegression())
    # Three standard errors of a fair coin on 120 rows are 0.14.
    assert abs(cross_val_score(model, X, shuffled, cv=folds).mean() - 0.5) < 0.14
    assert (
        np.abs(search.fit(X, shuffled).cv_results_["mean_test_score"] - 0.5).max()
        < 0.14
    )
    assert cross_val_score(model, X, y, cv=folds).mean() > 0.9
    leaked = HOGSVD(10, shrinkage=0.5).fit_transform(X, shuffled)
    assert cross_val_score(LogisticRegression(), np.abs(leaked), shuffled).mean() > 0.7


@pytest.mark.parametrize(
    "relabel",
    [
        lambda y: pd.cut(y, 3),
        lambda y: np.datetime64("2020-01-01") + y,
        lambda y: (np.datetime64("2020-01-01") + y).astype(object),
    ],
)
def test_labels_that_classifiers_refuse_are_searched_too(relabel):
    rows, labels = h.random_classes()
    search = HOGSVDCV(2, shrinkages=[0.1], cv=2)
    expected = search.fit(rows, labels).cv_results_["mean_test_score"]
    search.fit(rows, relabel(labels))
    assert search.cv_results_["mean_test_score"].tolist() == expected.tolist()
    assert search.classes_.tolist() == np.unique(relabel(labels)).tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"scoring": make_scorer(lambda a, b: (a == b).mean())},
        {"scoring": "adjusted_rand_score"},
        {"estimator": GridSearchCV(LogisticRegression(), {"C": [1]}, cv=2)},
    ],
)
@pytest.mark.filterwarnings("ignore:GridSearchCV does not take sample_weight")
def test_a_scorer_without_weights_warns_and_scores_unweighted(options):
    search = HOGSVDCV(2, pis=[1], shrinkages=[0.5], **options)
    with pytest.warns(UserWarning, match="scores are unweighted"):
        found = search.fit(X, y, WEIGHTS).best_score_
    scorer = check_scoring(LogisticRegression(), options.get("scoring"))
    search.set_params(scoring=lambda e, X, y, sample_weight: scorer(e, X, y))
    assert found == search.fit(X, y, WEIGHTS).best_score_


def test_declined_weights_reach_only_those_that_asked():
    with sklearn.config_context(enable_metadata_routing=True):
        classifier = LogisticRegression().set_fit_request(sample_weight=True)
        scoring = get_scorer("neg_log_loss").set_score_request(sample_weight=True)
        ours = HOGSVDCV(3, estimator=classifier, scoring=scoring, **GRID)
        ours.set_fit_request(sample_weight=False)
        make_pipeline(ours, classifier).fit(X, y, sample_weight=WEIGHTS)
        features = HOGSVD(3).set_fit_request(sample_weight=False)
        expected = grid_search(features, classifier, scoring=scoring)
        expected.fit(X, y, sample_weight=WEIGHTS)
    assert_same_search(ours, expected)


def test_splits_as_tuples_and_from_a_frames_index():
    class ByIndex:
        def split(self, X, y=None, groups=None):
            yield np.flatnonzero(X.index < 1080), np.flatnonzero(X.index >= 1080)

    frame = pd.DataFrame(X, index=range(1000, 1120))
    scores = [
        HOGSVDCV(3, cv=cv, scoring="neg_log_loss", **GRID).fit(frame, y).best_score_
        for cv in (
            [(np.arange(80), np.arange(80, 120))],
            [(tuple(range(80)), tuple(range(80, 120)))],
            ByIndex(),
        )
    ]
    assert len(set(scores)) == 1
    with pytest.raises(ValueError, match="positions of rows"):
        HOGSVDCV(cv=[(frame.index[:80], frame.index[80:])]).fit(frame, y)


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.filterwarnings("ignore:.*have only one row")
def test_errors_inside_a_fold_say_so():
    with pytest.raises(ValueError, match=r"Inside fold 0, 1 of 2.*rank of the data, 3"):
        HOGSVDCV(5).fit(*h.random_classes(sizes=(2, 2, 2)))
    with pytest.raises(
        ValueError, match=r"Inside fold \d of 5.*only the classes \[0\]"
    ):
        HOGSVDCV(3).fit(*h.random_classes(sizes=(30, 1)))
    with pytest.raises(ValueError, match="groups has a missing value, first at row 3"):
        HOGSVDCV(3).fit(X, y, groups=pd.Series(GROUPS.astype(str)).mask(GROUPS == 3))


def test_repeated_rows_keep_their_weights():
    rows = np.r_[0:80, 0:30]
    options = {"scoring": "neg_log_loss", "pis": [1], "shrinkages": [0.2]}
    repeated = HOGSVDCV(3, cv=[(rows, np.arange(80, 120))], **options).fit(
        X, y, WEIGHTS
    )
    rows = np.r_[rows, 80:120]
    written = HOGSVDCV(3, cv=[(np.arange(110), np.arange(110, 150))], **options)
    written.fit(X[rows], y[rows], WEIGHTS[rows])
    assert repeated.best_score_ == pytest.approx(written.best_score_)


def test_default_folds_are_no_more_than_the_groups():
    results = HOGSVDCV(3, **GRID).fit(X, y, groups=GROUPS % 3).cv_results_
    assert sum(key.startswith("split") for key in results) == 3


@pytest.mark.slow
def test_folds_from_a_generator_can_run_in_other_processes():
    X, y = h.random_classes()
    searches = (
        HOGSVDCV(2, cv=StratifiedKFold(3).split(X, y), n_jobs=n_jobs)
        for n_jobs in (1, 2)
    )
    assert_allclose(*(s.fit(X, y).cv_results_["mean_test_score"] for s in searches))
