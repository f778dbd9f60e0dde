"""A step law's parameters in; an immutable, checked law out, which can draw steps.

The samplers use nothing of the integrators, so Monte Carlo is an independent check of them.

law            `Law`, their base class, and `BuiltInLaw` for those that have a record in `derive`
built_in       `Wiener`, `Gaussian`, `VelocityJump`, `Flight` and `FixedStep`
draws          uniform directions and normal vectors
covariance     checks a covariance, and finds its principal axes for sampling
radial         `Radial`: a user's density of the length
lengths        such a density -> its checked distribution, for sampling
density        `Density`: a user's density of the step
distributions  SciPy's kinds of distribution, behind one interface
functions      calling a user's density, and checking its values
"""

from .built_in import FixedStep, Flight, Gaussian, VelocityJump, Wiener
from .density import Density
from .distributions import KernelEstimate, known_breaks
from .functions import MASS_TOLERANCE, evaluated, refuse_values
from .law import BUILT_IN_LAWS, BuiltInLaw, Law, as_law, require_one_per_cell
from .lengths import NO_MASS, UNBOUNDED, extrapolated, wrong_mass
from .radial import SPHERE, Radial

__all__ = [
    "BUILT_IN_LAWS",
    "MASS_TOLERANCE",
    "NO_MASS",
    "SPHERE",
    "UNBOUNDED",
    "BuiltInLaw",
    "Density",
    "FixedStep",
    "Flight",
    "Gaussian",
    "KernelEstimate",
    "Law",
    "Radial",
    "VelocityJump",
    "Wiener",
    "as_law",
    "evaluated",
    "extrapolated",
    "known_breaks",
    "refuse_values",
    "require_one_per_cell",
    "wrong_mass",
]
