"""The higher-order GSVD for rank-deficient matrices, for NumPy and scikit-learn."""

from . import datasets, plot, theory
from ._estimators.artefacts import AllIsolatedWarning
from ._estimators.cv import HOGSVDCV
from ._estimators.discriminant import DiscriminantHOGSVD
from ._estimators.factor import FactorHOGSVD
from ._estimators.hogsvd import HOGSVD
from ._estimators.incremental import IncrementalHOGSVD
from ._estimators.spatial import HOGSVDSpatialFilter
from ._functions import hocsd, hogsvd
from ._result import HOGSVDResult
from ._significance.permutation import PermutationTestResult, permutation_test

__version__ = "0.3.0"

__all__ = [
    "HOGSVD",
    "HOGSVDCV",
    "AllIsolatedWarning",
    "DiscriminantHOGSVD",
    "FactorHOGSVD",
    "HOGSVDResult",
    "HOGSVDSpatialFilter",
    "IncrementalHOGSVD",
    "PermutationTestResult",
    "datasets",
    "hocsd",
    "hogsvd",
    "permutation_test",
    "plot",
    "theory",
]
