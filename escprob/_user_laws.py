"""Step laws that the user defines by a density."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ._blocks import Floats
from ._laws import Gaussian, Law, directions, floats
from ._results import InputError

if TYPE_CHECKING:
    from ._integrate.densities import Located
    from ._integrate.profiles import Profile
    from ._integrate.steps import Steps


class Radial(Law):
    """A uniform direction and any length.

    Give `length_pdf`, the density of the step's length, or `kernel`, the density per unit length, area or
    volume at distance r. Either is a vectorised function, a SymPy expression or text in `r`; `length_pdf`
    may be a frozen `scipy.stats` distribution. The density is 0 outside `support`, and `breaks` lists its
    kinks and jumps. It must integrate to within 1e-6 of 1, and is then normalised.
    """

    length_pdf: Any
    kernel: Any
    support: Floats
    breaks: Floats
    _expression: Any  # in derive._radial.r, or None for a float64 function
    _profiles: dict[int, Profile]

    def __init__(
        self, *, length_pdf: Any = None, kernel: Any = None, support: Any = (0, np.inf), breaks: Any = ()
    ) -> None:
        if (length_pdf is None) == (kernel is None):
            raise InputError("Radial needs exactly one of length_pdf and kernel")
        if hasattr(kernel, "pdf"):
            raise InputError("a scipy.stats distribution is a density of the length: give it as length_pdf")
        _require_one(length_pdf)
        ends, kinks = floats("support", support, finite=False), floats("breaks", breaks, 1)
        if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
            raise InputError(f"support must be (lower, upper) with 0 <= lower < upper, not {support!r}")
        if kinks.ndim != 1 or (kinks < 0).any():
            raise InputError(f"breaks must be a list of distances, not {breaks!r:.60}")
        exact = tuple(np.array(breaks, dtype=object, ndmin=1))
        super().__init__(length_pdf=length_pdf, kernel=kernel, support=tuple(support), breaks=exact)
        expression = _expression_in_r(kernel if length_pdf is None else length_pdf)
        self.__dict__.update(support=ends, breaks=kinks, _expression=expression, _profiles={})
        if kernel is None:  # its integral does not depend on the dimension, so check it now
            self._profile(1)

    def _profile(self, n: int) -> Profile:
        from ._integrate.densities import evaluated
        from ._integrate.profiles import SPHERE
        from ._integrate.radial import tabulated

        if n not in self._profiles:
            given = self.length_pdf if self.kernel is None else self.kernel
            function, breaks = getattr(given, "pdf", given), list(self.breaks)
            if self._expression is not None:
                function = _compiled(self._expression)
            elif hasattr(given, "support"):
                breaks += given.support()

            def length_pdf(r: Floats) -> Floats:
                values = evaluated(function, r)
                return values if self.kernel is None else values * SPHERE[n] * r ** (n - 1)

            self._profiles[n] = tabulated(length_pdf, n, self.support, breaks)
        return self._profiles[n]

    def _check_dimension(self, n: int) -> None:
        self._profile(n)

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        return directions(count, n, rng) * self._profile(n).reach(1 - rng.random(count), fine=True)[:, None]

    def _steps(self, n: int) -> Steps:
        from ._integrate.steps import Steps

        return Steps(self._profile(n), np.ones(()))


def _require_one(given: Any) -> None:
    """A frozen distribution must be one valid distribution."""
    ends = np.asarray(given.support()) if hasattr(given, "support") else np.zeros(2)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InputError("the distribution's parameters must be valid, and single numbers rather than arrays")


def _expression_in_r(given: Any) -> Any:
    """Text or a SymPy expression, in the symbol r that the derivations use; None for a function."""
    if not hasattr(given, "free_symbols") and (callable(given) or hasattr(given, "pdf")):
        return None
    import sympy

    from derive._radial import r
    from derive._text import parse_expression

    try:
        expression = given if isinstance(given, sympy.Expr) else parse_expression(str(given), ["r"])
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
    """An expression in r as a float64 function. mpmath steps in where NumPy lacks a function or overflows."""
    import mpmath
    import scipy.special
    import sympy

    from derive._radial import r

    fast, exact = (
        sympy.lambdify(r, expression, modules)
        for modules in ([{"expint": scipy.special.expn}, "scipy", "numpy"], "mpmath")
    )

    def slow(x: float) -> complex:
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            return complex(exact(mpmath.mpf(x)))
        return np.nan

    def function(x: Floats) -> Any:
        try:
            values = np.broadcast_to(fast(x), x.shape).astype(complex)
        except (NameError, OverflowError, TypeError):
            return [slow(point) for point in x]
        again = ~np.isfinite(values) & (x > 1e-9) & (x < 1e9)
        values[again] = [slow(point) for point in x[again]]
        return values

    return function


class Density(Law):
    """Any density of the step.

    `pdf` is a frozen `scipy.stats` distribution, or a function of steps (m, n) that returns (m,). A
    function needs `bounds`, the (lower, upper) corners of a box that holds its mass to within 1e-6; it
    counts as 0 outside and is normalised. Monte Carlo needs `sample`, a function (count, rng) -> steps.
    """

    pdf: Any
    bounds: Floats | None
    sample: Callable[[int, np.random.Generator], Any] | None

    def __init__(
        self,
        pdf: Any,
        *,
        bounds: Any = None,
        sample: Callable[[int, np.random.Generator], Any] | None = None,
    ) -> None:
        frozen = hasattr(pdf, "pdf") and hasattr(pdf, "rvs")
        if not frozen and not callable(pdf):
            raise InputError(f"pdf must be a function or a frozen scipy.stats distribution, not {pdf!r:.60}")
        _require_one(pdf)
        if sample is not None and not callable(sample):
            raise InputError("sample must be a function (count, rng) -> steps")
        if bounds is not None:
            bounds = floats("bounds", bounds, 1)
            bounds = bounds[:, None] if bounds.ndim == 1 else bounds
            if bounds.ndim != 2 or len(bounds) != 2 or bounds.shape[1] > 3 or (bounds[0] >= bounds[1]).any():
                raise InputError("bounds must be (lower, upper), two corners with lower < upper on each axis")
        elif not frozen:
            raise InputError("a pdf function needs bounds=(lower, upper), a box that holds its mass")
        super().__init__(pdf=pdf, bounds=bounds, sample=sample)

    def _check_dimension(self, n: int) -> None:
        own = getattr(self.pdf, "dim", 1) if self.bounds is None else self.bounds.shape[1]
        if own != n:
            raise InputError(f"the density is for {own}D but the cell is {n}D; make them agree")

    def _sample(self, count: int, n: int, rng: np.random.Generator) -> Floats:
        if self.sample is not None:
            steps = np.asarray(self.sample(count, rng), dtype=float)
        elif hasattr(self.pdf, "rvs"):
            steps = np.reshape(self.pdf.rvs(size=count, random_state=rng), (count, -1))
        else:
            raise InputError("Monte Carlo needs to draw from this Density: give sample=(count, rng) -> steps")
        steps = steps[:, None] if steps.ndim == 1 else steps
        if steps.shape != (count, n) or not np.isfinite(steps).all():
            raise InputError(f"sample must return finite steps of shape {(count, n)}, not {steps.shape}")
        return steps

    def _steps(self, n: int) -> Steps | Located:
        if type(self.pdf).__name__ == "multivariate_normal_frozen" and self.bounds is None:
            return Gaussian(self.pdf.cov, mean=self.pdf.mean)._steps(n)
        return self._located

    @functools.cached_property
    def _located(self) -> Located:
        from ._integrate.densities import from_distribution, from_function

        function = getattr(self.pdf, "pdf", self.pdf)
        if self.bounds is None:
            return from_distribution(self.pdf)
        return from_function(function, self.bounds)
