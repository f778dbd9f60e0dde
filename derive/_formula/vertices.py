"""Cells as users give them: a name, text, or rows of numbers and SymPy expressions."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, takewhile
from math import comb, prod
from typing import Any

import sympy as sp

from derive._exact import REFERENCE_CELLS, Polytope, dimension_of, dot, hull
from derive._text import parse_expression, parse_number, quote, split_vertices, to_fraction

MAX_VERTICES = {1: 64, 2: 64, 3: 32}
MAX_TERMS = 1000
STEP = sp.symbols("dx dy dz", real=True)

Vertices = list[tuple[Any, ...]]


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


def read_vertices(cell: Any) -> Vertices:
    """The distinct vertices of a cell, in the order given."""
    if isinstance(cell, str):
        name = cell.strip().lower()
        if name not in REFERENCE_CELLS and not set(name) & set(",; \n"):
            raise ValueError(
                f"unknown cell {quote(cell)}; give vertices or one of {', '.join(REFERENCE_CELLS)}"
            )
        cell = REFERENCE_CELLS.get(name) or split_vertices(cell)
    if isinstance(cell, sp.MatrixBase):
        cell = cell.tolist()
    if not _is_row(cell):
        raise ValueError(f"a cell is a name or a list of vertices, not a {type(cell).__name__}")
    most = max(MAX_VERTICES.values())
    # One more coordinate and one more vertex than allowed are read, so endless input is refused too.
    rows = [tuple(islice(row, 4)) if _is_row(row) else (row,) for row in islice(cell, most + 1)]
    n = dimension_of(rows)
    if len(rows) > MAX_VERTICES[n]:
        raise ValueError(f"a cell in {n}D may have at most {MAX_VERTICES[n]} vertices; split it into parts")
    vertices = list(dict.fromkeys(tuple(exact(x) for x in row) for row in rows))
    if any(count_terms(x) > MAX_TERMS for vertex in vertices for x in vertex):
        raise ValueError(f"a coordinate expands to more than {MAX_TERMS} terms; put a symbol in its place")
    return vertices


def count_terms(expression: Any) -> int:
    """A bound on the number of terms that any part of the expression has once it is multiplied out."""
    parts = [min(count_terms(x), MAX_TERMS + 1) for x in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        return comb(parts[0] - 1 + max(1, int(abs(expression.exp))), parts[0] - 1)
    return sum(parts) if expression.is_Add else prod(parts)


def _is_row(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping | sp.Indexed) or getattr(value, "shape", None) == ():
        return False
    return isinstance(value, Iterable)


def convex_cell(points: Sequence[Sequence[Any]], shown: Vertices) -> Polytope:
    """The hull of rational points, none of which may lie inside it. Messages show `shown` for them."""
    fractions = [tuple(map(to_fraction, point)) for point in points]
    cell = hull(fractions)
    for point, vertex in zip(fractions, shown, strict=True):
        touched = sum(dot(facet.normal, point) == facet.offset for facet in cell.facets)
        if touched == 1 and cell.dimension == 3:  # as the inner corner of an L-shaped prism does
            _warn(
                f"the vertex {list(vertex)} lies inside a face of the hull of the others, and the formula "
                "is that "
                "of the hull; split a cell with a dent into convex parts, or else leave the vertex out"
            )
        if not touched:
            raise ValueError(
                f"the vertex {list(vertex)} lies strictly inside the hull of the others; "
                "formulas need convex cells, so drop it or split the cell into convex parts"
            )
    return cell


def _warn(message: str) -> None:
    """Warn from the user's call."""
    inside = takewhile(
        lambda x: x.frame.f_globals.get("__name__", "").startswith("derive."), inspect.stack(0)
    )
    warnings.warn(message, stacklevel=len(list(inside)) + 1)
