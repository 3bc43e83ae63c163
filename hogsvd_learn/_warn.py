"""Warnings that point at the user's line, however deep they arise."""

import inspect
import warnings

# scikit-learn wraps our methods, and its Pipelines call them through joblib.
_LIBRARIES = ("hogsvd_learn", "sklearn", "joblib", "functools")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
