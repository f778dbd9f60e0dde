"""A piecewise polynomial as a decision tree and a table of coefficients.

- The step is first centred and scaled, so that the cells' place and size cost no digits.
- Where its terms would cancel, a polynomial is written about the middle of its region.
- Faces that are nearly parallel give thin regions whose polynomials have huge coefficients even so. Such a
  polynomial is written in the region's own axes, where its coefficients are small.
- Across a plane where two cells in general position make contact, the polynomial changes by a multiple of
  the n-th power of the distance. A large table is shortened by giving most regions a neighbour's row, and
  that one multiple.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import ceil, comb, log2
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from gmpy2 import mpq

from derive._exact import (
    Algebraic,
    Number,
    Point,
    Polynomial,
    Vector,
    composed,
    dot,
    evaluate,
    hull,
    minus,
    raised,
    weighted_sum,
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
from derive._export.trees import Array, Form, Shape, decision_tree

ROUNDED_BITS = 192  # of an irrational number: float64's 53, and room for the cancellation in a thin region
_LOSS = 100  # the cancellation, and the aspect ratio, up to which a region is written in the plain way
_AGREEMENT = 5e-14  # of two leaves' values, relative to the largest value: half of the error that is allowed
_GRID = 1024  # the middle of a region is rounded to this fraction of the unit, so that it prints briefly
_SHORT_TABLE = 2500  # coefficients, or about 55 kB of source. Sharing rows costs a tenth more time
_LONGEST_TABLE = 60_000  # entries. By default gfortran takes no constant array of more than 65,535
_OWN_REACH = 2  # a region lies within this in its own axes, as any two points do of each other in the unit


class Piece(NamedTuple):
    """A convex region, with a polynomial for each of the factors of the whole function."""

    polynomials: list[Polynomial]
    forms: Sequence[Vector]
    vertices: Sequence[Point]


class Lookup(NamedTuple):
    """The statements that give `value`: the assignments that `lookup` was given, the descent, and `final`."""

    descent: Descent
    tables: Tables
    final: Assignments
    value: Any

    def joined(self, program: Program) -> Program:
        """The program with these statements in it."""
        return replace(program, descent=self.descent, tables=self.tables, final=self.final)


class _Row(NamedTuple):
    """Polynomials in x − origin, or with `duals` in their products with it."""

    polynomials: list[Polynomial]
    origin: Point
    duals: list[Point] | None = None


@cache
def rational(x: Number) -> Any:
    """A rational of gmpy2's, rounded if the number is irrational."""
    return mpq(x.approximation(ROUNDED_BITS) if isinstance(x, Algebraic) else x)


def centre_and_radius(values: Sequence[Any]) -> tuple[Any, Any]:
    """An origin for one axis, which is a float exactly and 0 where that will do, and the values' reach."""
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
        assign(assignments, name, clipped((x - _sympy(c)) / _sympy(unit), -1, 1))
        for (name, x), c, unit in zip(step.items(), centre, units, strict=True)
    ]
    regions = [_Region.of(piece, centre, units) for piece in pieces]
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
    rows, value = [_Row(constants, zero), *_rows(regions, tops)], sp.S.Zero
    if len(factors) == 1 and sum(len(x.polynomials[0]) for x in rows) > _SHORT_TABLE:
        rows, links = _shared_rows(regions, rows, tops[0])
        if any(multiple for _, _, multiple in links):
            row, jump = _jump(links, leaf, point, tables, final)
            value = factors[0] * jump
    variables = _variables(rows, row, point, tables, final)
    value += _polynomials(rows, row, variables, factors, tables, final)
    return Lookup(Descent(leaf, tested, planes, nodes), tables, final, value)


def _sympy(number: Any) -> Any:
    return sp.Rational(int(number.numerator), int(number.denominator))


def _in_floats(form: Sequence[Any]) -> Form:
    largest = max(map(abs, form[:-1]))
    return tuple(float(x / largest) for x in form)


def _shifted(polynomial: Polynomial, origin: Sequence[Any]) -> Polynomial:
    """The polynomial at origin + u, as one in u."""
    for axis, shift in enumerate(origin):
        if shift:
            total: Polynomial = defaultdict(int)
            for powers, c in polynomial.items():
                for k in range((power := powers[axis]) + 1):
                    total[(*powers[:axis], k, *powers[axis + 1 :])] += (
                        c * comb(power, k) * shift ** (power - k)
                    )
            polynomial = {powers: c for powers, c in total.items() if c}
    return polynomial


def _at(polynomial: Polynomial, points: Array) -> Array:
    """The values in floats, as a matrix of points by terms. A coefficient beyond floats counts as huge."""
    powers = np.array(list(polynomial), dtype=int).reshape(-1, points.shape[1])
    coefficients = np.array([float(max(min(c, 10**300), -(10**300))) for c in polynomial.values()])
    terms: Array = coefficients * (points[:, None, :] ** powers).prod(axis=2)
    return terms


