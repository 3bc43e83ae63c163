"""Find the patterns that classes of data share, and those that only one class has.

This is the higher-order generalized singular value decomposition (HO-GSVD), for NumPy
and scikit-learn. Start with ``HOGSVD``. Behind it are ``FactorHOGSVD`` for tested
factors, ``DiscriminantHOGSVD`` for a stronger classifier, ``MultiviewHOGSVD`` for
several tables about the same samples, and ``hogsvd`` for a list of matrices.
``python -m hogsvd_learn`` runs a demo.
"""

from . import datasets, plot, theory
from ._diagnostics.permutation import permutation_test
from ._diagnostics.stability import component_stability
from ._estimators.cv import HOGSVDCV
from ._estimators.discriminant import DiscriminantHOGSVD
from ._estimators.factor import FactorHOGSVD
from ._estimators.hogsvd import HOGSVD
from ._estimators.incremental import IncrementalHOGSVD
from ._estimators.multiview import MultiviewHOGSVD
from ._estimators.spatial import HOGSVDSpatialFilter
from ._functions import hocsd, hogsvd
from ._result import HOGSVDResult
from ._significance.permutation import PermutationTestResult
from ._warnings.artefacts import AllIsolatedWarning

__version__ = "0.4.0"

__all__ = [
    "HOGSVD",
    "HOGSVDCV",
    "AllIsolatedWarning",
    "DiscriminantHOGSVD",
    "FactorHOGSVD",
    "HOGSVDResult",
    "HOGSVDSpatialFilter",
    "IncrementalHOGSVD",
    "MultiviewHOGSVD",
    "PermutationTestResult",
    "component_stability",
    "datasets",
    "hocsd",
    "hogsvd",
    "permutation_test",
    "plot",
    "theory",
]
