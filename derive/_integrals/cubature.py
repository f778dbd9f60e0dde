"""Integrals of any piecewise smooth function over polytopes, to the digits asked for.

Each polytope is cut at the planes on which the function has a kink, a jump or a singularity, and then into
simplices. A simplex is the image of a cube, collapsed at an apex. A point singularity is made that apex,
which removes it. On the cubes, product Gauss rules are refined wherever their Legendre coefficients show the
largest error. A curved kink is found on each ray from the apex.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, partial, reduce
from itertools import combinations, count, pairwise
from typing import Any, NamedTuple

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr, mpq
from numpy.polynomial import Chebyshev

from derive._exact import Convex, Point, determinant, dot, hull, minus, negate, primitive
from derive._formula import rationalised
from derive._integrals.definitions import cases
from derive._integrals.evaluation import to_float
from derive._integrals.nested import NestedEvaluator, in_grains, warn_of_digits
from derive._integrals.quadrature import Goal, adaptive_gauss, gauss

_SWITCHES = (sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max, sp.Rel)
_SHARE = sp.Dummy("s", positive=True)  # the position on a ray, from 0 at the apex to 1 at the base
_GUARD_BITS = 64  # for the cancellation in a thin region's polynomial
_FAR = 2**60  # stands for an infinite limit, beyond which the integrand is 0
# The budget of values of the integrand at 64 bits, by dimension: some seconds, or about a minute in 3D.
_MOST_VALUES = {1: 10**5, 2: 8 * 10**5, 3: 10**7}
# An axis whose coefficients decay by more than this takes so many more nodes before it is halved. Timed on a
# tetrahedron, they save a third of the values for a smooth density, and would waste some at a kink.
_SMOOTH, _MORE_NODES = 1e-2, 6
_RAY_COST = 8  # how much longer a value takes on a ray than in a product rule
_MOST_FACTORED = 8  # the highest degree of a polynomial that is searched for linear factors


class OverRegions(sp.Expr):  # type: ignore[misc]
    """A sum of integrals whose limits are linear in the outer variables, or the Min or Max of such."""

    __slots__ = ()
    is_commutative = True
    is_number = False  # as for `LineIntegral`
    is_Atom = True  # so that `expand`, `factor` and the like leave its integrals whole

    def doit(self, **hints: Any) -> Any:
        """SymPy's own search for antiderivatives. If it leaves an integral, nothing is changed."""
        found = sp.Add(*self.args).doit(**hints)
        return self if found.has(sp.Integral) else found

    def _eval_derivative(self, symbol: Any) -> Any:
        # The overlap is continuous and ends at 0, so the limits' own motion cancels. That of a jump does not.
        for integral in self.args:
            jumps = integral.function.atoms(sp.Rel, sp.sign, sp.Heaviside)
            if any(x.has(*integral.variables) and x.has(symbol) for x in jumps):
                raise ValueError(f"cannot differentiate in {symbol}, which moves a jump of the density")
        moves = any(limit.has(symbol) for integral in self.args for limit in integral.limits)
        if moves and isinstance(self, _Discontinuous):
            raise ValueError(
                f"cannot differentiate again in {symbol}, which moves the regions of this density"
            )
        kind = _Discontinuous if moves else type(self)
        return kind(*(sp.Integral(x.function.diff(symbol), *x.limits) for x in self.args))

    def _as_sum(self, printer: Any) -> str:
        text = " + ".join(map(printer._print, self.args))
        return rf"\left({text}\right)" if printer.printmethod == "_latex" else f"({text})"

    _sympystr = _sympyrepr = _latex = _pythoncode = _mpmathcode = _numpycode = _as_sum

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None
        # SymPy asks for up to about 21 more bits than it shows.
        value, error = integrated(self, in_grains(prec - 16))
        if error > gmpy2.mul_2exp(abs(value), -max(prec - 21, min(prec - 7, 50))):
            warn_of_digits(error / abs(value) if value else 1)
        return to_float(value, prec)


class _Discontinuous(OverRegions):
    """A derivative in a symbol that moves the regions. Its integrand jumps between them."""

    __slots__ = ()


