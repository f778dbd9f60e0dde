"""Integrals without a closed form. They print at once, and `evalf` gives all the digits asked for."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import gmpy2
import sympy as sp
from gmpy2 import mpfr

from derive._integrals.evaluation import Evaluator, to_float

# SymPy asks for one integral at several precisions. They are rounded up to a multiple of this many bits, so
# that they can share a cached result.
_GRAIN = 48
_FINEST = 13  # the most halvings of the step. A boundary layer of 1e-30 of the interval needs 11
_MOST_GUARD_BITS = 1 << 13


class LineIntegral(sp.Integral):  # type: ignore[misc]
    """An integral in one variable whose integrand is analytic between the limits."""

    __slots__ = ()
    # SymPy evaluates whatever calls itself a number, merely to sort the terms of a sum that it prints.
    is_number = False

    def doit(self, **_: Any) -> Any:
        """Leave it unevaluated: SymPy would search for minutes, and find no antiderivative."""
        return self

    def _eval_is_zero(self) -> bool | None:
        return self.limits[0][1] == self.limits[0][2] or None

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None
        return to_float(_integral(self.function, *self.limits[0], _GRAIN * (prec // _GRAIN + 1)), prec)


def node(v: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """The node at v of the double exponential rule (tanh-sinh or exp-sinh), and its derivative in v."""
    growth, rate = gmpy2.exp(gmpy2.const_pi() * gmpy2.sinh(v)), gmpy2.const_pi() * gmpy2.cosh(v)
    if gmpy2.is_infinite(upper):
        return lower + gmpy2.sqrt(growth), gmpy2.sqrt(growth) * rate / 2
    distance = (upper - lower) * growth / (1 + growth)
    return lower + distance, distance * rate / (1 + growth)


@lru_cache(maxsize=1024)
def _integral(function: Any, x: Any, lower: Any, upper: Any, bits: int) -> Any:
    """Raise the working precision until it covers the cancellation; then halve the step until converged."""
    # The nodes come within 2^(−2 bits) of an interval's ends, for steps far shorter than the cell.
    reach = math.ceil(4 * math.asinh(2 * bits * math.log(2) / math.pi)) / 4

    def rule(precision: int) -> Any:
        with gmpy2.context(precision=precision):
            integrand, ends = Evaluator(function, x), (Evaluator(lower)(), Evaluator(upper)())

        def terms(grid: Iterable[float]) -> list[Any]:
            with gmpy2.context(precision=precision):
                return [
                    weight and weight * integrand(place)
                    for place, weight in (node(mpfr(v), *ends) for v in grid)
                ]

        return terms

    guard, grid = 32, [k / 4 - reach for k in range(int(8 * reach) + 1)]
    with gmpy2.context(precision=bits + 32):
        while True:
            terms = rule(bits + guard)
            first, better = terms(grid), rule(bits + guard + 64)(grid)
            rounding_error = gmpy2.fsum(abs(a - b) for a, b in zip(first, better, strict=True))
            if rounding_error <= gmpy2.mul_2exp(size := gmpy2.fsum(map(abs, better)), -bits):
                break
            if (guard := 4 * guard) > _MOST_GUARD_BITS:
                raise ValueError("the integrand cancels or is undefined for these values; is a cell flat?")
        # Refine only the range in which the terms are not negligible.
        kept = [
            v for v, term in zip(grid, first, strict=True) if abs(term) >= gmpy2.mul_2exp(size, -bits - 8)
        ]
        start, width, total = kept[0] - 0.25, kept[-1] - kept[0] + 0.5, gmpy2.fsum(first) / 4
        for level in range(3, _FINEST + 1):
            step = 2.0**-level
            middles = terms(start + k * step for k in range(1, int(width / step), 2))
            before, total = total, total / 2 + step * gmpy2.fsum(middles)
            # Each halving about doubles the digits. Only a factor of 3/2 is relied on.
            scale = 2 * step * gmpy2.fsum(map(abs, middles))
            if abs(total - before) <= gmpy2.mul_2exp(scale, -2 * bits // 3):
                return total
    raise ValueError("the integral does not converge; its steps are too short or too long beside the cell")
