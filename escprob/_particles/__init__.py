"""A cell and a law in; a count of simulated particles out. Nothing here uses an overlap or an integrator.

local_cell   a cell in its own coordinates: what lies inside it, and uniform starts
counting     `monte_carlo`
"""

from .counting import monte_carlo

__all__ = ["monte_carlo"]
