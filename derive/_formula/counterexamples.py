"""The search for a counterexample: points of a convex set, and a claim's exact value at a point."""

import random
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import islice, zip_longest
from typing import Any

import sympy as sp

from derive._exact import Convex, Point, dot, is_rational, primitive, quotient
from derive._formula.number_fields import symbolic
from derive._formula.vertices import by_name, exact
from derive._proof import Unproved
from derive._text import MAX_EXPONENT, check_size, to_fraction

_VARIED_DECIMALS = 300  # the most decimals of a claim whose rounding is examined
_DECIMAL = re.compile(r"(?<![\w.])\d*\.\d+(?:[eE][-+]?\d+)?")
_FLOAT_DIGITS = 15  # a decimal with more came from float64, and is no better than that


def values_at(place: Unproved, variables: tuple[Any, ...], n: int, point: Point) -> dict[str, Any]:
    """The variables at a point. Where the set's equations hold constants, the step is moved to meet them."""
    values = {x.name: symbolic(value) for x, value in zip(variables, point, strict=False)}
    if place.convex.equations and len(point) > len(variables):
        moves = [sp.Dummy() for _ in range(n)]
        true = [by_name(x, values) + move for x, move in zip_longest(place.coordinates, moves, fillvalue=0)]
        equations = [dot(map(symbolic, form), (*true, 1)) for form in place.convex.equations]
        for solution in sp.solve(equations, moves, dict=True):
            for x, move in zip(variables, moves, strict=False):
                values[x.name] += solution.get(move, move).xreplace(dict.fromkeys(moves, 0))
    return values


def generic_points(convex: Convex) -> Iterator[Point]:
    """Points of the set in general position; the same ones every time."""
    rng = random.Random(0)
    corners = convex.vertices()
    directions = [ray[:-1] for ray in convex.rays if not ray[-1]]
    while True:
        weights = [rng.randint(1, 1000) ** 2 for _ in corners]
        point = [dot(weights, column) / sum(weights) for column in zip(*corners, strict=True)]
        for direction in (*directions, *(line[:-1] for line in convex.lines)):
            sign = 1 if direction in directions else rng.choice((-1, 1))
            length = quotient(sign * rng.randint(1, 1500) ** 2, 1_000_003 * max(map(abs, direction)))
            point = [x + length * d for x, d in zip(point, direction, strict=True)]
        yield tuple(point)


def simpler_points(convex: Convex, point: Point, free: int) -> Iterator[Point]:
    """Points of the set whose first `free` coordinates have small denominators, the simplest first."""
    near = [point, *islice(generic_points(convex), 20)]
    for denominator in (1, 2, 4, 3, 8, 10, 16, 100, 1000, 10**4, 10**6):
        rounded = (
            (*(Fraction(_nearest(x * denominator), denominator) for x in p[:free]), *p[free:]) for p in near
        )
        for candidate in dict.fromkeys(rounded):
            if convex.contains(primitive((*candidate, 1))):
                yield candidate


def _nearest(number: Any) -> int:
    return round(number if is_rational(number) else float(number))


def exact_value(e: Any, values: dict[str, Any]) -> Any:
    """An expression's exact value, NaN where it is undefined. ValueError if that cannot be found."""
    if e.is_Symbol:
        return values[e.name]
    if not e.args:
        return exact(e) if e.is_Float else e
    if isinstance(e, sp.Piecewise):
        for value, condition in e.args:
            if (holds := exact_value(condition, values)) is not sp.false:
                return sp.nan if holds is sp.nan else exact_value(value, values)
        return sp.nan
    if isinstance(e, sp.And | sp.Or):
        decisive, result = (sp.true, sp.false) if isinstance(e, sp.Or) else (sp.false, sp.true)
        for part in e.args:
            if (holds := exact_value(part, values)) is decisive:
                return decisive
            result = sp.nan if holds is sp.nan else result
        return result
    if isinstance(e, sp.ITE):
        return exact_value(e.to_nnf(simplify=False), values)
    if not (e.is_Add or e.is_Mul or e.is_Pow or e.is_Relational or e.is_Function):
        raise ValueError(f"cannot evaluate {type(e).__name__}")
    arguments = [exact_value(x, values) for x in e.args]
    if any(x is sp.nan for x in arguments):
        return sp.nan
    grows = arguments[1:] if e.is_Pow else arguments if isinstance(e, sp.Function) else []
    is_cheap = isinstance(e, sp.Abs | sp.sign | sp.Heaviside)
    if not is_cheap and any(abs(x.evalf()) > MAX_EXPONENT for x in grows if x.is_number):
        raise ValueError("too large to evaluate")
    if e.is_Pow and not e.exp.is_Number and arguments[1].is_Rational:
        for number in arguments[0].atoms(sp.Rational):
            check_size(number, max(abs(arguments[1].p), arguments[1].q))
    try:
        result = e.func(*arguments)
    except TypeError:  # a comparison of complex numbers
        return sp.nan
    if result.is_Relational:
        raise ValueError("too close to call")
    return sp.nan if result is sp.zoo else result


def rounded_otherwise(claim: Any) -> Iterator[Any]:
    """For each decimal of three digits or more, the claim with that decimal's last digit raised by 1."""

    def larger(text: str) -> Decimal | None:
        number = Decimal(text)
        _, digits, last = number.as_tuple()
        unit = Decimal(1).scaleb(max(int(last), number.adjusted() + 1 - _FLOAT_DIGITS))
        return number + unit if len(digits) >= 3 else None

    def replaced(text: str, other: Decimal) -> str:
        return _DECIMAL.sub(lambda match: str(other) if match[0] == text else match[0], claim)

    if isinstance(claim, str):
        for text in list(dict.fromkeys(_DECIMAL.findall(claim)))[:_VARIED_DECIMALS]:
            if (other := larger(text)) is not None:
                yield replaced(text, other)
    elif isinstance(claim, sp.Expr):
        for number in claim.atoms(sp.Float):
            if (other := larger(repr(float(number)))) is not None:
                yield claim.xreplace({number: sp.Rational(to_fraction(other))})
