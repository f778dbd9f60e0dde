"""Escape and transition probabilities of mesh cells under one random step."""

from . import reference
from ._cells import Cell, Polygon, Polyhedron
from ._conditional import conditional_escape_probability, conditional_transition_probability
from ._laws import FixedStep, Flight, Gaussian, VelocityJump, Wiener
from ._matrix import transition_matrix
from ._mesh import Mesh
from ._monte_carlo import monte_carlo
from ._probabilities import escape_probability, stay_probability, transition_probability
from ._results import AccuracyWarning, Estimate, InputError
from ._user_laws import Density, Radial

__all__ = [
    "AccuracyWarning",
    "Cell",
    "Density",
    "Estimate",
    "FixedStep",
    "Flight",
    "Gaussian",
    "InputError",
    "Mesh",
    "Polygon",
    "Polyhedron",
    "Radial",
    "VelocityJump",
    "Wiener",
    "conditional_escape_probability",
    "conditional_transition_probability",
    "escape_probability",
    "monte_carlo",
    "reference",
    "stay_probability",
    "transition_matrix",
    "transition_probability",
]


def __getattr__(name: str) -> object:
    """Load on first use what needs Matplotlib, and what `escprob generate` must be able to do without."""
    if name in ("generated", "plot"):
        import importlib

        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
