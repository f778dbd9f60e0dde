"""The built-in laws as densities of the step's length, and their radial antiderivatives.

Every law stands here at unit scale. A mixture is an ``Integral`` over the whole line in ``u``, in a
variable that makes the integrand analytic and fast to decay, so that the trapezoid rule converges.
"""

import functools

import sympy as sp

r = sp.Symbol("r", positive=True)
u = sp.Symbol("u", real=True)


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


DENSITIES = {law.__name__: law for law in (gaussian, flight, fixed_step, velocity_jump, projected_flight)}


def _mixture(density: sp.Expr, stretch: sp.Expr, weight: sp.Expr) -> sp.Expr:
    """The density of a length that is stretched by a function of u, where u has the density `weight`."""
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

    They come as incomplete gamma functions, left unevaluated: with erf and exp the head would cancel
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
    (decay,) = (e for e in density.atoms(sp.exp) if e.has(r))
    z = sp.Add(*(-term for term in sp.Add.make_args(decay.exp) if term.has(r)))
    rate, power = z.as_coeff_exponent(r)
    constant, degree = sp.powsimp(r**k * density * sp.exp(z)).as_coeff_exponent(r)
    if rate.has(r) or constant.has(r):
        raise ValueError(f"{density} is not of the form c * r**a * exp(-b * r**p)")
    order = (degree + 1) / power
    constant = sp.powsimp(sp.powdenest(constant / (power * rate**order), force=True))
    return (
        constant * sp.lowergamma(order, z, evaluate=False),
        constant * sp.uppergamma(order, z, evaluate=False),
    )
