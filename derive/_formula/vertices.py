"""Coordinates as exact SymPy expressions, and the symbols in them."""

from collections.abc import Iterable, Mapping
from math import comb, prod
from typing import Any

import sympy as sp

from derive._text import parse_expression, parse_number, to_fraction

MAX_TERMS = 1000
STEP = sp.symbols("dx dy dz", real=True)


def exact(value: Any) -> Any:
    """A number, text or expression as a finite SymPy expression without floats."""
    if isinstance(value, str):
        try:
            value = parse_number(value)
        except ValueError:
            if value.strip().lstrip("+-").lower() in ("nan", "inf", "infinity", "oo"):
                raise
            value = parse_expression(value, None)
    if not isinstance(value, sp.Expr):
        return sp.Rational(to_fraction(value))
    if value.has(sp.nan, sp.oo, -sp.oo, sp.zoo, sp.I) or value.is_real is False:
        raise ValueError(f"{value} is not a finite real number")
    if stray := [x for x in value.free_symbols if not isinstance(x, sp.Symbol)]:
        raise ValueError(f"{min(map(str, stray))} is not a plain symbol; put a Symbol in its place")
    return without_floats(value)


def without_floats(expression: Any) -> Any:
    """The expression with each Float as the decimal that was typed."""
    return expression.xreplace({x: sp.Rational(to_fraction(x)) for x in expression.atoms(sp.Float)})


def by_name(expression: Any, values: Mapping[str, Any]) -> Any:
    """The expression with symbols replaced according to their names, whatever their assumptions."""
    return expression.xreplace({x: values[x.name] for x in expression.atoms(sp.Symbol) if x.name in values})


def alphabetical(symbols: Iterable[Any]) -> tuple[Any, ...]:
    """The order of an exported function's arguments."""
    return tuple(sorted(symbols, key=lambda x: (x.name.casefold(), x.name)))


def count_terms(expression: Any) -> int:
    """A bound on the number of terms that any part of the expression has once it is multiplied out."""
    parts = [min(count_terms(x), MAX_TERMS + 1) for x in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        return comb(parts[0] - 1 + max(1, int(abs(expression.exp))), parts[0] - 1)
    return sum(parts) if expression.is_Add else prod(parts)
