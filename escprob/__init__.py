"""Escape and transition probabilities of mesh cells under one random step."""

from . import _aliases, _base, reference  # noqa: F401 (stored pickles need the aliases)
from ._base import AccuracyWarning, Estimate, InputError
from ._cells import Cell, Mesh, Polygon, Polyhedron
from ._laws import Density, FixedStep, Flight, Gaussian, Radial, VelocityJump, Wiener
from ._particles import Trace, monte_carlo, trace
from ._probabilities import (
    conditional_escape_probability,
    conditional_transition_probability,
    escape_probability,
    stay_probability,
    transition_matrix,
    transition_probability,
)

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
    "Trace",
    "VelocityJump",
    "Wiener",
    "conditional_escape_probability",
    "conditional_transition_probability",
    "escape_probability",
    "monte_carlo",
    "reference",
    "stay_probability",
    "trace",
    "transition_matrix",
    "transition_probability",
]


def __getattr__(name: str) -> object:
    """Load on first use what needs Matplotlib, and what `escprob generate` must be able to do without."""
    if name in ("generated", "plot"):
        import importlib

        if name == "plot":
            _base.require_derive()
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