@dataclass
class _Region:
    """A piece in the centred and scaled coordinates."""

    polynomials: list[Polynomial]
    forms: list[Vector]
    vertices: list[Point]

    @classmethod
    def of(cls, piece: Piece, centre: Sequence[Any], units: Sequence[Any]) -> "_Region":
        polynomials = [
            {powers: evaluate({powers: c}, units) for powers, c in _shifted(polynomial, centre).items()}
            for polynomial in piece.polynomials
        ]
        forms = [
            (*(a * u for a, u in zip(f, units, strict=False)), dot(f, (*centre, 1))) for f in piece.forms
        ]
        corners = [tuple(x / u for x, u in zip(minus(v, centre), units, strict=True)) for v in piece.vertices]
        return cls(polynomials, forms, corners)

    @cached_property
    def points(self) -> Array:
        return np.array([[float(x) for x in vertex] for vertex in self.vertices])

    @cached_property
    def widths(self) -> Array:
        """Its extent along its principal axes, the longest first."""
        found: Array = np.linalg.svd(self.points - self.points.mean(axis=0), compute_uv=False)
        return found

    @cached_property
    def touches_zero(self) -> bool:
        """A polynomial about the zero step keeps the relative accuracy of a tiny escape probability."""
        return any(not any(vertex) for vertex in self.vertices)

    @cached_property
    def middle(self) -> Point:
        return tuple(sum(column) / len(column) for column in zip(*self.vertices, strict=True))

    @cached_property
    def own_axes(self) -> tuple[Point, list[Point], list[Point]]:
        """An origin, orthogonal axes in which it lies within `_OWN_REACH`, longest first, and their duals."""
        origin = tuple(0 * x for x in self.middle) if self.touches_zero else self.middle
        rest, axes = [minus(v, origin) for v in self.vertices], []
        for _ in origin:
            axis = max(rest, key=lambda v: dot(v, v))
            along = [dot(v, axis) / dot(axis, axis) for v in rest]
            rest = [minus(v, (t * x for x in axis)) for v, t in zip(rest, along, strict=True)]
            axes.append(tuple(x / _OWN_REACH for x in axis))
        return origin, axes, [tuple(x / dot(axis, axis) for x in axis) for axis in axes]

    def largest(self) -> list[float]:
        """About the largest size of each polynomial. A signed one may vanish at the middle."""
        places = [
            self.middle,
            *([(a + 2 * b) / 3 for a, b in zip(self.middle, v, strict=True)] for v in self.vertices[:2]),
        ]
        return [max(abs(float(evaluate(p, x))) for x in places) for p in self.polynomials]

    def shape(self) -> Shape:
        forms = list(self.forms)
        if self.widths[0] > _LOSS * self.widths[-1]:
            # Widened conditions reach far beyond a sharp corner. The region's projections bound it there.
            origin, _, duals = self.own_axes
            for k in range(1, len(duals)):
                for facet in hull(
                    [dot(d, minus(v, origin)) for d in duals[:k]] for v in self.vertices
                ).facets:
                    normal = [dot(map(mpq, facet.normal), column) for column in zip(*duals[:k], strict=True)]
                    forms.append((*(-x for x in normal), mpq(facet.offset) + dot(normal, origin)))
        conditions = list(map(_in_floats, forms))
        return Shape(conditions[: len(self.forms)], list(dict.fromkeys(conditions)), self.points)

    def size_of_terms(self, row: _Row) -> Array:
        """The most that the sizes of a row's terms add up to here, for each of its polynomials."""
        places = self.points - np.array(row.origin, dtype=float)
        return np.array([abs(_at(p, places)).sum(axis=1).max() for p in row.polynomials])

    def row(self, tops: Array) -> _Row:
        """Its polynomials about its middle, and in its own axes if they cancel even there."""
        origin = tuple(mpq(0 if self.touches_zero else round(x * _GRID), _GRID) for x in self.middle)
        found = _Row([_shifted(p, origin) for p in self.polynomials], origin)
        if (self.size_of_terms(found) <= _LOSS * tops).all():
            return found
        origin, axes, duals = self.own_axes
        return _Row([composed(p, origin, axes) for p in self.polynomials], origin, duals)


def _rows(regions: list[_Region], tops: Array) -> list[_Row]:
    """A row for each region. If all of them can do without an origin of their own, none has one."""
    plain = [_Row(region.polynomials, (0,) * len(region.middle)) for region in regions]
    if all((x.size_of_terms(row) <= _LOSS * tops).all() for x, row in zip(regions, plain, strict=True)):
        return plain
    return [region.row(tops) for region in regions]


