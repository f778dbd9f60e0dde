"""Escape and transition probabilities of mesh cells under one random step.

A particle starts uniformly in a cell (`Cell`, `Polygon`, `Polyhedron`, or each cell of a `Mesh`), and takes
one step drawn from a `Law`, such as `Wiener` or `Flight`.

escape_probability, stay_probability, transition_probability, transition_matrix
    The probabilities in float64, by deterministic integration.
conditional_escape_probability, conditional_transition_probability
    The same for a given step.
reference
    The same to any number of digits.
monte_carlo, trace
    Estimates from particles: for one cell or a pair, and through a mesh's materials and walls.
    `Trace.visits` adds up a particle's steps, with their variance.
plot
    Pictures, which need Matplotlib.

The package `derive` gives the exact formulas.
"""

from . import _aliases, _base, reference  # noqa: F401 (stored pickles need the aliases)
from ._base import AccuracyWarning, Estimate, InputError
from ._cells import Cell, Mesh, Polygon, Polyhedron
from ._laws import Density, FixedStep, Flight, Gaussian, Law, Radial, VelocityJump, Wiener
from ._particles import Trace, Visits, monte_carlo, trace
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
    "Law",
    "Mesh",
    "Polygon",
    "Polyhedron",
    "Radial",
    "Trace",
    "VelocityJump",
    "Visits",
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

__version__: str  # from the package's metadata; see `__getattr__`


def __getattr__(name: str) -> object:
    """Load on first use what is slow, needs Matplotlib, or is missing before `escprob generate`."""
    if name == "__version__":
        from importlib.metadata import PackageNotFoundError, version

        try:
            return version(__name__)
        except PackageNotFoundError:  # a source tree that is not installed
            return "0+unknown"
    if name in ("generated", "plot"):
        import importlib

        if name == "plot":
            _base.require_derive()
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
