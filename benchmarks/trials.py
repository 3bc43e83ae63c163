"""Spatial filters on EEG and EMG, within a subject, leaving one recording out."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP as RiemannCSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

from hogsvd_learn import HOGSVDSpatialFilter

from . import datasets, measure

WIDTHS = {"ssvep_exo_filterbank": [4, 8, 16, 24], "myo_emg": [2, 4, 8]}

# Each is built afresh, since MNE's CSP binds its parameters when it is made.
FILTERS: dict[str, Callable[[int], Any]] = {
    "`HOGSVDSpatialFilter`": HOGSVDSpatialFilter,
    "MNE's CSP": mne.decoding.CSP,
    "pyRiemann's CSP": lambda width: make_pipeline(
        Covariances("oas"), RiemannCSP(width)
    ),
}


def tangent_space() -> Any:
    return make_pipeline(Covariances("oas"), TangentSpace())


def evaluate(make: Callable[[], Any], data: dict[str, NDArray]) -> str:
    """The mean accuracy over subjects, and the median time to fit the features."""
    by_subject, times = [], []
    for subject in np.unique(data["groups"]):
        X, y, recordings = (
            data[key][data["groups"] == subject] for key in ("X", "y", "session")
        )
        X, scores = X.astype(float), []
        for train, test in LeaveOneGroupOut().split(X, y, recordings):
            features, seen = make(), X[train]
            start = time.perf_counter()
            features.fit(seen, y[train])
            times.append(time.perf_counter() - start)
            classifier = LDA(solver="lsqr", shrinkage="auto")
            classifier.fit(features.transform(seen), y[train])
            scores.append(classifier.score(features.transform(X[test]), y[test]))
        by_subject.append(np.mean(scores))
    return f"{np.mean(by_subject):.3f} ({measure.duration(float(np.median(times)))})"


def rows(path: Path) -> Iterator[list[object]]:
    with np.load(path) as file:
        data = dict(file)
    for width in WIDTHS[path.stem]:
        cells = [evaluate(partial(make, width), data) for make in FILTERS.values()]
        yield [width, *cells, ""]
    channels = data["X"].shape[1]
    width = channels * (channels + 1) // 2
    yield [width, *[""] * len(FILTERS), evaluate(tangent_space, data)]


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    mne.set_log_level("ERROR")
    measure.print_setting("mne", "pyriemann")
    for name in WIDTHS:
        measure.print_table(
            [f"{name}: features", *FILTERS, "tangent space"],
            rows(options.data / f"{name}.npz"),
        )


if __name__ == "__main__":
    main()
