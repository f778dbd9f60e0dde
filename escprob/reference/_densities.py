"""Densities of the step's length at the working precision, from SymPy expressions in r."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import combinations, count, pairwise
from typing import Any

import gmpy2
import sympy as sp
from gmpy2 import mpfr
from mpmath import mp
from sympy.printing.pycode import MpmathPrinter

from derive._formula import without_floats
from derive._integrals import r, u

from .._base import InputError
from ._quadrature import Lengths, precision, to_mpf, to_mpfr

_Function = Callable[[Any], Any]

# A user's density is scanned at r = 2^(k/4), from about 1e-100 to 1e100, most finely between 2^−24 and 2^24.
_SCAN = [*range(-1320, -96, 12), *range(-96, 96), *range(96, 1320, 12)]
_SCAN_BITS = 64  # the scan only places breakpoints, so it needs few digits
_KINK_INTERVALS = 37  # searched in each panel; a prime, so that the points seldom alias a period
_MAX_EXPONENT_BITS = 4000  # exp(x) is taken as 0 or infinity once |x| exceeds 2 to this power


def scaled_density(density: Any, scale: Any) -> Lengths:
    """Rescale a length density of `derive._integrals`, which has unit scale."""
    stretch, mixed = to_mpf(scale), isinstance(density, sp.Integral)
    unit = _mixture(density.function) if mixed else _compiled(density)
    lengths = Lengths(lambda x: unit(to_mpf(x) / stretch) / stretch, [scale])
    if mixed or density.has(sp.expint):
        return replace(lengths, rough=[mpfr(0)])
    constant, shape = _factored(density)
    factor = to_mpfr(constant(0) / stretch)
    return replace(lengths, quick=lambda x: factor * shape(x / scale))


@cache
def _factored(density: Any) -> tuple[_Function, _Function]:
    """Split a density into its constant factor, for mpmath, and its dependence on r, for gmpy2."""
    constant, shape = density.as_independent(r, as_Add=False)
    printer = MpmathPrinter({"fully_qualified_modules": False})
    return _compiled(constant), sp.lambdify(r, shape, [{"exp": gmpy2.exp, "mpf": mpfr}], printer=printer)


def from_expression(expression: Any, support: Sequence[Any], breaks: Sequence[Any]) -> Lengths:
    """A user's density, with the kinks, jumps and peaks that its formula and a scan reveal."""
    expression = without_floats(expression)
    formula = _with_guard_digits(expression)

    def density(radius: Any) -> Any:
        value = formula(to_mpf(radius)) if support[0] < radius < support[1] else mp.zero
        if not 0 <= value < mp.inf:
            raise InputError(
                f"the density is {mp.nstr(value, 3)} at r = {mp.nstr(to_mpf(radius), 6)}; it must be a number"
                " of 0 or more within `support`, with any singular radius listed in `breaks`"
            )
        return value

    grid = [x for k in _SCAN if support[0] < (x := gmpy2.exp2(mpfr(k) / 4)) < support[1]]
    rough = [x for x in (*support, *breaks) if support[0] <= x <= support[1] and gmpy2.is_finite(x)]
    switches = [_with_guard_digits(switch) for switch in dict.fromkeys(_switches(expression))]
    for switch in switches:
        rough += _roots(switch, sorted({*grid, *rough} - {0}))
    grid = [x for x in grid if all(abs(x - y) > x / 1000 for y in rough)]
    # The breakpoints are the peaks of r × density, and the first radius at which that becomes appreciable.
    with precision(_SCAN_BITS):
        masses = [density(x) * to_mpf(x) for x in grid]
    peaks = [grid[i] for i in range(1, len(grid) - 1) if masses[i - 1] < masses[i] >= masses[i + 1]]
    floor = max(masses, default=0) / 1000
    first = next((x for x, mass in zip(grid, masses, strict=True) if mass > floor), mpfr(1))

    def kinks(lower: Any, upper: Any) -> list[Any]:
        """The kinks in an interval that the scan was too coarse to find, as in Abs(sin(50 r))."""
        margin, upper = gmpy2.exp2(12 - mp.prec), upper if gmpy2.is_finite(upper) else 4 * lower
        a, b = lower * (1 + margin) or upper * margin, upper * (1 - margin)
        fine = [a + (b - a) * k / _KINK_INTERVALS for k in range(_KINK_INTERVALS + 1)] if a < b else []
        return next((roots for switch in switches if (roots := list(_roots(switch, fine)))), [])

    return Lengths(density, [first, *peaks], rough, kinks=kinks)


def _exp(x: Any) -> Any:
    """exp(x), avoiding results whose exponent would not fit in memory, as in exp(−exp(r)) at large r."""
    return mp.exp(x) if mp.mag(x) < _MAX_EXPONENT_BITS else mp.inf if x.real > 0 else mp.zero


def _bessel_k(order: Any, x: Any) -> Any:
    """K of integer order, by its integral representation at moderate x, where mpmath's series is slow."""
    if isinstance(order, int) and not x.imag and 1 < x.real < mp.prec:
        return _mixture(sp.exp(order * u - r * sp.cosh(u)) / 2)(x.real)
    return mp.besselk(order, x)


