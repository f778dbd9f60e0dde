"""The densities of the step's length under the built-in laws, and their antiderivatives.

Every density is at unit scale. A mixture is an ``Integral`` over the whole line in ``u``. That variable is
chosen to make the integrand analytic and fast decaying, so that the trapezoid rule converges exponentially.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from derive._integrals.special import abramowitz, bickley

r = sp.Symbol("r", positive=True)
u = sp.Symbol("u", real=True)


@dataclass(frozen=True)
class LengthDensity:
    """The density of a step's length at unit scale. Each function takes the dimension n and is written in r.

    Attributes
    ----------
    density
        The density: c rᵃ exp(−b rᵖ), a point mass, or a mixture of those.
    special
        A mixture in terms of special functions, where `closed_form` finds none. Formulas need it.
    deviations
        If in 2D and 3D the step is a mixture of Gaussians, the density of their standard deviation. Boxes
        with symbolic sides need it.
    """

    density: Callable[[int], sp.Expr]
    special: Callable[[int], sp.Expr] | None = None
    deviations: Callable[[int], sp.Expr] | None = None

    @property
    def name(self) -> str:
        """Its key in the generated tables."""
        return self.density.__name__


def sphere_area(n: int) -> sp.Expr:
    """The measure of the unit sphere in n dimensions."""
    return 2 * sp.pi ** (n * sp.S.Half) / sp.gamma(n * sp.S.Half)


def gaussian(n: int) -> sp.Expr:
    """The length of N(0, I) in n dimensions."""
    shell = r ** (n - 1) * sp.exp(-(r**2) / 2)
    return shell / sp.integrate(shell, (r, 0, sp.oo))


def flight(n: int) -> sp.Expr:
    """An exponential length."""
    return sp.exp(-r)


def fixed_step(n: int) -> sp.Expr:
    """A length of one."""
    return sp.DiracDelta(r - 1)


def velocity_jump(n: int) -> sp.Expr:
    """A Gaussian velocity, kept for an exponential time exp(u)."""
    return _mixture(gaussian(n), stretch=sp.exp(u), weight=sp.exp(u - sp.exp(u)))


def projected_flight(n: int) -> sp.Expr:
    """A flight in space, seen along one axis or in a plane. Its polar cosine is uniform."""
    if n == 1:
        cosine = 1 / (1 + sp.exp(-u))
        return _mixture(flight(3), stretch=cosine, weight=cosine.diff(u))
    if n == 2:  # the cosine is tanh(u)
        return _mixture(flight(3), stretch=1 / sp.cosh(u), weight=1 / (2 * sp.cosh(u) ** 2))
    return flight(3)


def _velocity_jump_in_abramowitz(n: int) -> sp.Expr:
    """A flight whose mean free path is the speed, √2 t in the definition of Abramowitz's function."""
    constant = gaussian(n).subs(r, sp.sqrt(2) * r) * sp.exp(r**2) / r ** (n - 1)
    return constant * abramowitz(n - 2, r / sp.sqrt(2))


def _flight_deviations(n: int) -> sp.Expr:
    """The mixing density of a flight in n dimensions. Projecting the step does not change it."""
    return {
        2: sp.sqrt(2 / sp.pi) * sp.exp(-(r**2) / 2),
        3: sp.sqrt(sp.pi / 2) * sp.erfc(r / sp.sqrt(2)),
    }[n]


GAUSSIAN = LengthDensity(gaussian)
FIXED_STEP = LengthDensity(fixed_step)
FLIGHT = LengthDensity(flight, deviations=_flight_deviations)
PROJECTED_FLIGHT = LengthDensity(
    projected_flight, special=lambda n: {2: bickley(1, r)}[n], deviations=lambda n: _flight_deviations(3)
)
VELOCITY_JUMP = LengthDensity(
    velocity_jump, special=_velocity_jump_in_abramowitz, deviations=lambda n: sp.exp(-r)
)


def _mixture(density: sp.Expr, stretch: sp.Expr, weight: sp.Expr) -> sp.Expr:
    """The density of a length that is multiplied by a function of u, where u has the density `weight`."""
    return sp.Integral(weight * density.subs(r, r / stretch) / stretch, (u, -sp.oo, sp.oo))


@functools.cache
def closed_form(density: sp.Expr) -> sp.Expr:
    """A mixture as an exponential integral, where it is one; any other density as it is.

    The substitution is t = 1 + exp(−u), and E_k(r) is the integral of exp(−r t) / t**k over t > 1.

    >>> closed_form(projected_flight(1))
    expint(1, r)
    """
    if not isinstance(density, sp.Integral):
        return density
    t = sp.Symbol("t", positive=True)
    in_t = density.function.subs(sp.exp(-u), t - 1) / (t - 1)
    factor, power = sp.powsimp(in_t * sp.exp(r * t)).as_coeff_exponent(t)
    return density if factor.has(t, u) else factor * sp.expint(-power, r)


@functools.cache
def moments(density: sp.Expr, k: int) -> tuple[sp.Expr, sp.Expr]:
    """The integrals of s**k * density(s) over [0, r] and over [r, oo), for k >= 0.

    They come as incomplete gamma functions, left unevaluated: with erf and exp the first would cancel
    for small r.
    """
    if isinstance(density, sp.Integral):
        head, tail = moments(density.function, k)
        return sp.Integral(head, *density.limits), sp.Integral(tail, *density.limits)
    if density.has(sp.DiracDelta):
        total = sp.integrate(r**k * density, (r, 0, sp.oo))
        (at,) = sp.solve(density.atoms(sp.DiracDelta).pop().args[0], r)
        return total * sp.Heaviside(r - at), total * sp.Heaviside(at - r)
    # With z = rate * r**power, the integrand is a constant times z**(order - 1) * exp(-z) dz.
    exponents = (term for e in density.atoms(sp.exp) if e.has(r) for term in sp.Add.make_args(e.exp))
    z = sp.Add(*(-term for term in exponents if term.has(r)))
    rate, power = z.as_coeff_exponent(r)
    constant, degree = sp.powsimp(r**k * density * sp.exp(z)).as_coeff_exponent(r)
    if z == 0 or rate.has(r) or constant.has(r):
        raise ValueError(f"{density} is not of the form c * r**a * exp(-b * r**p)")
    order = (degree + 1) / power
    constant = sp.powsimp(sp.powdenest(constant / (power * rate**order), force=True))
    return (
        constant * sp.lowergamma(order, z, evaluate=False),
        constant * sp.uppergamma(order, z, evaluate=False),
    )
