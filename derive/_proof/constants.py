"""Irrational numbers, and functions of the parameters, as further variables that obey relations.

A root b^(1/q) is a variable g with g^q = b, and sin² is replaced by 1 − cos². An
identity that holds for all values of such variables holds for their true ones.
"""

from collections.abc import Container, Iterable, Iterator
from math import lcm
from typing import Any

import sympy as sp

_DECIDED_BY_SIGNS = (sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max, sp.Piecewise)
_DIGITS = 40  # of an `enclosure`


def factored_roots(e: Any) -> list[tuple[Any, Any]]:
    """A power as (base, exponent) pairs, so that √6 is known to be √2 √3."""
    content, rest = e.base.as_content_primitive()
    primes = [(sp.Integer(p), k * e.exp) for p, k in sp.factorrat(content, limit=10**4).items()]
    return primes if rest == 1 else [*primes, (rest, e.exp)]


def is_root(e: Any) -> bool:
    return bool(e.is_Pow and e.exp.is_Rational and not e.exp.is_Integer)


def constants_in(
    expressions: Iterable[Any], fixed: set[str], known: Container[Any] = ()
) -> dict[tuple[Any, bool], int]:
    """The parts that hold only `fixed` symbols and are not ratios of polynomials, innermost first.

    A key is a base and whether a root is taken of it; its value is the order of that root, or 1. What is
    `known` is left out, with its parts.
    """
    found: dict[tuple[Any, bool], int] = {}
    for e in _innermost_first(expressions, known):
        if not isinstance(e, sp.Expr) or not {x.name for x in e.free_symbols} <= fixed:
            continue
        if e.has(*_DECIDED_BY_SIGNS) or (e.is_number and not e.is_real):
            continue
        if is_root(e):
            for base, exponent in factored_roots(e):
                found[base, True] = lcm(found.get((base, True), 1), exponent.q)
        elif isinstance(e, sp.Function | sp.NumberSymbol) or (e.is_Pow and not e.exp.is_Number):
            # A sine brings its cosine, which its relation needs.
            found.setdefault((sp.cos(*e.args) if isinstance(e, sp.sin) else e, False), 1)
            found.setdefault((e, False), 1)
    return found


def irrational_parts(expressions: Iterable[Any]) -> list[Any]:
    """The outermost numbers that are not sums, products or integer powers, such as √5 or cos(π/7)."""
    found: dict[Any, None] = {}
    pending, seen = list(expressions), set()
    while pending:
        if (e := pending.pop()) not in seen:
            seen.add(e)
            is_arithmetic = e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer) or e.is_Number
            is_decided = is_arithmetic or isinstance(e, _DECIDED_BY_SIGNS)
            if isinstance(e, sp.Expr) and e.is_number and not is_decided:
                found[e] = None
            else:
                pending += e.args
    return sorted(found, key=sp.default_sort_key)


def _innermost_first(expressions: Iterable[Any], known: Container[Any]) -> Iterator[Any]:
    seen = set()

    def visit(e: Any) -> Iterator[Any]:
        if e not in seen and e not in known:
            seen.add(e)
            for argument in e.args:
                yield from visit(argument)
            yield e

    for expression in expressions:
        yield from visit(expression)


def enclosure(number: Any) -> tuple[Any, ...]:
    """Rationals on either side of a real number, or none if it cannot be told from 0."""
    try:
        middle = sp.Rational(number.evalf(_DIGITS + 10, strict=True))
    except sp.PrecisionExhausted:
        return ()
    margin = abs(middle) / 10**_DIGITS
    return middle - margin, middle + margin
