"""Figures of a fitted model, in the style of scikit-learn's displays.

Call a display's ``from_estimator`` to draw it, and then ``figure_.savefig(path)`` on
the result to save it. Pass ``ax`` to draw into a figure of your own. They need
matplotlib, which comes with the ``plot`` extra.

Labels are drawn as plain text. If yours are in a script that matplotlib's font lacks,
set ``matplotlib.rcParams["font.family"]``.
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
