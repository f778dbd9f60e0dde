"""Evaluating an expression at gmpy2's working precision, about a hundred times as fast as `evalf` does."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import gmpy2
import mpmath
import sympy as sp
from gmpy2 import mpfr


def _clipped(function: Callable[[Any], Any], lower: Any, upper: Any) -> Callable[[Any], Any]:
    """At the end of a piece, rounding may carry an argument just out of its function's domain.

    One that lies outside by more than the last quarter of the bits gives NaN.
    """

    def clipped(x: Any) -> Any:
        if lower <= x <= upper:
            return function(x)
        end = lower if x < lower else upper
        return function(end if abs(x - end) <= gmpy2.exp2(-3 * gmpy2.get_context().precision // 4) else x)

    return clipped


def longest_rational(*expressions: Any) -> int:
    """The most bits in a numerator or a denominator."""
    rationals = sp.Tuple(*expressions).atoms(sp.Rational)
    return max((int(max(abs(x.p), x.q)).bit_length() for x in rationals), default=0)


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


def _product(*factors: Any) -> Any:
    return math.prod(factors)


def plain_sum(first: Any, *others: Any) -> Any:
    """Faster than the sum with one rounding that an `Evaluator` uses."""
    return sum(others, first)


_INFIX = {_product: " * ", plain_sum: " + ", operator.pow: " ** "}
_MOST_INFIX = 100  # operands; Python's compiler would recurse too deeply for very many
_OPERATIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *terms: gmpy2.fsum(terms),
    sp.Mul: _product,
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
        self._count, self._places = len(variables), {x: k for k, x in enumerate(variables)}
        self._values: list[Any] = [None] * len(variables)  # None for values that depend on the variables
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        self._result = self._place(expression)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        """The steps as one Python function. Its source holds only indices and operators."""
        names = {f"v{k}": value for k, value in enumerate(self._values) if value is not None}
        lines = [f"def evaluate({', '.join(f'v{k}' for k in range(self._count))}):"]
        for place, operation, operands in self._steps:
            names[f"f{place}"], given = operation, [f"v{k}" for k in operands]
            sign = _INFIX.get(operation) if len(given) < _MOST_INFIX else None
            lines.append(
                f"v{place} = {sign.join(given)}" if sign else f"v{place} = f{place}({', '.join(given)})"
            )
        exec("\n    ".join([*lines, f"return v{self._result}"]), names)
        return names["evaluate"]  # type: ignore[no-any-return]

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
        return getattr(e, "_at_precision", None) or _OPERATIONS.get(e.func), e.args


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
