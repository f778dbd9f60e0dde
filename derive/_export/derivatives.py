"""What SymPy's `diff` makes of a formula's `piecewise` or `compact`, as a `Program`.

A derivative jumps between regions. On their boundary the code gives the value of one side, or SymPy's for
`sign` and `Heaviside`. The point masses of a second derivative are left out.
"""

from itertools import count
from typing import Any

import sympy as sp

from derive._exact import Convex, primitive
from derive._export.rows import Piece
from derive._export.statements import (
    TINY,
    Assignments,
    Case,
    Choice,
    Program,
    assign,
    assign_rounding_error,
    if_positive,
    size_of_terms,
)
from derive._export.tabulated import lookup, rational, rational_piece
from derive._formula import STEP, alphabetical

_ELEMENTARY = (sp.Abs, sp.Min, sp.Max, sp.sign, sp.sin, sp.cos, sp.tan, if_positive)
_Cases = list[tuple[Any, list[Any]]]  # each value, and the expressions that must be at least 0 for it


def without_distributions(expression: Any) -> Any:
    """The expression as it is away from its kinks: with `if_positive` for Heaviside, and no point masses."""
    masses = expression.atoms(sp.DiracDelta) | {
        x for x in expression.atoms(sp.Derivative) if isinstance(x.expr, sp.sign)
    }
    if masses:
        expression = expression.xreplace(dict.fromkeys(masses, sp.S.Zero))
    return expression.replace(sp.Heaviside, _step) if expression.has(sp.Heaviside) else expression


def _step(x: Any, at_zero: Any = sp.S.Half) -> Any:
    return if_positive(x, 1, if_positive(-x, 0, at_zero))


def piecewise_program(expression: Any, arguments: tuple[Any, ...], summary: str) -> Program | None:
    """The program of an elementary Piecewise in the step, or None for any other expression."""
    step = alphabetical({x for x in arguments if x.name in {y.name for y in STEP}})
    if not (step and isinstance(expression, sp.Piecewise) and expression.args[-1].cond is sp.true):
        return None
    parts = sp.Tuple(*(x for pair in expression.args for x in pair.args))
    if parts.has(sp.Integral) or not all(isinstance(x, _ELEMENTARY) for x in parts.atoms(sp.Function)):
        return None
    cases: _Cases = []
    for value, condition in (pair.args for pair in expression.args[:-1]):
        for option in _alternatives(condition):
            tests = sorted(option, key=sp.default_sort_key)
            if not all(isinstance(x, sp.Le | sp.Lt | sp.Ge | sp.Gt) for x in tests):
                return None
            cases.append((value, [x.gts - x.lts for x in tests]))
    otherwise, assignments = expression.args[-1].expr, Assignments()
    if not otherwise.is_Rational:
        return None
    positive = [x for x in arguments if x.is_positive]
    if tabulated := _as_pieces(cases, step):
        pieces, factors = tabulated
        outside = [rational(otherwise) * (x == 1) for x in factors]
        named = {x.name[1]: x for x in step}
        found = lookup(pieces, outside, list(map(_without_signs, factors)), named, assignments, in_order=True)
        return found.joined(Program(summary, arguments, positive, assignments, None, found.value))
    choice = _choice(cases, otherwise, arguments, assignments)
    return Program(summary, arguments, positive, assignments, choice, choice.symbol)


def _alternatives(condition: Any) -> list[frozenset[Any]]:
    """Sets of tests, of which one must hold entirely.

    SymPy joins neighbouring cases of one value, and multiplies their conditions out. Dropping each set that
    contains another undoes that. Its own `to_dnf` keeps them, and takes exponential time.
    """
    if isinstance(condition, sp.Or):
        return [x for part in condition.args for x in _alternatives(part)]
    if not isinstance(condition, sp.And):
        return [frozenset([condition])]
    found = [frozenset[Any]()]
    for options in map(_alternatives, condition.args):
        joined = sorted(dict.fromkeys(a | b for a in found for b in options), key=len)
        found = []
        for tests in joined:
            if not any(other <= tests for other in found):
                found.append(tests)
    return found


def _without_signs(expression: Any) -> Any:
    return expression.replace(sp.sign, lambda x: if_positive(x, 1, if_positive(-x, -1, 0)))


def _as_pieces(cases: _Cases, step: tuple[Any, ...]) -> tuple[list[Piece], list[Any]] | None:
    """The regions and the factors of their polynomials, if the cases are polynomials on fixed polytopes."""
    forms: dict[Any, Any] = {}
    for margin in {x for _, margins in cases for x in margins}:
        if not margin.free_symbols <= set(step) or not (linear := margin.as_poly(*step)):
            return None
        if linear.total_degree() != 1:
            return None
        forms[margin] = primitive([rational(linear.coeff_monomial(x)) for x in (*step, 1)])
    regions = []
    for value, margins in cases:
        convex = Convex.space(len(step)).where(*(forms[x] for x in margins))
        if convex is None:
            continue
        if convex.lines or not all(ray[-1] for ray in convex.rays) or not value.is_polynomial(*step):
            return None
        parts: dict[Any, dict[Any, Any]] = {}
        for term in sp.Add.make_args(sp.expand(value)):
            symbols = term.free_symbols
            number, rest = term.as_independent(*symbols, as_Add=False) if symbols else (term, sp.S.One)
            factor, monomial = rest.as_independent(*step, as_Add=False)
            powers = tuple(int(monomial.as_powers_dict().get(x, 0)) for x in step)
            part = parts.setdefault(factor, {})
            part[powers] = part.get(powers, 0) + rational(number)
        regions.append((parts, convex))
    factors = sorted({sp.S.One, *(x for parts, _ in regions for x in parts)}, key=str)
    pieces = [
        rational_piece([parts.get(x, {}) for x in factors], convex.facets(), convex.vertices())
        for parts, convex in regions
    ]
    return (pieces, factors) if pieces else None


def _choice(cases: _Cases, otherwise: Any, arguments: tuple[Any, ...], assignments: Assignments) -> Choice:
    """The cases in turn. Each condition is widened by its rounding error, so that none leaves a gap."""
    rounding_error = assign_rounding_error(assignments, arguments)
    distinct = list(dict.fromkeys(x for _, margins in cases for x in margins))
    relative = [_without_signs(x / (size_of_terms(x) + TINY)) for x in distinct]
    shared, values = sp.cse(relative, (sp.Dummy(f"c{k}", real=True) for k in count(1)), order="none")
    assignments += shared
    named = {
        x: assign(assignments, f"margin{k}", y)
        for k, (x, y) in enumerate(zip(distinct, values, strict=True), 1)
    }
    found = []
    for value, margins in cases:
        names = (sp.Dummy(f"t{k}", real=True) for k in count(1))
        steps, (result,) = sp.cse([_without_signs(value)], names, order="none")
        found.append(Case([named[x] for x in margins], steps, result))
    return Choice(sp.Dummy("value", real=True), rounding_error, found, otherwise)
