"""The algebra that the bundled bounds and estimators share, for plugins of your own."""

from ._numerics.angles import wrap
from ._numerics.compiling import compiled
from ._numerics.fisher import Projection, adjoint, fisher_information, invert_information, project
from ._numerics.peaks import Peaks, grid_peaks, peak_indices
from ._numerics.roots import roots_near_circle

__all__ = [
    "Peaks",
    "Projection",
    "adjoint",
    "compiled",
    "fisher_information",
    "grid_peaks",
    "invert_information",
    "peak_indices",
    "project",
    "roots_near_circle",
    "wrap",
]
