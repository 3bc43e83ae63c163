"""The two promises: released programs keep working, and released pickles load."""

import io
import json
import pickle
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from hogsvd_learn import HOGSVD
from hogsvd_learn._estimators import base

from .. import helpers as h
from ..released import record

FORMATS = [record.FOLDER / f"v{v}" for v in range(1, base.FORMAT_VERSION + 1)]
FITTED = record.fitted()

each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)


def fitted(name):
    return deepcopy(FITTED[name])  # since using a stream solves it


def load(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    "path",
    [path for folder in FORMATS for path in sorted(folder.glob("*.pickle"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
def test_released_pickles_behave_as_they_did(path):
    folder, name = path.parent, path.stem
    model = load(folder, name)
    assert model.__getstate__().keys() == fitted(name).__getstate__().keys()
    assert clone(model).get_params() == model.get_params()
    found = record.behaviour(model)
    with np.load(folder / f"{name}.npz") as expected:
        for key, value in expected.items():
            if value.dtype.kind == "f":
                assert_allclose(found[key], value, rtol=0, atol=1e-10, err_msg=key)
            else:
                assert_array_equal(found[key], value, err_msg=key)


@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
def test_format_1_ranks_by_loading_where_it_can():
    for name in ("IncrementalHOGSVD", "mid_stream"):
        old, new = load(FORMATS[0], name), fitted(name)
        assert list(old.top_features()["feature"]) == list(
            new.top_features()["feature"]
        )
        assert_allclose(old._column_norms, new._column_norms)

    partial = load(FORMATS[0], "HOGSVD")
    with pytest.warns(UserWarning, match="Refit it"):
        assert partial.top_features().equals(partial.top_features(by="pattern"))

    whole, migrated = (
        HOGSVD(center="global").fit(*record.sample()),
        HOGSVD.__new__(HOGSVD),
    )
    stored = {name: vars(whole)[name] for name in vars(partial)} | {
        "_format_version": 1
    }
    del (
        stored["_owner_sides"],
        stored["_column_norms"],
        stored["target_class"],
        stored["verbose"],
    )
    migrated.__setstate__(stored)
    assert_allclose(migrated._column_norms, whole._column_norms)


@pytest.mark.parametrize("folder", FORMATS[:2], ids=lambda path: path.name)
def test_formats_without_the_means_name_no_side(folder):
    table = load(folder, "HOGSVDCV").top_features(1, by="pattern")
    assert table["owner_side"].tolist() == [0, 0]


@each_format
def test_a_released_stream_carries_on(folder):
    X, y = record.sample()
    rest = slice(record.N_STREAMED, None)
    model = load(folder, "mid_stream").partial_fit(X[rest], y[rest])
    h.assert_same_fit(model, HOGSVD(3, center="global").fit(X, y))


@pytest.mark.parametrize("name", FITTED)
def test_the_state_changes_only_with_the_format_version(name):
    state = fitted(name).__getstate__()
    assert state["_format_version"] == base.FORMAT_VERSION
    assert state.keys() == load(FORMATS[-1], name).__getstate__().keys()


@pytest.mark.parametrize("name", FITTED)
def test_a_pickle_names_only_its_own_class_and_numpy(name):
    model, named = fitted(name), set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, item):
            named.add("numpy" if module.startswith("numpy") else item)
            return super().find_class(module, item)

    Watcher(io.BytesIO(pickle.dumps(model))).load()
    assert named == {"numpy", type(model).__name__}


def test_a_pickle_from_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(base, "FORMAT_VERSION", base.FORMAT_VERSION + 1)
        data = pickle.dumps(HOGSVD())
    with pytest.raises(ValueError, match="Upgrade hogsvd_learn"):
        pickle.loads(data)


@each_format
def test_released_calls_still_bind(folder):
    current = record.signatures()
    for name, released in json.loads((folder / "signatures.json").read_text()).items():
        positional = [p for p in released if "POSITIONAL" in p]
        assert current[name][: len(positional)] == positional, name
        assert set(released) <= set(current[name]), name
        added = set(current[name]) - set(released)
        assert not [p for p in added if p.endswith("|") and "VAR_" not in p], name
