"""A law with exact parameters in; the `Expectation` under it out. The built-in laws are those of `derive`."""

from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import inf, mpfr, mpq, sqrt
from mpmath import mp

from derive._integrals import FIXED_STEP, LAWS, Evaluator, closed_form, r, sphere_area
from derive._text import to_fraction

from .._base import InputError, as_objects
from .._laws import MASS_TOLERANCE, BuiltInLaw, Law, Radial
from ._densities import from_expression, scaled_density
from ._expectation import Expectation
from ._quadrature import Integral, integrate
from ._sphere import everywhere


def require_exact(law: Any) -> None:
    """Refuse anything but a law whose density can be evaluated to any precision."""
    if not isinstance(law, Law):
        raise InputError(f"law must be a step law such as Wiener(dt=0.1), not {law!r:.60}")
    if isinstance(law, BuiltInLaw):
        if law._name not in LAWS:
            raise InputError(f"{law._name} has no record in derive; add one")
    elif not isinstance(law, Radial) or law._expression is None:
        raise InputError(
            f"this {type(law).__name__} is known only as a float64 function, which cannot give more than 16"
            " digits; for a reference use a built-in law, or a Radial given as text or a SymPy expression"
        )


def average(law: Law, over: Expectation) -> Integral:
    """The expectation under a single law, at the working precision."""
    if isinstance(law, Radial):
        return _average_radial(law, over)
    assert isinstance(law, BuiltInLaw)  # by `require_exact`
    n, definition = len(over.origin), LAWS[law._name]
    given = {name: _exact(law._given[name], (n,) * rank) for name, rank in law._ranks.items()}
    scale, centre = _value(definition.scale, given), over.origin
    if definition.shift:
        components = (
            {x: given[x][k] if rank else given[x] for x, rank in law._ranks.items()} for k in range(n)
        )
        centre = tuple(mpq(_value(definition.shift, component)) for component in components)
    if definition.covariance:  # map the cells to coordinates in which the step is isotropic
        matrix = _whitening(given[definition.covariance])
        over, centre = over.mapped(matrix.tolist()), tuple(matrix @ centre)
    if definition.timed and any(centre):
        return over.of_velocity(centre, scale)
    if not scale:
        return over.of_step(centre)
    length = definition.length_in(n, getattr(law, "space", None))
    if length is FIXED_STEP and not any(centre):
        return over.of_length(mpq(scale))
    if (density := length.density(n)).has(sp.DiracDelta):
        raise InputError(f"the reference cannot integrate the point mass of {law._name}")
    # Across a slab the mixture's tail is too long for the trapezoid rule, but it has a closed form.
    return over.of_lengths(scaled_density(closed_form(density), mpfr(scale)), centre)


def _value(expression: Any, parameters: dict[str, Any]) -> Any:
    """An expression in rational parameters: exact if it is a ratio of polynomials, and otherwise an mpfr."""
    values = {x: parameters[x.name] for x in expression.free_symbols}
    if expression.is_rational_function():
        exact = expression.xreplace({x: sp.Rational(to_fraction(value)) for x, value in values.items()})
        if exact.is_Rational:
            return mpq(exact.p, exact.q)
    return Evaluator(expression, *values)(*map(mpfr, values.values()))


def _average_radial(law: Radial, over: Expectation) -> Integral:
    """The expectation under a user's density, divided by its mass, which must be close to 1."""
    n = len(over.origin)
    expression = law._expression * (1 if law.kernel is None else sphere_area(n) * r ** (n - 1))
    lower, upper = law._given["support"]
    support = mpfr(_exact(lower)), inf() if np.isinf(law.support[1]) else mpfr(_exact(upper))
    lengths = from_expression(expression, support, [mpfr(_exact(x)) for x in law._given["breaks"]])
    mass = integrate(lengths, [everywhere()], support, over.tolerance)
    if not abs(mass.value - 1) <= MASS_TOLERANCE + mass.error + mass.rounding_error:
        raise InputError(
            f"the density integrates to {mp.nstr(mass.value, 9)}, not 1; divide it by that,"
            " or list its narrow peaks in `breaks`"
        )
    value, error, rounding_error = (x / mass.value for x in over.of_lengths(lengths, over.origin))
    return Integral(value, error + abs(value) * mass.error, rounding_error + abs(value) * mass.rounding_error)


def _exact(given: Any, shape: tuple[int, ...] = ()) -> Any:
    """A parameter as a rational, or an array of them; None is zero."""
    typed = np.zeros(shape, int) if given is None else as_objects(given).reshape(shape)
    try:
        return np.array([mpq(to_fraction(x)) for x in typed.flat], dtype=object).reshape(shape)[()]
    except ValueError as error:
        raise InputError(f"the reference needs a law with rational parameters: {error}") from None


def _whitening(cov: Any) -> Any:
    """A rational W with W cov Wᵀ = I, by exact elimination. Only the lengths of its rows are rounded."""
    n = len(cov)
    rows = np.hstack([(cov + cov.T) / 2, np.eye(n, dtype=int)])
    for k in range(n):
        if rows[k, k] <= 0:
            raise InputError("cov, read exactly as typed, is not positive definite; add to its diagonal")
        rows[k + 1 :] -= np.outer(rows[k + 1 :, k] / rows[k, k], rows[k])
    return np.array([rows[k, n:] * mpq(1 / sqrt(rows[k, k])) for k in range(n)])
