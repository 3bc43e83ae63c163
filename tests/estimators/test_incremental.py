import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError

from hogsvd_learn import HOGSVD, IncrementalHOGSVD
from hogsvd_learn._estimators import incremental
from hogsvd_learn._estimators.state import SOLVED_NAMES

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
X, y = h.random_classes()
options = st.fixed_dictionaries(
    {
        "center": st.sampled_from([None, "global", "class"]),
        "class_weight": st.sampled_from([None, "balanced", {1: 3}, {0: 0}]),
        "shrinkage": st.sampled_from([0, 0.3]),
        "max_rank": st.sampled_from([None, 4]),
    }
)


@given(
    h.seeds, options, st.sampled_from([6, 20, 90]), st.integers(1, 50), st.booleans()
)
def test_any_split_and_order_gives_the_batch_result(
    rng, options, n, n_batches, by_class
):
    X, y = h.random_classes(sizes=(30, 9, 14), n=n)
    weights = rng.integers(0, 4, len(y)) * rng.uniform(0.5, 2, len(y))
    order = np.argsort(-y) if by_class else rng.permutation(len(y))
    models = IncrementalHOGSVD(**options), IncrementalHOGSVD()
    for rows in np.array_split(order, n_batches):
        models[rng.integers(2)].partial_fit(X[rows], y[rows], weights[rows])
    expected = HOGSVD(**options).fit(X, y, weights)
    with h.unchanged(models[1]):
        h.assert_same_fit(models[0].merge(models[1]), expected)
    walked = IncrementalHOGSVD(**options, batch_size=n_batches).fit(X, y, weights)
    h.assert_same_fit(walked, expected)
    assert walked.n_samples_seen_ == np.count_nonzero(weights)


def test_digits(digits):
    h.assert_same_fit(
        IncrementalHOGSVD(batch_size=100).fit(*digits), HOGSVD().fit(*digits), 1e-8
    )


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_keeps_the_accuracy_of_qr(scale):
    matrices, _, common = h.planted(
        np.random.default_rng(0), [0, 2, 2], 2, 3, condition=1e9
    )
    X, y = h.labelled(matrices)
    model = IncrementalHOGSVD(batch_size=1).fit(scale * X, y)
    assert (model.rank_, sorted(model.isolated_classes_)) == (9, [0, 2, 2])
    h.assert_same_span(model.common_components_.T, common, 1e-5)


def test_the_solve_waits_and_runs_once(monkeypatch):
    calls, real = [], incremental.solve_with_kinds
    monkeypatch.setattr(
        incremental, "solve_with_kinds", lambda *a: calls.append(1) or real(*a)
    )
    model = (
        IncrementalHOGSVD().partial_fit(X[:50], y[:50]).partial_fit(X[50:90], y[50:90])
    )
    model._repr_html_(), model._repr_mimebundle_()
    pickle.dumps(model)
    assert not calls
    waiting = set(vars(model))
    model.transform(X), model.components_, model.describe()
    assert len(calls) == 1
    assert set(vars(model)) - waiting == SOLVED_NAMES
    h.assert_same_fit(model.partial_fit(X[90:], y[90:]), HOGSVD().fit(X, y))


def test_one_class_so_far():
    model = IncrementalHOGSVD().partial_fit(X[y == 0], ["b"] * 40)
    assert not hasattr(model, "components_")
    assert "IncrementalHOGSVD" in model._repr_html_()
    with pytest.raises(NotFittedError, match="Only one class, 'b'"):
        model.transform(X)
    model.partial_fit(X[y == 1], np.full(30, "a longer label"))
    assert list(model.classes_) == ["a longer label", "b"]


@pytest.mark.parametrize("solved", [False, True])
def test_a_rejected_batch_changes_nothing(solved):
    frame = pd.DataFrame(X).add_prefix("c")
    model = getattr(IncrementalHOGSVD(), "fit" if solved else "partial_fit")(frame, y)
    for arguments, message in [
        ((frame.assign(c2=np.where(y == 2, np.nan, 0)), y), "NaN.*'c2'"),
        ((frame.iloc[:, ::-1], y), "'c5' where fit saw 'c0'"),
        ((frame, y.astype(str)), "mixed types"),
        ((frame, y + 0.5), "continuous"),
        ((frame, y, -y), "negative"),
    ]:
        with h.unchanged(model), pytest.raises(ValueError, match=message):
            model.partial_fit(*arguments)
    for other, message in [
        (HOGSVD().fit(X, y), "takes an IncrementalHOGSVD"),
        (IncrementalHOGSVD().partial_fit(X[:, :3], y), "6 and 3 features"),
        (IncrementalHOGSVD().partial_fit(frame.iloc[:, ::-1], y), "'c5' where"),
    ]:
        with h.unchanged(model), pytest.raises(ValueError, match=message):
            model.merge(other)


def test_pickled_mid_stream_with_a_reused_buffer():
    model, buffer = IncrementalHOGSVD(center="class"), np.empty((4, 6))
    for start in range(0, len(y), 4):
        buffer[:] = X[start : start + 4]
        model = pickle.loads(pickle.dumps(model)) if start == 60 else model
        model.partial_fit(buffer, y[start : start + 4])
    h.assert_same_fit(model, HOGSVD(center="class").fit(X, y))


def test_fit_starts_afresh_and_state_does_not_grow():
    model = IncrementalHOGSVD()
    for _ in range(50):
        model.partial_fit(X + 1, y)
    assert len(pickle.dumps(model)) < 5000
    h.assert_same_fit(model.fit(X, y), HOGSVD().fit(X, y))


def test_a_later_batch_brings_its_rounding_and_its_names():
    frame = pd.DataFrame(np.column_stack([X, X[:, 0] / 3])).add_prefix("c")
    model = IncrementalHOGSVD().partial_fit(frame[:60].to_numpy(), y[:60])
    model.merge(IncrementalHOGSVD().partial_fit(frame[60:].astype("float32"), y[60:]))
    assert (model.rank_, list(model.feature_names_in_)) == (6, list(frame))


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3}])
def test_a_stream_whose_weights_are_all_zero_says_so(class_weight):
    model = IncrementalHOGSVD(class_weight=class_weight)
    model.partial_fit(np.eye(2), [0, 1], sample_weight=[0, 0])
    with pytest.raises(NotFittedError, match="weight is zero"):
        model.transform(np.eye(2))