@lru_cache(maxsize=256)
def _compiled(expression: Any, variable: Any = r) -> _Function:
    """The expression as a function for mpmath."""
    function: _Function = sp.lambdify(variable, expression, [{"exp": _exp, "besselk": _bessel_k}, "mpmath"])
    return function


def _with_guard_digits(expression: Any) -> _Function:
    """The expression as a function, which is NaN where it has no real value.

    A sum may cancel, so it is evaluated at rising precision until two results agree.
    """
    function, may_cancel = _compiled(expression), expression.has(sp.Add)

    def evaluate(x: Any) -> Any:
        extra, before = 32 + may_cancel * min(2 * abs(mp.mag(x)), 4000), mp.nan
        for bits in (0, 32, 32 + extra, 32 + 4 * extra):
            with mp.extraprec(extra + bits):
                try:
                    value = mp.convert(function(x))
                except (ZeroDivisionError, TypeError, ValueError):
                    value = mp.nan
                except NameError as error:
                    raise InputError(f"mpmath cannot evaluate the density: {error}") from None
            if not may_cancel or abs(value - before) <= mp.eps * abs(value):
                break
            before = value
        return +value.real if abs(value.imag) <= mp.eps * abs(value.real) else mp.nan

    return evaluate


def _switches(expression: Any) -> Iterator[Any]:
    """Switching functions: subexpressions at whose zeros there may be a kink, jump or peak. Inner first."""
    for node in sp.postorder_traversal(expression):
        # A polynomial's dip may lie between two points of the grid, but its slope changes sign there.
        if node.is_Add and node.is_polynomial(r) and (slope := node.diff(r)).is_positive is None:
            yield slope
        if node.is_Relational or isinstance(node, sp.Min | sp.Max):
            yield from (a - b for a, b in combinations(node.args, 2) if (a - b).has(r))
        elif isinstance(node, sp.Add | sp.log) and node.has(r) and not node.is_positive:
            yield node
        elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            yield node.args[0]
        elif isinstance(node, sp.floor | sp.ceiling | sp.frac | sp.Mod):
            yield sp.sin(sp.pi * node.args[0] / sp.Mul(*node.args[1:]))


def _roots(function: _Function, grid: Sequence[Any]) -> Iterator[Any]:
    """The radii at which the function changes sign between two points of the grid, by bisection."""
    signs = [(x, mp.sign(value)) for x in grid if (value := function(to_mpf(x)))]
    for (a, sign), (b, other) in pairwise(signs):
        if sign == -other:
            while a < (middle := (a + b) / 2) < b:
                a, b = (middle, b) if mp.sign(function(to_mpf(middle))) == sign else (a, middle)
            yield b


@cache
def _mixture(integrand: Any) -> _Function:
    """The function r -> ∫ integrand du over the real line, by the trapezoid rule about its single peak.

    The integrand is analytic and decays fast, so halving the spacing squares the error. It has the form
    front(r) × exp(a(u) + b(u) × power(r)), and a and b are cached at the nodes from call to call.
    """
    terms = sp.Add.make_args(sp.expand_mul(sp.expand_log(sp.log(integrand), force=True)))
    of_r, of_u = zip(*(term.as_independent(u, as_Add=False) for term in terms), strict=True)
    groups = {a: sp.Add(*(y for x, y in zip(of_r, of_u, strict=True) if x == a)) for a in of_r}
    varying = [a for a in groups if a.has(r) and groups[a].has(u)]
    alone = sp.Add(*(a * b for a, b in groups.items() if not a.has(r)))
    front = _compiled(sp.exp(sp.Add(*(a * b for a, b in groups.items() if a.has(r) and not b.has(u)))))
    (power,), row = map(_compiled, varying), _compiled((alone, groups[varying[0]]), u)

    @lru_cache(maxsize=100_000)
    def node(at: Any, bits: int) -> list[Any]:
        return [to_mpfr(x) for x in row(to_mpf(at))]

    def density(radius: Any) -> Any:
        bits = mp.prec
        with precision(64 * ((bits + 2 * max(mp.mag(radius), 0)) // 64 + 1)):
            x, working = to_mpfr(power(radius)), mp.prec

            def logarithm(at: Any) -> Any:
                a, b = node(at, working)
                return a + b * x

            # Climb to the peak, halving the spacing until the neighbours are within a factor e² of it.
            peak, spacing = mpfr(0), mpfr(256)
            while True:
                top, left, right = (logarithm(peak + k * spacing) for k in (0, -1, 1))
                if max(left, right) > top:
                    peak += spacing if right > left else -spacing
                elif spacing > 1 or top - min(left, right) > 2:
                    spacing /= 2
                else:
                    break

            def outward(start: Any, stride: Any) -> Iterator[Any]:
                for k in count():
                    if (drop := logarithm(start + k * stride) - top) < -0.7 * bits:  # 0.7 > log 2
                        return
                    yield gmpy2.exp(drop)

            total = sum(outward(peak, spacing)) + sum(outward(peak - spacing, -spacing))
            while True:
                between = sum(sum(outward(peak + step / 2, step)) for step in (spacing, -spacing))
                change, total, spacing = abs(total - between), total + between, spacing / 2
                if change < total / 2 ** (bits // 2 + 8):
                    return to_mpf(total * spacing) * mp.exp(to_mpf(top)) * front(radius)

    return density
