"""Two axis-aligned boxes whose bounds are any expressions.

Each monomial in the bounds becomes a further local variable, in which all conditions are linear. The regions
then lie in the space of the step and those variables, so they hold for all values, and list no vertices.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any

import sympy as sp

from derive._exact import (
    Convex,
    Polynomial,
    Region,
    Vector,
    Weight,
    composed,
    multiplied,
    negate,
    primitive,
    raised,
    weighted_sum,
)
from derive._formula.derivations import Derivation, Intervals
from derive._formula.polynomials import as_expression
from derive._formula.samples import is_positive
from derive._formula.vertices import STEP
from derive._text import to_fraction


class ContradictoryBounds(ValueError):
    """The bounds cannot all lie in the order in which they were written."""


def box_intervals(vertices: Sequence[Sequence[Any]]) -> Intervals | None:
    """The (lower, upper) bounds on each axis, if the vertices are the corners of an axis-aligned box."""
    corners = list(dict.fromkeys(tuple(map(sp.expand, point)) for point in vertices))
    axes = [list(dict.fromkeys(column)) for column in zip(*corners, strict=True)]
    if len(corners) != 2 ** len(axes) or any(len(axis) != 2 for axis in axes):
        return None

    def descends(extent: Any) -> bool:
        # A segment's lower end is the one written first. A box's corners come in any order, so a side such
        # as w is taken to be positive, and the order decides only for one such as b - a.
        if extent.is_number:
            return bool(is_positive(-extent))
        real = extent.xreplace({x: sp.Dummy(real=True) for x in extent.free_symbols if not x.is_real})
        if real.is_nonnegative or real.is_nonpositive:
            return bool(real.is_nonpositive)
        return len(axes) > 1 and all(x < 0 for x in extent.as_coefficients_dict().values())

    return tuple((b, a) if descends(b - a) else (a, b) for a, b in axes)


def derive_boxes(source: Intervals, target: Intervals, weight: Weight | None) -> Derivation:
    """The overlap of two boxes, given by their (lower, upper) bounds on each axis."""
    for lower, upper in source + target:
        if (upper - lower).is_number and not is_positive(upper - lower):
            raise ValueError(f"the cell is flat: its bounds {lower} and {upper} are equal; move one of them")
    step = STEP[: len(source)]
    monomials = {m for pair in source + target for x in pair for m in x.as_coefficients_dict()} - {1}
    standing_for = {m: sp.Symbol(f"_{i}", real=True) for i, m in enumerate(sorted(monomials, key=str))}
    local = {x: x for x in step} | {symbol: m for m, symbol in standing_for.items()}

    def linear(x: Any) -> Any:
        return sp.Add(*(c * standing_for.get(m, m) for m, c in x.as_coefficients_dict().items()))

    def vector(x: Any) -> Vector:
        coefficients = x.as_coefficients_dict()
        return tuple(to_fraction(coefficients.get(symbol, 0)) for symbol in (*local, sp.S.One))

    def form(x: Any) -> Vector:
        return primitive(vector(x))

    @cache
    def moment(power: int, lower: Any, upper: Any) -> Polynomial:
        """The integral of x^power between two bounds."""
        ends = (raised(vector(x), power + 1) for x in (lower, upper))
        return weighted_sum(zip((Fraction(-1, power + 1), Fraction(1, power + 1)), ends, strict=True))

    def over_box(integrand: Polynomial, limits: Sequence[tuple[Any, Any]]) -> Polynomial:
        """The integral of a polynomial in the position and then the step."""
        n, unused, terms = len(step), (0,) * len(standing_for), []
        for powers, c in integrand.items():
            moments = (moment(k, *ends) for k, ends in zip(powers[:n], limits, strict=True))
            terms.append((c, multiplied({(*powers[n:], *unused): 1}, *moments)))
        return weighted_sum(terms)

    sides = [linear(upper - lower) for lower, upper in source + target]
    signs = [x if m.is_positive else -x for m, x in standing_for.items() if m.is_positive or m.is_negative]
    domain = Convex.space(len(local)).where(*map(form, sides + signs))
    if domain is None:
        claims = " and ".join(f"{a} < {b}" for a, b in source + target if (b - a).free_symbols)
        raise ContradictoryBounds(
            f"the cells need {claims}, which cannot all hold; give each lower bound first"
        )

    bounds: dict[Vector, list[Any]] = {}
    choices = []
    for x, (a, b), (c, d) in zip(step, source, target, strict=True):
        axis = tuple(int(x == y) for y in step)
        lower, upper = [-linear(a), x - linear(c)], [linear(b), linear(d) - x]
        bounds |= {negate(axis): lower, axis: upper}
        # There is a case for each choice of the binding lower and upper bound. It lists those two bounds,
        # and then the margins by which they are tighter than the others.
        pairs = product((0, 1), repeat=2)
        cases = [(-lower[i], upper[j], lower[1 - i] - lower[i], upper[1 - j] - upper[j]) for i, j in pairs]
        choices.append(cases)
    start, end = _in_position_and_step(weight, len(step))
    found, integrand = [], multiplied(start, end)
    for chosen in product(*choices):
        conditions = (form(x) for low, high, *margins in chosen for x in (high - low, *margins))
        if convex := domain.where(*conditions):
            forms = tuple(f for f in convex.facets() if f not in domain.forms)
            found.append(Region(over_box(integrand, [case[:2] for case in chosen]), forms, ()))
    volume = sp.Mul(*sides[: len(step)])
    if weight:
        mass = over_box(start, [(linear(a), linear(b)) for a, b in source])
        volume = sp.factor(as_expression(mass, list(local)))
    return Derivation(step, local, found, bounds, volume, tuple(sides + signs), weight=weight)


def _in_position_and_step(weight: Weight | None, n: int) -> tuple[Polynomial, Polynomial]:
    """start(x) and end(x + d), as polynomials in the components of x and then those of d."""
    start, end = weight or ({(0,) * n: 1},) * 2
    axes, origin = [tuple(int(i == j) for j in range(n)) for i in range(n)], (0,) * n
    return composed(start, origin, axes + [origin] * n), composed(end, origin, axes + axes)
