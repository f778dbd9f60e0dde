"""A start or an end: a polynomial in the position, given as text or as a SymPy expression."""

from collections.abc import Iterable
from numbers import Number
from typing import Any

from derive._text.expressions import parse_expression
from derive._text.numbers import to_fraction

MAX_DENSITY_DEGREE = 4
# The most digits by which a start's terms can cancel in a cell, and so the guard digits with which an
# irrational coefficient is rounded. A cell that float64 resolves lies within 1e16 widths of the origin. Each
# degree loses that factor, and four more digits allow for the binomial coefficients and the cell's shape.
CANCELLED_DIGITS = 20 * MAX_DENSITY_DEGREE


def read_polynomial(value: Any, n: int, what: str) -> dict[tuple[int, ...], Any]:
    """The non-zero SymPy coefficients of a polynomial in the first n of x, y and z, by their exponents."""
    import sympy as sp

    value = parse_expression(value, None) if isinstance(value, str) else value
    value = value.as_expr() if isinstance(value, sp.Poly) else value
    if isinstance(value, sp.Lambda) or not isinstance(value, sp.Expr | Number):
        raise ValueError(f'{what} must be a polynomial such as "1 + x*y", as text or a SymPy expression')
    value = value if isinstance(value, sp.Expr) else sp.Rational(to_fraction(value))
    position = {name: sp.Dummy(name, real=True) for name in "xyz"}
    named = {x: position[x.name] for x in value.atoms(sp.Symbol) if x.name in position}
    value = value.xreplace(named | {x: sp.Rational(to_fraction(x)) for x in value.atoms(sp.Float)})
    variables, listed = list(position.values())[:n], ", ".join("xyz"[:n])
    if stray := sorted(x.name for x in named if position[x.name] not in variables):
        raise ValueError(f"{what} holds {' and '.join(stray)}, but the cells are {n}D; write it in {listed}")
    if value.has(sp.nan, sp.oo, -sp.oo, sp.zoo, sp.I) or not value.is_polynomial(*variables):
        raise ValueError(f"{what} must be a real polynomial in {listed}; approximate it by one")
    # The first test avoids expanding a huge power.
    if _degree_bound(value, variables) > 4 * MAX_DENSITY_DEGREE or (
        (polynomial := sp.Poly(value, *variables, domain="EX")).total_degree() > MAX_DENSITY_DEGREE
    ):
        raise ValueError(f"{what} may have a degree of at most {MAX_DENSITY_DEGREE} in {listed}")
    if polynomial.is_zero:
        raise ValueError(f"{what} is 0 everywhere; give a polynomial that is not")
    for c in polynomial.coeffs():
        if not c.free_symbols and not c.evalf().is_Number:
            raise ValueError(f"{what} has the coefficient {c}, which is not a real number")
    return dict(polynomial.terms())


def refuse_symbols(symbols: Iterable[Any]) -> None:
    """Raise if a start has any symbols in its coefficients, where only numbers can be used."""
    if names := sorted(set(map(str, symbols))):
        hint = ", and write Euler's number as exp(1)" if {"e", "E"} & set(names) else ""
        raise ValueError(f"start holds {', '.join(names)}; give numbers for its coefficients{hint}")


def _degree_bound(e: Any, variables: list[Any]) -> int:
    """An upper bound on a polynomial's degree, found without expanding it."""
    if e.is_Pow and e.exp.is_Integer:
        return _degree_bound(e.base, variables) * int(e.exp)
    parts = [_degree_bound(x, variables) for x in e.args] or [int(e in variables)]
    return sum(parts) if e.is_Mul else max(parts)
