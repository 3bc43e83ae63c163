"""Displays, in scikit-learn's convention. Drawing them needs matplotlib.

Each is made by ``from_estimator``, keeps the values that it shows, and can draw them
again with ``plot(ax=None)``. A display of several panels draws them within ``ax``.
"""

from ._components import ComponentsDisplay
from ._factors import FactorDisplay
from ._pi_search import PiSearchDisplay
from ._reconstruction import ReconstructionDisplay
from ._scores import ScoresDisplay
from ._spectrum import SpectrumDisplay

__all__ = [
    "ComponentsDisplay",
    "FactorDisplay",
    "PiSearchDisplay",
    "ReconstructionDisplay",
    "ScoresDisplay",
    "SpectrumDisplay",
]
