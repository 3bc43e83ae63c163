"""Record this format's pickles and signatures, which later releases must honour."""

import inspect
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hogsvd_learn
from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    DiscriminantHOGSVD,
    FactorHOGSVD,
    HOGSVDSpatialFilter,
    IncrementalHOGSVD,
    MultiviewHOGSVD,
    datasets,
    plot,
    theory,
)
from hogsvd_learn._estimators.base import FORMAT_VERSION

FOLDER = Path(__file__).parent
N_STREAMED = 30


def sample():
    """Named rows, one column of which only one class uses."""
    X = np.sin(np.arange(60 * 5.0) ** 2).reshape(60, 5)
    y = np.array(["ash", "elm", "oak"]).repeat([28, 12, 20])
    X[y != "elm", 4] = 0
    return pd.DataFrame(X, columns=list("abcde")), y


def with_covariates(X):
    return X.assign(site=np.resize(list("xyz"), len(X)), age=np.cos(X.index))


def as_trials(X):
    return X.to_numpy().reshape(-1, 4, 5).transpose(0, 2, 1)


def fitted():
    X, y = sample()
    with (
        warnings.catch_warnings()
    ):  # the recorded trials are shorter than they are wide
        warnings.filterwarnings("ignore", "X has 5 channels")
        filters = HOGSVDSpatialFilter(2).fit(as_trials(X), y[::4])
    study, design = with_covariates(X.cumsum(axis=1)), ["site", "age"]
    return {
        "adjusted_factors": FactorHOGSVD(2, covariates=design, random_state=0).fit(
            study, y
        ),
        "adjusted_views": MultiviewHOGSVD(
            2, views=list("uvuvvuu"), covariates=design, random_state=0
        ).fit(study),
        "HOGSVD": HOGSVD(2, center="class", component_order="common").fit(X, y),
        "one_vs_rest": HOGSVD(7, contrast="one_vs_rest", max_rank=4).fit(X, y),
        "DiscriminantHOGSVD": DiscriminantHOGSVD(3).fit(X, y),
        "FactorHOGSVD": FactorHOGSVD(2, random_state=0).fit(X.cumsum(axis=1), y),
        "HOGSVDCV": HOGSVDCV(2, cv=2).set_output(transform="pandas").fit(X, y),
        "HOGSVDSpatialFilter": filters,
        "MultiviewHOGSVD": MultiviewHOGSVD(2, views=list("uvuvv"), random_state=0).fit(
            X.cumsum(axis=1)
        ),
        "IncrementalHOGSVD": IncrementalHOGSVD(3, shrinkage=0.2).fit(X, y),
        # One class is a triangle, one is still rows, and one has yet to appear.
        "mid_stream": IncrementalHOGSVD(3, center="global").partial_fit(
            X[:N_STREAMED], y[:N_STREAMED]
        ),
    }


def behaviour(model):
    """What a user can get from the model, as plain arrays."""
    found = of_views(model) if isinstance(model, MultiviewHOGSVD) else of_classes(model)
    found |= {name: value for name, value in vars(model).items() if name.endswith("_")}
    found |= found.pop("cv_results_", {})
    arrays = {name: np.asarray(value) for name, value in found.items()}
    return {k: a.astype(str) if a.dtype == object else a for k, a in arrays.items()}


def of_views(model):
    X = sample()[0].assign(b=np.nan)
    scores = model.transform(with_covariates(X) if model.covariates else X)
    return {
        "transform": scores,
        "inverse_transform": model.inverse_transform(scores),
        "top_features": model.top_features(2)["feature"],
    }


def of_classes(model):
    X, y = sample()
    if getattr(model, "covariates", None):
        X = with_covariates(X)
    if isinstance(model, HOGSVDSpatialFilter):
        X, y, found = as_trials(X), y[::4], {}
    elif isinstance(model, DiscriminantHOGSVD):
        found = {}
    else:
        found = {kind: model.reconstruct(X, kind) for kind in ("isolated", "other")}
    if hasattr(model, "class_energies"):
        found["class_energies"] = model.class_energies(X)
        found["inverse_transform"] = model.inverse_transform(model.transform(X))
    known = np.isin(y, model.classes_)
    found["transform"] = model.transform(X)
    found["class_shares"] = model.class_shares(X[known], y[known])
    found["kinds"] = model.describe()["kind"]
    found["top_features"] = model.top_features(2, by="pattern")["feature"]
    found["sides"] = model.top_features(1, by="pattern")["owner_side"]
    with warnings.catch_warnings(action="ignore"):  # format 1 may lack the norms
        found["loadings"] = model.top_features(2)["feature"]
    return found


def signatures():
    """The name, kind and default of each public parameter."""
    callables = {}
    for module in (hogsvd_learn, datasets, plot, theory):
        for name in module.__all__:
            item = callables[name] = getattr(module, name)
            members = inspect.getmembers(item) if inspect.isclass(item) else []
            callables |= {f"{name}.{m}": f for m, f in members if m[0] != "_"}
    return {
        name: [
            f"{p.name}|{p.kind.name}|{'' if p.default is p.empty else repr(p.default)}"
            for p in inspect.signature(item).parameters.values()
        ]
        for name, item in callables.items()
        if callable(item)
        and item is not hogsvd_learn.AllIsolatedWarning
        and (getattr(item, "__module__", None) or "").startswith("hogsvd_learn")
    }


if __name__ == "__main__":
    folder = FOLDER / f"v{FORMAT_VERSION}"
    folder.mkdir()  # fails if this format has been recorded
    for name, model in fitted().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=5))
        np.savez_compressed(folder / f"{name}.npz", **behaviour(model))
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in signatures().items())
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
