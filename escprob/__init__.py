"""Escape and transition probabilities of mesh cells under one random step."""

from . import reference
from ._cells import Cell, Polygon, Polyhedron
from ._conditional import conditional_escape_probability, conditional_transition_probability
from ._mesh import Mesh
from ._monte_carlo import monte_carlo
from ._results import AccuracyWarning, Estimate, InputError

__all__ = [
    "AccuracyWarning",
    "Cell",
    "Estimate",
    "InputError",
    "Mesh",
    "Polygon",
    "Polyhedron",
    "conditional_escape_probability",
    "conditional_transition_probability",
    "monte_carlo",
    "reference",
]
