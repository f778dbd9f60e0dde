"""Cells and a law in; what simulated particles do out. Nothing here uses an overlap or an integrator.

local_cell   a cell in its own coordinates: what lies inside it, and uniform starts
counting     `monte_carlo`, for one cell or a pair
tracing/     `trace`, for a whole mesh with its materials and walls
"""

from .counting import monte_carlo
from .tracing import Trace, trace

__all__ = ["Trace", "monte_carlo", "trace"]
