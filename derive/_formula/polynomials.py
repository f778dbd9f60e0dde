"""A region's polynomial and conditions as SymPy expressions."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import sympy as sp

from derive._exact import Polynomial, Region, Vector, dot, is_rational, negate, quotient
from derive._formula.number_fields import symbolic
from derive._formula.rational_functions import RationalFunction
from derive._formula.weights import Symbolic

_MAX_FACTORED_REGIONS = 64  # beyond this nobody reads the polynomials, and factoring them takes seconds
_MAX_FACTORED_TERMS = 40  # likewise, for one polynomial


def as_pieces(regions: Sequence[Region], variables: Sequence[Any]) -> list[tuple[Any, Any]]:
    """(polynomial, condition) for each region."""

    @cache
    def inequality(form: Vector) -> Any:
        leading = next(a for a in form if a)
        is_lower_bound = (leading if is_rational(leading) else float(leading)) > 0
        *slopes, constant = map(symbolic, form if is_lower_bound else negate(form))
        return (sp.Ge if is_lower_bound else sp.Le)(dot(slopes, variables), -constant, evaluate=False)

    def polynomial(region: Region) -> Any:
        return as_expression(region.polynomial, variables, len(regions) <= _MAX_FACTORED_REGIONS)

    return [(polynomial(region), sp.And(*map(inequality, region.forms))) for region in regions]


def as_expression(polynomial: Polynomial, variables: Sequence[Any], factor: bool = False) -> Any:
    """The polynomial, over a common denominator if it holds parameters. `factor` tries to shorten it."""
    coefficients = list(polynomial.values())
    numbers = [x for c in coefficients for x in (c.terms.values() if isinstance(c, Symbolic) else [c])]
    content = next((x.content(numbers) for x in numbers if isinstance(x, RationalFunction)), 1)
    coefficients = [quotient(c, content) for c in coefficients]
    monomials = (sp.Mul(*(x**k for x, k in zip(variables, powers, strict=True))) for powers in polynomial)
    terms = sp.Add(*(symbolic(c) * x for c, x in zip(coefficients, monomials, strict=True)))
    is_short = len(polynomial) <= _MAX_FACTORED_TERMS
    if factor and is_short and all(x.exp.is_Integer for x in terms.atoms(sp.Pow)):
        terms = min(terms, sp.factor(terms), key=lambda x: len(str(x)))
    return symbolic(content) * terms