def _shared_rows(
    regions: list[_Region], rows: list[_Row], top: float
) -> tuple[list[_Row], list[tuple[int, Form, float]]]:
    """Fewer rows; and for each leaf a row, a plane, and the multiple of that form's n-th power to add.

    This is a greedy set cover: each next row is the one that serves most of the regions that are left.
    """
    n, alike = len(regions[0].middle), defaultdict(list)
    for leaf, region in enumerate(regions, 1):
        for form in region.forms:
            axis = max(range(n), key=lambda k: abs(form[k]))
            plane = tuple(x / form[axis] for x in form)
            # Polynomials that differ by a multiple of the power have the same remainder.
            multiple = region.polynomials[0].get(tuple(n * (k == axis) for k in range(n)), 0)
            remainder = weighted_sum([(1, region.polynomials[0]), (-multiple, raised(plane, n))])
            alike[plane, tuple(remainder.items())].append((leaf, multiple))
    no_plane = (0.0,) * (n + 1)
    serves = [{leaf: (no_plane, 0.0)} for leaf in range(len(rows))]
    for (plane, _), members in alike.items():
        form = _in_floats(plane)
        for (base, ours), (leaf, theirs) in ((a, b) for a in members for b in members if a != b):
            region = regions[leaf - 1]
            if rows[base].duals is None and not region.touches_zero and abs(theirs - ours) < 10**100:
                # The power's error is its derivative times that of the form, whose terms are about 1.
                slope = n * abs(region.points @ form[:-1] + form[-1]).max() ** (n - 1)
                if region.size_of_terms(rows[base])[0] + abs(theirs - ours) * slope <= _LOSS * top:
                    serves[base][leaf] = form, float(theirs - ours)
    kept: list[_Row] = []
    links: dict[int, tuple[int, Form, float]] = {}
    while len(links) < len(rows):
        # One row with axes of its own makes every step pay for them, so such a row is the last choice.
        gains = [sum(leaf not in links for leaf in served) for served in serves]
        base = max(range(len(rows)), key=lambda k: (gains[k], rows[k].duals is None))
        links = {leaf: (len(kept), *link) for leaf, link in serves[base].items()} | links
        kept.append(rows[base])
    ordered = [links[leaf] for leaf in range(len(rows))]
    return (
        kept if any(multiple for _, _, multiple in ordered) else [kept[k] for k, _, _ in ordered]
    ), ordered


def _jump(
    links: list[tuple[int, Form, float]], leaf: Index, point: list[Any], tables: Tables, final: Assignments
) -> tuple[Index, Any]:
    """The statements for a leaf's row, and for the term that is added to that row's polynomial."""
    numbers = {form: k for k, form in enumerate(dict.fromkeys(form for _, form, _ in links))}
    shared, seams, jumps = sp.symbols("row_and_seam seams jumps", cls=sp.Dummy)
    tables[shared] = np.array([(row, numbers[form]) for row, form, _ in links])
    tables[seams] = np.array(list(numbers))
    tables[jumps] = np.array([[multiple] for _, _, multiple in links])
    row, seam = (assign_index(final, x, entry(shared, leaf, k)) for k, x in enumerate(("row", "seam")))
    beyond = assign(final, "beyond", sp.Add(*(entry(seams, seam, k) * x for k, x in enumerate([*point, 1]))))
    return row, entry(jumps, leaf, 0) * beyond ** len(point)


def _variables(
    rows: list[_Row], row: Index, point: list[Any], tables: Tables, final: Assignments
) -> list[Any]:
    """The variables of a row's polynomials."""
    n = len(point)
    if any(x.duals for x in rows):
        # An axis along which a region is thinner than floats can tell is left at 0.
        maps = [
            [
                float(c) * (dot(dual, dual) < 10**200)
                for dual in x.duals or [tuple(int(i == j) for j in range(n)) for i in range(n)]
                for c in (*(min(max(c, -(10**200)), 10**200) for c in (*dual, -dot(dual, x.origin))),)
            ]
            for x in rows
        ]
        tables[axes := sp.Dummy("axes")] = np.array(maps)
        values = [
            clipped(
                dot((entry(axes, row, i * (n + 1) + k) for k in range(n + 1)), (*point, 1)),
                -_OWN_REACH,
                _OWN_REACH,
            )
            for i in range(n)
        ]
    elif any(any(x.origin) for x in rows):
        tables[origins := sp.Dummy("origins")] = np.array([x.origin for x in rows], dtype=float)
        values = [x - entry(origins, row, k) for k, x in enumerate(point)]
    else:
        return point
    return [assign(final, name, value) for name, value in zip("uvw", values, strict=False)]


def _polynomials(
    rows: list[_Row], row: Index, variables: list[Any], factors: list[Any], tables: Tables, final: Assignments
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
