"""The higher-order GSVD for rank-deficient matrices, for NumPy and scikit-learn."""

from . import theory
from ._core.decomposition import hocsd, hogsvd
from ._core.result import HOGSVDResult
from ._estimators.base import AllIsolatedWarning
from ._estimators.hogsvd import HOGSVD

__version__ = "0.1.0"

__all__ = [
    "HOGSVD",
    "AllIsolatedWarning",
    "HOGSVDResult",
    "hocsd",
    "hogsvd",
    "theory",
]
