"""Evaluating an expression at gmpy2's working precision, about a hundred times as fast as `evalf` does."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import gmpy2
import mpmath
import sympy as sp
from gmpy2 import mpfr


def _clipped(function: Callable[[Any], Any], lower: Any, upper: Any) -> Callable[[Any], Any]:
    """At the end of a piece, rounding may carry an argument just out of its function's domain."""
    return lambda x: function(min(max(x, lower), upper))


def by_mpmath(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of mpmath's for gmpy2's numbers. It is NaN where it is not a finite real number."""

    def converted(*arguments: Any) -> Any:
        if not all(map(gmpy2.is_finite, arguments)):
            return gmpy2.nan()
        with mpmath.workprec(gmpy2.get_context().precision):
            value = function(*(mpmath.mpf(tuple(map(int, x.as_mantissa_exp()))) for x in arguments))
        if not (isinstance(value, mpmath.mpf) and mpmath.isfinite(value)):
            return gmpy2.nan()
        # mpmath's exponents are unbounded, and MPFR's are not.
        size = mpfr(value.man) * gmpy2.exp2(max(value.exp, 2 * gmpy2.get_context().emin))
        return -size if value < 0 else size

    return converted


_OPERATIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *terms: gmpy2.fsum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: operator.pow,
    sp.Abs: abs,
    sp.Min: min,
    sp.Max: max,
    sp.uppergamma: by_mpmath(mpmath.gammainc),  # MPFR's takes a time proportional to x
    sp.expint: by_mpmath(mpmath.expint),
    sp.acos: _clipped(gmpy2.acos, -1, 1),
    sp.asin: _clipped(gmpy2.asin, -1, 1),
    **{
        getattr(sp, x): getattr(gmpy2, x)
        for x in ["exp", "log", "erf", "erfc", "sin", "cos", "tan", "atan", "cosh"]
    },
}
_ROOT = _clipped(gmpy2.sqrt, 0, math.inf)


class Evaluator:
    """An expression as a function of the variables, in which common subexpressions are computed once.

    Its constants keep the precision at which it was built. It raises NotImplementedError for a function
    that it does not know.
    """

    def __init__(self, expression: Any, *variables: Any) -> None:
        self._places = {x: k for k, x in enumerate(variables)}
        self._values: list[Any] = [None] * len(variables)  # None for values that depend on the variables
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        self._result = self._place(expression)

    def __call__(self, *arguments: Any) -> Any:
        values = [*arguments, *self._values[len(arguments) :]]
        for place, operation, operands in self._steps:
            values[place] = operation(*[values[k] for k in operands])
        return values[self._result]

    def _place(self, e: Any) -> int:
        """The index of a subexpression's value. Constants are computed now, and the rest at each call."""
        if e not in self._places:
            (operation, arguments), value = self._operation(e), None
            if operation is None:
                value = _constant(e)
            else:
                operands = [self._place(x) for x in arguments]
                if any(self._values[k] is None for k in operands):
                    self._steps.append((len(self._values), operation, operands))
                else:
                    value = operation(*(self._values[k] for k in operands))
            self._places[e] = len(self._values)
            self._values.append(value)
        return self._places[e]

    def _operation(self, e: Any) -> tuple[Callable[..., Any] | None, Sequence[Any]]:
        """The function that gives a subexpression, or None if there is none; and its arguments."""
        if e.is_Pow and e.exp is sp.S.Half:
            return _ROOT, [e.base]
        return getattr(e, "at_precision", None) or _OPERATIONS.get(e.func), e.args


def _constant(e: Any) -> Any:
    if e.is_Rational:
        return mpfr(gmpy2.mpq(e.p, e.q))
    if e is sp.oo:
        return gmpy2.inf()
    if not (value := e.evalf(gmpy2.get_context().precision // 3 + 3)).is_Number:
        raise NotImplementedError(f"cannot evaluate {e.func.__name__}")
    return mpfr(str(value))


def to_float(value: Any, bits: int) -> Any:
    """An mpfr as a SymPy Float of that precision."""
    mantissa, exponent = value.as_mantissa_exp()
    return sp.Float(int(mantissa), precision=bits) * sp.Float(2, precision=bits) ** int(exponent)