@lru_cache(maxsize=64)
def integrated(total: OverRegions, bits: int) -> tuple[Any, Any]:
    """The value, and an estimate of its error that is 0 if the goal was met."""
    with gmpy2.context(precision=bits + _GUARD_BITS):
        goal, spent = Goal(bits), [0]
        cubes = [cube for integral in total.args for cube in _cubes(integral, goal, spent)]
        n = max(len(getattr(integral, "limits", [0])) for integral in total.args)
        return _refined(cubes, bits, spent, _MOST_VALUES[n] * max(1, bits / 64) ** n)


Cube = tuple[Callable[..., Any], int]  # a function of arrays that broadcast, and the number of its arguments


class _Box(NamedTuple):
    """A part of a cube, with what its product rule gave."""

    function: Callable[..., Any]
    sides: list[tuple[Any, Any]]  # (start, width) on each axis
    orders: list[int]
    value: Any
    size: Any  # about the integral of the absolute value
    errors: list[Any]  # by axis
    decays: list[Any]  # of the Legendre coefficients from the middle degree to the last, by axis


def _refined(cubes: list[Cube], bits: int, spent: list[int], budget: float) -> tuple[Any, Any]:
    """Raise the order of the worst box, or halve it, until the errors are small or the budget is spent."""
    heap: list[tuple[Any, int, _Box]] = []
    serial, usual = count(), max(12, bits // 4 + 2)
    value = size = error = mpfr(0)

    def tally(box: _Box, sign: int) -> None:
        nonlocal value, size, error
        value, size, error = value + sign * box.value, size + sign * box.size, error + sign * sum(box.errors)

    def add(function: Callable[..., Any], sides: list[tuple[Any, Any]], orders: list[int]) -> None:
        box = _on_a_box(function, sides, orders)
        spent[0] += int(np.prod(orders))
        if not gmpy2.is_finite(box.value) or min(width for _, width in sides) < gmpy2.exp2(-4 * bits):
            raise ValueError(
                "the integral diverges, or cannot be evaluated: within the overlap the density is not "
                "integrable, too singular, or not real"
            )
        tally(box, 1)
        heapq.heappush(heap, (-sum(box.errors), next(serial), box))

    for function, n in cubes:
        add(function, [(mpfr(0), mpfr(1))] * n, [8 if n == 3 else 12] * n)
    while error > gmpy2.mul_2exp(size, -bits):
        if spent[0] > budget:
            return value, error
        box = heapq.heappop(heap)[2]
        enough = gmpy2.mul_2exp(size, -bits) / (len(heap) + 1) / len(box.sides)
        tally(box, -1)
        worst = box.errors.index(max(box.errors))
        highest = [usual + _MORE_NODES * (decay < _SMOOTH) for decay in box.decays]
        if box.orders[worst] < highest[worst]:
            raised = (
                max(k, min(most, 3 * k // 2)) if e >= min(enough, box.errors[worst]) else k
                for k, most, e in zip(box.orders, highest, box.errors, strict=True)
            )
            add(box.function, box.sides, list(raised))
            continue
        start, width = box.sides[worst]
        for half in ((start, width / 2), (start + width / 2, width / 2)):
            add(box.function, [*box.sides[:worst], half, *box.sides[worst + 1 :]], box.orders)
    # A sum that is within its error of 0, as that of an odd kernel, is taken for 0.
    return value if abs(value) > gmpy2.mul_2exp(size, 4 - bits) else mpfr(0), mpfr(0)


@lru_cache(maxsize=64)
def _rule(order: int, precision: int) -> tuple[Any, Any, Any]:
    """Gauss's nodes and weights, and rows that give the two middle and the two last Legendre coefficients."""
    nodes, weights = np.array(gauss(order), dtype=object).T
    legendre = [nodes * 0 + 1, 2 * nodes - 1]
    for k in range(2, order):
        legendre.append(((2 * k - 1) * legendre[1] * legendre[-1] - (k - 1) * legendre[-2]) / k)
    degrees = order // 2 - 1, order // 2, order - 2, order - 1
    return nodes, weights, np.array([(2 * k + 1) * legendre[k] * weights for k in degrees])


def _on_a_box(function: Callable[..., Any], box: list[tuple[Any, Any]], orders: list[int]) -> _Box:
    """Apply the product rule, and estimate its error on each axis.

    A rule of the order m is exact to the degree 2m − 1. The fall of the coefficients from the degree m / 2 to
    m is taken to go on only to 3m / 2.
    """
    rules = [_rule(order, gmpy2.get_context().precision) for order in orders]
    grids = np.ix_(*(start + width * rule[0] for (start, width), rule in zip(box, rules, strict=True)))
    values, volume = np.broadcast_to(function(*grids), orders), reduce(gmpy2.mul, (x for _, x in box))
    errors, decays, size = [], [], mpfr(0)
    for axis, (_, weights, rows) in enumerate(rules):
        line = np.moveaxis(values, axis, 0)
        for other in reversed([*rules[:axis], *rules[axis + 1 :]]):
            line = line.dot(other[1])
        a, b, c, d = map(abs, rows.dot(line))
        decays.append(min(1, (c + d) / (a + b)) if a + b else 1)
        errors.append(volume * (c + d) * decays[-1])
        size = max(size, volume * abs(line).dot(weights))
    return _Box(function, box, orders, volume * line.dot(weights), size, errors, decays)


class _OnArrays(NestedEvaluator):
    """Evaluates at arrays of gmpy2's numbers, so that each operation's overhead is shared."""

    def _operation(self, e: Any) -> tuple[Callable[..., Any] | None, Sequence[Any]]:
        operation, arguments = super()._operation(e)
        if e.is_Mul:
            return lambda *factors: reduce(np.multiply, sorted(factors, key=np.size)), arguments
        if e.is_Add:
            return lambda *terms: reduce(np.add, sorted(terms, key=np.size)), arguments
        return (
            np.frompyfunc(operation, len(arguments), 1) if operation and arguments else operation
        ), arguments


def _form(linear: Any, variables: Sequence[Any]) -> Point:
    """The coefficients of a linear expression. Irrational ones are rounded."""
    terms = [*(linear.diff(x) for x in variables), linear.xreplace(dict.fromkeys(variables, sp.S.Zero))]
    return tuple(rationalised(sp.S(x), gmpy2.get_context().precision // 3) for x in terms)


def _cubes(integral: Any, goal: Goal, spent: list[int]) -> Iterator[Cube]:
    """Functions on the unit cube whose integrals add up to this one."""
    if integral == 0:
        return
    if not isinstance(integral, sp.Integral):
        raise ValueError(
            "the integrals over the regions were rewritten; evaluate the expectation as it was given"
        )
    function, variables, bounds = integral.function, integral.variables, []
    for x, *limits in integral.limits:
        lower, upper = (sp.sign(end) * _FAR if end.is_infinite else end for end in limits)
        if (upper - lower).is_number and upper < lower:
            function, lower, upper = -function, upper, lower
        bounds += [x - y for y in (lower.args if isinstance(lower, sp.Max) else [lower])]
        bounds += [y - x for y in (upper.args if isinstance(upper, sp.Min) else [upper])]
    if region := Convex.space(len(variables)).where(*(primitive(_form(x, variables)) for x in bounds)):
        planes, _ = _singularities(function, variables)
        for part, smooth in _cut(region, function, variables, planes):
            yield from _simplices(part, smooth, variables, goal, spent)


def _differences(switch: Any) -> list[Any]:
    """The expressions at whose zeros a function or a test changes."""
    if isinstance(switch, sp.Min | sp.Max):
        return [a - b for a, b in combinations(switch.args, 2)]
    return [switch.lhs - switch.rhs if switch.is_Relational else switch.args[0]]


def _is_short_polynomial(e: Any, variables: Sequence[Any]) -> bool:
    """Whether an expression is a polynomial that is quick to multiply out."""
    powers = (x.exp for x in e.atoms(sp.Pow) if x.has(*variables))
    return bool(e.is_polynomial(*variables)) and all(k <= _MOST_FACTORED for k in powers)


def _linear_factors(e: Any, variables: Sequence[Any]) -> tuple[list[Point], bool]:
    """Planes on which an expression vanishes, and whether it keeps its sign between them."""
    if not _is_short_polynomial(e, variables):
        return [], False
    polynomial = sp.Poly(e, *variables)
    factors = [polynomial] if polynomial.total_degree() < 2 else [x for x, _ in polynomial.factor_list()[1]]
    linear = [x.as_expr() for x in factors if x.total_degree() == 1]
    return [_form(x, variables) for x in linear], all(x.total_degree() < 2 for x in factors)


def _singularities(function: Any, variables: Sequence[Any]) -> tuple[list[Point], list[Point]]:
    """The planes, and the single points, at which the base of a root, a fraction or a logarithm is least."""
    bases = [x.base for x in function.atoms(sp.Pow) if not (x.exp.is_Integer and x.exp > 0)]
    planes, points = [], []
    for base in (x for x in (*bases, *(x.args[0] for x in function.atoms(sp.log))) if x.has(*variables)):
        planes += _linear_factors(base, variables)[0]
        slopes = [base.diff(x) for x in variables]
        if all(not x.diff(y).has(*variables) for x in slopes for y in variables):
            rows = [_form(x, variables) for x in slopes]
            if size := determinant([row[:-1] for row in rows]):
                minors = ([(*row[:i], -row[-1], *row[i + 1 : -1]) for row in rows] for i in range(len(rows)))
                points.append(tuple(determinant(x) / size for x in minors))
    return planes, points


def _cut(
    region: Convex, function: Any, variables: Sequence[Any], planes: list[Point]
) -> Iterator[tuple[Convex, Any]]:
    """The parts of a region between the planes and the flat kinks, each with the function there."""
    corners = region.vertices()
    while True:
        for plane in planes:
            if min(sides := [dot(plane, (*x, 1)) for x in corners]) < 0 < max(sides):
                for part in filter(None, (region.where(primitive(x)) for x in (plane, negate(plane)))):
                    yield from _cut(part, function, variables, planes)
                return
        flat = {}
        for switch in (x for x in function.atoms(*_SWITCHES) if x.has(*variables)):
            found = [_linear_factors(x, variables) for x in _differences(switch)]
            if all(is_flat for _, is_flat in found):
                flat[switch] = [plane for some, _ in found for plane in some]
        if not flat:
            yield from [(region, function)] * (function != 0)
            return
        if new := [plane for some in flat.values() for plane in some if plane not in planes]:
            planes = planes + new
            continue
        middle = {
            x: sp.Rational(Fraction(sum(column) / len(column)))
            for x, *column in zip(variables, *corners, strict=True)
        }
        function = function.xreplace({switch: _resolved(switch, middle) for switch in flat})
        planes = planes + _singularities(function, variables)[0]


def _resolved(switch: Any, point: dict[Any, Any]) -> Any:
    """The branch that a function or a test takes around a point."""
    if isinstance(switch, sp.Min | sp.Max):
        return (min if isinstance(switch, sp.Min) else max)(switch.args, key=lambda x: x.xreplace(point))
    if isinstance(switch, sp.Abs):
        return sp.sign(switch.args[0].xreplace(point)) * switch.args[0]
    return switch.xreplace(point)


def _on_rays(e: Any, along: dict[Any, Any]) -> Any:
    """An expression at apex + s w, with each polynomial collected in s.

    What depends only on w is then evaluated once for each ray, and not at each of its nodes.
    """
    if e.is_Add and _is_short_polynomial(e, list(along)):
        (lowest,), terms = sp.Poly(e.xreplace(along), _SHARE).terms_gcd()
        return _SHARE**lowest * reduce(lambda total, c: total * _SHARE + c, terms.all_coeffs())
    if e.is_Symbol or not e.has(*along):
        return along.get(e, e)
    parts = [_on_rays(x, along) for x in e.args]
    return cases(*parts) if e.is_Piecewise else e.func(*parts)


def _simplices(
    region: Convex, function: Any, variables: Sequence[Any], goal: Goal, spent: list[int]
) -> Iterator[Cube]:
    cell, n = hull(region.vertices()), len(variables)
    planes, points = _singularities(function, variables)
    inside = (x for x in (*points, (0,) * n) if all(dot(f.normal, x) <= f.offset for f in cell.facets))
    apex = next(inside, cell.vertices[0])
    # Half-integer powers of the distance from a facet are analytic in y, where x = y² (3 − 2y).
    is_graded = any(not dot(plane, (*x, 1)) for plane in planes for x in cell.vertices)
    kinks = [
        x for switch in function.atoms(*_SWITCHES) if switch.has(*variables) for x in _differences(switch)
    ]
    along = {x: sp.Rational(Fraction(c)) + _SHARE * x for x, c in zip(variables, apex, strict=True)}
    value, *tests = (
        (NestedEvaluator if kinks else _OnArrays)(_on_rays(x, along), [_SHARE, *variables], goal)
        for x in (function, *kinks)
    )

    def on_cube(corners: list[Point]) -> Cube:
        edges = [[mpfr(mpq(x)) for x in minus(b, a)] for a, b in pairwise([apex, *corners])]
        size = abs(determinant(edges))

        def base(*others: Any) -> tuple[list[Any], Any]:
            """The vector from the apex to a point of the opposite facet, and the map's Jacobian."""
            if n == 3:
                u, v = others
                return [a + u * (b + v * c) for a, b, c in zip(*edges, strict=True)], size * u
            return [
                a + sum(u * b for u, b in zip(others, rest, strict=True))
                for a, *rest in zip(*edges, strict=True)
            ], size

        def plain(s: Any, *others: Any) -> Any:
            way, jacobian = base(*others)
            return value(s, *way) * (jacobian * s ** (n - 1))

        def graded(*cube: Any) -> Any:
            return plain(*(y * y * (3 - 2 * y) for y in cube)) * reduce(
                np.multiply, (6 * y * (1 - y) for y in cube)
            )

        def along_ray(*others: Any) -> Any:
            way, jacobian = base(*others)

            def integrand(s: Any) -> Any:
                spent[0] += _RAY_COST
                return value(s, *way) * s ** (n - 1)

            cuts = sorted(x for test in tests for x in _zeros(lambda s, test=test: test(s, *way)))  # type: ignore[misc]
            return jacobian * sum(
                adaptive_gauss(integrand, *ends, goal) for ends in pairwise([mpfr(0), *cuts, mpfr(1)])
            )

        if kinks:
            return (
                (np.frompyfunc(along_ray, n - 1, 1), n - 1) if n > 1 else (partial(_constant, along_ray()), 1)
            )
        return graded if is_graded else plain, n

    for facet in cell.facets:
        if dot(facet.normal, apex) != facet.offset:
            first, *ring = (cell.vertices[i] for i in facet.vertices)
            yield from (on_cube([first, *ring[k : k + n - 1]]) for k in range(len(ring) - n + 2))


def _constant(value: Any, _: Any) -> Any:
    return value


def _zeros(function: Callable[[Any], Any]) -> Iterator[Any]:
    """The zeros in (0, 1): at most one between two extrema of an interpolant."""
    fit = Chebyshev.interpolate(np.vectorize(lambda s: float(function(mpfr(s)))), 20, domain=[0, 1])
    turns: Any = (
        fit.trim(1e-13 * np.abs(fit.coef).max()).deriv().roots() if np.isfinite(fit.coef).all() else []
    )
    places = [mpfr(x) for x in (0, *sorted(x.real for x in turns if 0 < x.real < 1), 1)]
    for (a, fa), (b, fb) in pairwise((x, function(x)) for x in places):
        if fa * fb < 0:
            for _ in range(gmpy2.get_context().precision):  # the Illinois rule
                c = b - fb * (b - a) / (fb - fa)
                if c in (a, b) or not (fc := function(c)):
                    break
                a, fa, b, fb = (b, fb, c, fc) if fc * fb < 0 else (a, fa / 2, c, fc)
            yield c
