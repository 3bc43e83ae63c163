"""Spatial filters on EEG and EMG, within a subject."""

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
from sklearn.model_selection import LeaveOneGroupOut, RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline

from hogsvd_learn import HOGSVDSpatialFilter

from . import datasets, measure

SHUFFLED = RepeatedStratifiedKFold(n_splits=5, n_repeats=4, random_state=0)
BY_RECORDING = LeaveOneGroupOut()
CASES = [
    ("bci4_2a_a09_cov", "shuffled", SHUFFLED, 8),
    ("bci4_2a_a09_cov", "by recording", BY_RECORDING, 8),
    ("eegmmidb_s001", "shuffled", SHUFFLED, 8),
    ("ssvep_exo_filterbank", "by recording", BY_RECORDING, 8),
    ("ssvep_exo_filterbank", "by recording", BY_RECORDING, 24),
    ("myo_emg", "by recording", BY_RECORDING, 4),
]


def extractors(width: int, estimator: str) -> dict[str, Callable[[], Any]]:
    """Each is built afresh, since MNE's CSP binds its parameters when it is made."""
    return {
        "`refine=True`": partial(HOGSVDSpatialFilter, width, refine=True),
        "`refine=False`": partial(HOGSVDSpatialFilter, width),
        "MNE's CSP": partial(mne.decoding.CSP, width),
        "pyRiemann's CSP": lambda: make_pipeline(
            Covariances(estimator), RiemannCSP(width)
        ),
        "tangent space": lambda: make_pipeline(Covariances(estimator), TangentSpace()),
    }


def as_trials(covariances: NDArray) -> NDArray:
    """Short trials of mean zero with exactly these covariances, for MNE's sake."""
    roots = np.sqrt(covariances.shape[1]) * np.linalg.cholesky(covariances)
    return np.concatenate([roots, -roots], axis=2)


def evaluate(make: Callable[[], Any], data: dict[str, NDArray], cv: Any) -> str:
    """The mean accuracy over subjects, and the median time to fit the features."""
    by_subject, times = [], []
    for subject in np.unique(data["groups"]):
        X, y, recordings = (
            data[key][data["groups"] == subject] for key in ("X", "y", "session")
        )
        X, scores = X.astype(float), []
        for train, test in cv.split(X, y, recordings if cv is BY_RECORDING else None):
            features, seen = make(), X[train]
            start = time.perf_counter()
            features.fit(seen, y[train])
            times.append(time.perf_counter() - start)
            classifier = LDA(solver="lsqr", shrinkage="auto")
            classifier.fit(features.transform(seen), y[train])
            scores.append(classifier.score(features.transform(X[test]), y[test]))
        by_subject.append(np.mean(scores))
    return (
        f"{100 * np.mean(by_subject):.1f} ({measure.duration(float(np.median(times)))})"
    )


def rows(folder: Path) -> Iterator[list[object]]:
    for name, folds, cv, width in CASES:
        with np.load(folder / f"{name}.npz") as file:
            data, estimator = dict(file), "oas"
        if name.endswith("_cov"):
            data["X"], estimator = as_trials(data["X"]), "scm"
        makers = extractors(width, estimator).values()
        yield [f"{name} ({width}), {folds}", *(evaluate(m, data, cv) for m in makers)]


def main() -> None:
    options = datasets.parser(__doc__, with_data=True).parse_args()
    mne.set_log_level("ERROR")
    measure.print_setting("mne", "pyriemann")
    measure.print_table(
        ["data (filters), folds", *extractors(2, "oas")], rows(options.data)
    )


if __name__ == "__main__":
    main()
