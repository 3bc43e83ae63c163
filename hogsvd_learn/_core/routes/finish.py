"""From a spectrum to components: the last step of every route."""

from ..._spatial.refinement import refine_components
from ..extensions.selection import (
    Components,
    Request,
    UnshrunkIsolation,
    find_components,
)
from ..method.classes import Classes
from ..method.spectrum import Spectrum


def components_of(
    classes: Classes,
    spectrum: Spectrum,
    request: Request,
    unshrunk_isolation: UnshrunkIsolation | None = None,
) -> Components:
    if request.refine and len(classes.blocks) > 2:  # two are diagonal already
        return refine_components(classes, spectrum, request, unshrunk_isolation)
    return find_components(classes, spectrum, request, unshrunk_isolation)
