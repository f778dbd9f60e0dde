"""A function of one length, piece by piece, as cases that keep their digits.

The closed form of a mean over directions has terms that grow with the cells' distance and thinness, and
cancel. Where floats would lose too much, a piece is replaced by polynomials fitted at high precision.
"""

from collections.abc import Callable, Iterator
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr
from numpy.polynomial import chebyshev

from derive._export.rules import BITS
from derive._export.statements import Assignments, Case, assign
from derive._integrals import Evaluator

_ALLOWED = 1e-12  # the error of a closed form that is kept, as a share of the function's largest value
_NODES = chebyshev.chebpts1(16)
_NARROWEST = 2.0**-30  # a range of u that is not halved again


def cases_of(
    pieces: list[tuple[Any, Any, Any]], x: Any, plainly: Callable[[Any], tuple[Assignments, Any]]
) -> list[Case]:
    """The cases of pieces (value, lower, upper) in x. `plainly` makes a closed form's statements."""
    with gmpy2.context(precision=BITS):
        exact = [(Evaluator(value, x), float(lower), float(upper)) for value, lower, upper in pieces]
        samples = [
            [(at := mpfr(a + (b - a) * k / 6), float(f(at))) for k in range(1, 6)] for f, a, b in exact
        ]
    allowed = _ALLOWED * max(abs(value) for row in samples for _, value in row)
    cases = []
    for (value, *_), (function, lower, upper), row in zip(pieces, exact, samples, strict=True):
        with gmpy2.context(precision=53):
            rounded = Evaluator(value, x)
            miss = max(abs(rounded(at) - truth) for at, truth in row)
        if 4 * miss <= allowed:  # a few samples see about a quarter of the worst rounding
            cases.append(Case(_margins(x, lower, upper), *plainly(value)))
        else:
            cases += _fitted(function, x, lower, upper, allowed / 16)
    return cases


def _margins(x: Any, lower: float, upper: float) -> list[Any]:
    return [*([x - sp.Rational(lower)] if lower else []), sp.Rational(upper) - x]


def _fitted(function: Evaluator, x: Any, lower: float, upper: float, allowed: float) -> Iterator[Case]:
    """Polynomials in u = √((x − lower) / (upper − lower)), in which the piece is analytic."""
    pending = [(0.0, 1.0)]
    while pending:
        a, b = pending.pop()
        with gmpy2.context(precision=BITS):
            places = (
                lower + (upper - lower) * mpfr(u) ** 2 for u in (a + (b - a) * (_NODES + 1) / 2).tolist()
            )
            series = chebyshev.chebfit(_NODES, [float(function(at)) for at in places], len(_NODES) - 1)
        if np.abs(series[-2:]).sum() > allowed and b - a > _NARROWEST:
            pending += [((a + b) / 2, b), (a, (a + b) / 2)]
            continue
        assignments: Assignments = []
        past = assign(assignments, "past", sp.Max(0, x - sp.Rational(lower), evaluate=False))
        slope, offset = 2 / (b - a) / (upper - lower) ** 0.5, (a + b) / (b - a)
        y = assign(assignments, "y", sp.Rational(slope) * sp.sqrt(past) - sp.Rational(offset))
        value = sp.S.Zero
        for coefficient in chebyshev.cheb2poly(chebyshev.chebtrim(series, allowed / 16))[::-1]:
            value = value * y + sp.Rational(coefficient)
        yield Case(
            _margins(x, *(lower + (upper - lower) * u * u if u < 1 else upper for u in (a, b))),
            assignments,
            value,
        )
