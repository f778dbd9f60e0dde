"""The built-in laws, one record each. Everything that depends on the kind of law looks it up here.

Formulas and `escprob.reference` read these records directly. Float64 reads the tables that `python -m derive`
generates from them, so that it needs no SymPy. docs/development.md has the recipe for adding a law.
"""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter, Signature

import sympy as sp

from derive._integrals import lengths
from derive._integrals.lengths import LengthDensity


@dataclass(frozen=True)
class LawDefinition:
    """A law whose step is shift + scale z, where z has a uniform direction and a length of density `length`.

    Attributes
    ----------
    name
        The name in text, and that of the law's class in `escprob`.
    parameters
        Each parameter's default, or `REQUIRED`, in the order in which text gives them.
    length
        The density of the length of z.
    scale, shift
        Expressions in the parameters. The shift is proportional to one vector parameter, and is zero if
        that is None.
    projected
        The density to use instead if the parameter `space` is 3 and the cell has fewer dimensions.
    covariance
        The name of a matrix parameter whose square root multiplies z. It needs a Gaussian z.
    timed
        Whether a step with a shift is t (shift + scale z) instead, with t exponential and z Gaussian.
    """

    name: str
    parameters: dict[str, object]
    length: LengthDensity
    scale: sp.Expr
    shift: sp.Expr | None = None
    projected: LengthDensity | None = None
    covariance: str | None = None
    timed: bool = False

    @property
    def signature(self) -> Signature:
        """The parameters, for reading the law's text."""
        kind = Parameter.POSITIONAL_OR_KEYWORD
        return Signature([Parameter(name, kind, default=value) for name, value in self.parameters.items()])

    def length_in(self, n: int, space: int | None) -> LengthDensity:
        """The density of the length that an n-dimensional cell sees."""
        return self.projected if self.projected and space not in (None, n) else self.length


REQUIRED = Parameter.empty
LAWS: dict[str, LawDefinition] = {}
DENSITIES: dict[str, Callable[[int], sp.Expr]] = {}  # the laws' length densities by name, as functions of n


def define(law: LawDefinition) -> None:
    """Add a law to `LAWS`, and its length densities to `DENSITIES`."""
    symbols = sp.Tuple(law.scale, law.shift or 0).free_symbols
    if unknown := sorted({x.name for x in symbols} - set(law.parameters)):
        raise ValueError(f"{law.name} has no parameter {unknown[0]}")
    if law.covariance and law.length is not lengths.GAUSSIAN:
        raise ValueError(f"{law.name} has a covariance, so its length must be Gaussian")
    for length in filter(None, (law.length, law.projected)):
        if DENSITIES.setdefault(length.name, length.density) is not length.density:
            raise ValueError(f"another law has a different density named {length.name}")
    LAWS[law.name] = law


dt, rate, sigma, mean_free_path, length = sp.symbols("dt rate sigma mean_free_path length", positive=True)
drift, mean = sp.symbols("drift mean", real=True)

define(
    LawDefinition("Wiener", {"dt": REQUIRED, "drift": None}, lengths.GAUSSIAN, sp.sqrt(dt), shift=drift * dt)
)
define(
    LawDefinition(
        "Gaussian", {"cov": REQUIRED, "mean": None}, lengths.GAUSSIAN, sp.S.One, shift=mean, covariance="cov"
    )
)
define(
    LawDefinition(
        "Flight",
        {"mean_free_path": REQUIRED, "space": None},
        lengths.FLIGHT,
        mean_free_path,
        projected=lengths.PROJECTED_FLIGHT,
    )
)
define(
    LawDefinition(
        "VelocityJump",
        {"rate": REQUIRED, "sigma": 1, "drift": None},
        lengths.VELOCITY_JUMP,
        sigma / rate,
        shift=drift / rate,
        timed=True,
    )
)
define(LawDefinition("FixedStep", {"length": REQUIRED}, lengths.FIXED_STEP, length))
