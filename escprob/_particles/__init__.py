"""Cells and a law in; probabilities from simulated particles out. No overlap or integrator is used here.

local_cell   a cell in its own coordinates: a point-in-cell test, and uniform starting points
counting     `monte_carlo`, for one cell or a pair
chains/      one step's probabilities -> the `Visits` over all steps
tracing/     `trace`, for a whole mesh with its materials and walls
"""

from .chains import Visits
from .counting import monte_carlo
from .tracing import Trace, trace

__all__ = ["Trace", "Visits", "monte_carlo", "trace"]
