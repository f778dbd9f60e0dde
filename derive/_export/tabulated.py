"""A piecewise polynomial as a decision tree and a table of coefficients.

The step is first centred and scaled, so that the cells' position and size cost no digits. `trees` finds its
region, and `rows` chooses the form in which each polynomial is stored.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from math import ceil, log2
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from gmpy2 import mpq

from derive._exact import Algebraic, Number, Polynomial, Vector, dot, evaluate
from derive._export.rows import (
    OWN_REACH,
    SHORT_TABLE,
    Link,
    Piece,
    Row,
    ScaledRegion,
    own_rows,
    shared_rows,
    table_length,
)
from derive._export.statements import (
    CONDITION_ERROR,
    Assignments,
    Descent,
    Index,
    Program,
    Tables,
    assign,
    assign_index,
    clipped,
    entry,
    horner,
)
from derive._export.trees import Array, decision_tree
from derive._formula import rationalised, symbolic

_ROUNDED_BITS = 192  # of an irrational number: float64's 53, and room for the cancellation in a thin region
_AGREEMENT = 5e-14  # of two leaves' values, relative to the largest value: half of the error that is allowed
_LONGEST_TABLE = 60_000  # entries. By default gfortran takes no constant array of more than 65,535


class Lookup(NamedTuple):
    """The statements that give `value`: the assignments that `lookup` was given, the descent, and `final`."""

    descent: Descent
    tables: Tables
    final: Assignments
    value: Any

    def joined(self, program: Program) -> Program:
        """The program with these statements in it."""
        return replace(program, descent=self.descent, tables=self.tables, final=self.final)


@cache
def rational(x: Number) -> Any:
    """A number of `derive._exact` or of SymPy as a rational of gmpy2's, rounded if it is irrational."""
    if isinstance(x, sp.Expr):
        return mpq(rationalised(x, _ROUNDED_BITS // 3))
    return mpq(x.approximation(_ROUNDED_BITS) if isinstance(x, Algebraic) else x)


def rational_piece(
    polynomials: list[Polynomial], forms: Iterable[Vector], vertices: Iterable[Vector]
) -> Piece:
    """A piece for `lookup`, with its forms and vertices made `rational`."""
    forms, vertices = ([tuple(map(rational, x)) for x in vectors] for vectors in (forms, vertices))
    return Piece(polynomials, forms, vertices)


def centre_and_radius(values: Sequence[Any]) -> tuple[Any, Any]:
    """An origin for one axis, and the values' largest distance from it. It is a float, and 0 if possible."""
    middle, radius = (max(values) + min(values)) / 2, (max(values) - min(values)) / 2
    if not (mpq(1, 10**100) < radius and abs(middle) < 10**15 * radius and radius < 10**100):
        raise ValueError("the cells' sizes and places are beyond float64; scale or move them first")
    centre = mpq(float(middle)) if abs(middle) > 2 * radius else mpq(0)
    return centre, max(abs(x - centre) for x in values)


def lookup(
    pieces: list[Piece],
    outside: list[Any],
    factors: list[Any],
    step: dict[str, Any],
    assignments: Assignments,
    *,
    in_order: bool = False,
) -> Lookup:
    """Σ factor × polynomial at the step, whose components are given by name. All numbers are `rational`.

    Outside the pieces the polynomials are the constants `outside`. With `in_order` they may overlap, and the
    first one counts.
    """
    columns = zip(*(vertex for piece in pieces for vertex in piece.vertices), strict=True)
    centre, radii = zip(*map(centre_and_radius, columns), strict=True)
    units = [mpq(2) ** ceil(log2(radius) + 0.1) for radius in radii]
    # All regions lie well within ±1, so the clip changes no value, and keeps a huge step finite.
    point = [
        assign(assignments, name, clipped((x - symbolic(c)) / symbolic(unit), -1, 1))
        for (name, x), c, unit in zip(step.items(), centre, units, strict=True)
    ]
    regions = [ScaledRegion.of(piece, centre, units) for piece in pieces]
    regions = regions if in_order else sorted(regions, key=lambda region: -region.widths[-1])
    zero = (0,) * len(point)
    # The scale against which cancellation is judged, for each factor.
    tops = np.max([[float(abs(c)) for c in outside], *(region.largest() for region in regions)], axis=0)
    constants = [{zero: c} for c in outside]

    def agree(first: int, second: int, at: Array) -> bool:
        values = (regions[k - 1].polynomials if k else constants for k in (first, second))
        exact = [mpq(x) for x in at.tolist()]
        errors = [abs(evaluate(p, exact) - evaluate(q, exact)) for p, q in zip(*values, strict=True)]
        return all(error <= _AGREEMENT * top for error, top in zip(errors, tops.tolist(), strict=True))

    tree = decision_tree([region.shape() for region in regions], agree)
    tables: Tables = {(planes := sp.Dummy("planes")): tree.planes, (nodes := sp.Dummy("nodes")): tree.nodes}
    tested = list(point)
    if tree.guarded:
        tested.append(assign(assignments, "rounding_error", CONDITION_ERROR * sp.Add(*map(sp.Abs, point))))
    row = leaf = Index("region")
    final: Assignments = []
    rows, value = [Row(constants, zero), *own_rows(regions, tops)], sp.S.Zero
    if len(factors) == 1 and table_length(rows) > SHORT_TABLE:
        fewer, links = shared_rows(regions, rows, tops[0])
        if table_length(fewer) + 2 * len(rows) < table_length(rows):
            rows, (row, jumps) = fewer, _jumps(links, leaf, point, tables, final)
            value = factors[0] * jumps
    variables = _variables(rows, row, point, tables, final)
    value += _polynomials(rows, row, variables, factors, tables, final)
    return Lookup(Descent(leaf, tested, planes, nodes), tables, final, value)


def _jumps(
    links: list[Link], leaf: Index, point: list[Any], tables: Tables, final: Assignments
) -> tuple[Index, Any]:
    """The statements for a leaf's row, and for the terms that are added to that row's polynomial."""
    count, n = max(len(jumps) for _, jumps in links), len(point)
    padded = [(*jumps, *[((0.0,) * (n + 1), 0.0)] * (count - len(jumps))) for _, jumps in links]
    numbers = {form: k for k, form in enumerate(dict.fromkeys(form for jumps in padded for form, _ in jumps))}
    shared, seams, multiples = sp.symbols("row_and_seams seams jumps", cls=sp.Dummy)
    tables[shared] = np.array(
        [(row, *(numbers[form] for form, _ in jumps)) for (row, _), jumps in zip(links, padded, strict=True)]
    )
    tables[seams] = np.array(list(numbers))
    tables[multiples] = np.array([[multiple for _, multiple in jumps] for jumps in padded])
    row, total = assign_index(final, "row", entry(shared, leaf, 0)), sp.S.Zero
    for k in range(count):
        seam = assign_index(final, f"seam{k + 1}", entry(shared, leaf, k + 1))
        height = sp.Add(*(entry(seams, seam, j) * x for j, x in enumerate([*point, 1])))
        total += entry(multiples, leaf, k) * assign(final, f"beyond{k + 1}", height) ** n
    return row, total


def _variables(
    rows: list[Row], row: Index, point: list[Any], tables: Tables, final: Assignments
) -> list[Any]:
    """The variables of a row's polynomials."""
    n = len(point)
    if any(x.duals for x in rows):
        tables[axes := sp.Dummy("axes")] = np.array([_affine_map(x, n) for x in rows])
        forms = ((entry(axes, row, i * (n + 1) + k) for k in range(n + 1)) for i in range(n))
        values = [clipped(dot(form, (*point, 1)), -OWN_REACH, OWN_REACH) for form in forms]
    elif any(any(x.origin) for x in rows):
        tables[origins := sp.Dummy("origins")] = np.array([x.origin for x in rows], dtype=float)
        values = [x - entry(origins, row, k) for k, x in enumerate(point)]
    else:
        return point
    return [assign(final, name, value) for name, value in zip("uvw", values, strict=False)]


def _affine_map(row: Row, n: int) -> list[float]:
    """The slopes and the constant of each of a row's variables, in one list."""
    found = []
    for dual in row.duals or [tuple(int(i == j) for j in range(n)) for i in range(n)]:
        # Along an axis on which the region is too thin for floats, the variable is left at 0.
        is_resolved = dot(dual, dual) < 10**200
        found += [float(c) if is_resolved else 0.0 for c in (*dual, -dot(dual, row.origin))]
    return found


def _polynomials(
    rows: list[Row], row: Index, variables: list[Any], factors: list[Any], tables: Tables, final: Assignments
) -> Any:
    """Σ factor × polynomial, by Horner's rule, with one statement for each power of the first variable."""
    columns = sorted({(k, powers) for x in rows for k, p in enumerate(x.polynomials) for powers in p})
    try:
        values = np.array([[float(x.polynomials[k].get(powers, 0)) for k, powers in columns] for x in rows])
    except OverflowError:
        raise ValueError("a coefficient is beyond float64; scale the cells first") from None
    values[abs(values) < 1e-307] = 0.0  # compilers warn of subnormal numbers
    width, entries = max(1, _LONGEST_TABLE // len(rows)), []
    for start in range(0, len(columns), width):
        name = f"coefficients_part{start // width + 1}_" if start else "coefficients"
        tables[table := sp.Dummy(name)] = part = values[:, start : start + width]
        entries += [entry(table, row, k) for k in range(part.shape[1])]
    groups: dict[int, dict[int, Polynomial]] = defaultdict(lambda: defaultdict(dict))
    for (k, powers), coefficient in zip(columns, entries, strict=True):
        groups[k][powers[0]][powers[1:]] = coefficient
    total = sp.S.Zero
    for k, by_power in groups.items():
        stem = f"p{k + 1}_" if len(factors) > 1 else "p"
        parts: Polynomial = {
            (j,): assign(final, f"{stem}{j}", horner(x, variables[1:])) for j, x in by_power.items()
        }
        total += factors[k] * horner(parts, variables[:1])
    return total
