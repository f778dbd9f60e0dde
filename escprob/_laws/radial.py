"""The law that a user defines by a density of the step's length."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, InputError, require_derive, with_default_settings
from .distributions import Distribution, as_frozen, known_breaks
from .draws import directions, directions_from
from .functions import evaluated
from .law import Law, Numbers, SymmetricForm, read_parameter
from .lengths import LengthDistribution, length_distribution

if TYPE_CHECKING:
    from sympy import Expr

SPHERE = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}  # the measure of the unit sphere
# Where a formula overflows in NumPy between these distances, mpmath evaluates it again. Over the whole range
# of the tables that would take too long.
_RETRIED_FROM, _RETRIED_TO = 1e-9, 1e9


class Radial(Law):
    """A uniform direction and any distribution of the length.

    Give exactly one of `length_pdf` and `kernel`. It must integrate to within 1e-6 of 1, and is then
    normalised. `escprob.reference` needs it as text or as a SymPy expression.

    Parameters
    ----------
    length_pdf : callable, sympy.Expr, str or scipy.stats distribution, optional
        The density of the step's length: a vectorised function, a formula in `r`, or a distribution.
    kernel : callable, sympy.Expr or str, optional
        The density of the step per unit length, area or volume, at the distance `r`.
    support : (lower, upper), default (0, inf)
        The density is 0 outside this range of distances.
    breaks : array_like, optional
        The distances at which the density has a kink, a jump, a singularity or a narrow peak.

    Raises
    ------
    InputError
        If the density is negative or NaN, or does not integrate to 1. A `kernel` is checked when the law is
        first used, since its integral depends on the dimension.

    Examples
    --------
    >>> import escprob as ep
    >>> pollen = ep.Radial(kernel="1 / (pi * (1 + r^2)^2)")
    >>> round(ep.escape_probability([[0, 0], [2, 0], [3, 2]], pollen).value, 8)
    0.74319797
    """

    length_pdf: Any
    kernel: Any
    support: Floats
    breaks: Floats
    _expression: Any  # in a positive symbol r, or None for a float64 function

    @with_default_settings
    def __init__(
        self,
        *,
        length_pdf: Callable[[Floats], ArrayLike] | Expr | str | Distribution | None = None,
        kernel: Callable[[Floats], ArrayLike] | Expr | str | None = None,
        support: Sequence[SupportsFloat | str] | Floats = (0, np.inf),
        breaks: Numbers = (),
    ) -> None:
        if (length_pdf is None) == (kernel is None):
            raise InputError("Radial needs exactly one of length_pdf and kernel")
        if hasattr(kernel, "pdf"):
            raise InputError("a scipy.stats distribution is a density of the length: give it as length_pdf")
        as_frozen(length_pdf)  # raises for an invalid distribution
        ends, kinks = read_parameter("support", support, finite=False), read_parameter("breaks", breaks, 1)
        if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
            raise InputError(f"support must be (lower, upper) with 0 <= lower < upper, not {support!r}")
        if kinks.ndim != 1 or (kinks < 0).any():
            raise InputError(f"breaks must be a list of distances, not {breaks!r:.60}")
        exact = tuple(np.array(breaks, dtype=object, ndmin=1))
        super().__init__(length_pdf=length_pdf, kernel=kernel, support=tuple(support), breaks=exact)
        expression = _expression_in_r(kernel if length_pdf is None else length_pdf)
        self.__dict__.update(support=ends, breaks=kinks, _expression=expression)
        if kernel is None:  # its integral does not depend on the dimension, so check it now
            self._lengths(1)

    @cached_property
    def _function(self) -> Callable[[Floats], Any]:
        """What the user gave, as a float64 function."""
        given = self.length_pdf if self.kernel is None else self.kernel
        return getattr(given, "pdf", given) if self._expression is None else _compiled(self._expression)

    @property
    def _radii(self) -> list[float]:
        """The distances at which the density is known not to be smooth, in order."""
        lower, upper = self.support
        listed = (*self.breaks, lower, upper, *known_breaks(self.length_pdf))
        return sorted({float(r) for r in listed if lower <= r <= upper and 0 < r < np.inf})

    def _density(self, r: Floats, n: int) -> Floats:
        """The density of the length in n dimensions, at distances of any shape. It is not normalised."""
        values, inside = np.zeros_like(r), (r > self.support[0]) & (r < self.support[1])
        if inside.any():
            values[inside] = evaluated(self._function, r[inside])
        with np.errstate(all="ignore"):
            return values if self.kernel is None else values * SPHERE[n] * r ** (n - 1)

    def _lengths(self, n: int) -> LengthDistribution:
        """The length's distribution, which is checked as it is built."""
        key = "lengths", None if self.kernel is None else n
        if key not in self._memo:
            self._memo[key] = length_distribution(lambda r: self._density(r, n), self._radii)
        lengths: LengthDistribution = self._memo[key]
        return lengths

    def _check_dimension(self, n: int) -> None:
        self._lengths(n)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions(count, n, rng) * self._lengths(n).quantiles(rng.random(count))[:, None]

    def _velocities(self, uniforms: Iterator[Floats], count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions_from(uniforms, n, n) * self._lengths(n).quantiles(next(uniforms))

    def _symmetric_form(self, n: int) -> SymmetricForm:
        return SymmetricForm(self, None, np.eye(n))


def _expression_in_r(given: Any) -> Any:
    """Text or a SymPy expression, in a positive symbol r; None for a function."""
    if not hasattr(given, "free_symbols") and (callable(given) or hasattr(given, "pdf")):
        return None
    require_derive()
    import sympy

    from derive._text import parse_expression, to_fraction

    r = sympy.Symbol("r", positive=True)
    try:
        if isinstance(given, sympy.Basic):
            expression = given
        elif isinstance(given, str):
            expression = parse_expression(given, ["r"])
        else:
            expression = sympy.Rational(to_fraction(given))
    except ValueError as error:
        raise InputError(
            f"the density is not a function, a distribution or a formula in r: {error}"
        ) from None
    if isinstance(expression, sympy.Lambda):
        expression = expression(r)
    if not isinstance(expression, sympy.Expr):
        raise InputError(f"the density {given!r} is a condition; put it in a Piecewise, or use support")
    if others := sorted(symbol.name for symbol in expression.free_symbols if symbol.name != "r"):
        raise InputError(f"the density may depend on r alone; give {', '.join(others)} a value")
    return expression.xreplace(dict.fromkeys(expression.free_symbols, r))


def _compiled(expression: Any) -> Callable[[Floats], Any]:
    """An expression in r as a float64 function. Where NumPy fails or overflows, it uses mpmath."""
    import mpmath
    import sympy

    r = sympy.Symbol("r", positive=True)
    fast = sympy.lambdify(r, expression, [{"expint": _expint}, "scipy", "numpy"])
    exact = sympy.lambdify(r, expression, "mpmath")

    def slow(x: float) -> complex:
        with contextlib.suppress(ArithmeticError, TypeError, ValueError), mpmath.workprec(53):
            return complex(exact(mpmath.mpf(x)))
        return np.nan

    def function(x: Floats) -> Any:
        try:
            values = np.broadcast_to(fast(x), x.shape).astype(complex)
        except (NameError, OverflowError, TypeError):
            return [slow(point) for point in x]
        again = ~np.isfinite(values) & (x > _RETRIED_FROM) & (x < _RETRIED_TO)
        values[again] = [slow(point) for point in x[again]]
        return values

    return function


def _expint(order: Any, x: Floats) -> Floats:
    """SciPy's exponential integral. It would truncate a fractional order, so that is left to mpmath."""
    from scipy.special import expn

    if np.any(np.mod(order, 1)):
        raise TypeError("SciPy has the exponential integral only for integer orders")
    return np.asarray(expn(order, x))
