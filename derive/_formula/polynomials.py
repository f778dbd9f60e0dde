"""A region's polynomial and conditions in other variables, and as SymPy expressions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import sympy as sp

from derive._exact import Polynomial, Region, Vector, dot, negate

_MAX_FACTORED_REGIONS = 64  # beyond this nobody reads the polynomials, and factoring them takes seconds


def as_pieces(regions: Sequence[Region], variables: Sequence[Any]) -> list[tuple[Any, Any]]:
    """(polynomial, condition) for each region."""

    @cache
    def inequality(form: Vector) -> Any:
        if next(a for a in form if a) > 0:
            return sp.Ge(dot(form[:-1], variables), -form[-1], evaluate=False)
        return sp.Le(dot(negate(form[:-1]), variables), form[-1], evaluate=False)

    def polynomial(region: Region) -> Any:
        terms = {powers: sp.Rational(c) for powers, c in region.polynomial.items()}
        expanded = sp.Poly.from_dict(terms, *variables, domain=sp.QQ).as_expr()
        if len(regions) > _MAX_FACTORED_REGIONS:
            return expanded
        return min(expanded, sp.factor(expanded), key=lambda x: len(str(x)))

    return [(polynomial(region), sp.And(*map(inequality, region.forms))) for region in regions]


def composed(polynomial: Polynomial, origin: Sequence[Any], axes: Sequence[Sequence[Any]]) -> Polynomial:
    """The polynomial at origin + Σ u axis, as one in u."""
    ring, *u = sp.ring(["u", "v", "w"][: len(axes)], sp.QQ)

    def constant(x: Fraction) -> Any:
        return ring(sp.QQ(x.numerator, x.denominator))

    point = [constant(x) + dot(map(constant, column), u) for x, *column in zip(origin, *axes, strict=True)]

    def horner(terms: Polynomial, i: int) -> Any:
        if i == len(point):
            return constant(*terms.values())
        total = ring.zero
        for k in range(max(powers[i] for powers in terms), -1, -1):
            part = {powers: c for powers, c in terms.items() if powers[i] == k}
            total = total * point[i] + (horner(part, i + 1) if part else 0)
        return total

    result = horner(polynomial, 0)
    return {powers: Fraction(int(c.numerator), int(c.denominator)) for powers, c in result.items()}
