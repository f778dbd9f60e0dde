"""The form in which each region's polynomial is stored, so that it keeps its digits and the table is short.

- Where its terms would cancel, a polynomial is written about the middle of its region.
- Faces that are nearly parallel give thin regions whose polynomials have huge coefficients even so. Such a
  polynomial is written in the region's own axes, where its coefficients are small.
- Across a plane where two cells in general position make contact, the polynomial changes by a multiple of
  the n-th power of the distance. A large table is shortened by giving most regions a neighbour's row, and
  one or two such jumps.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from heapq import heappop, heappush
from itertools import permutations
from math import comb
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from derive._exact import (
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
from derive._export.trees import Array, Form, Shape

_LOSS = 100  # the cancellation, and the aspect ratio, up to which a region is written in the plain way
_GRID = 1024  # the middle of a region is rounded to this fraction of the unit, so that it prints briefly
SHORT_TABLE = 2000  # numbers, or about 50 kB of source. Each jump costs about a tenth more time
OWN_REACH = 2  # a region's coordinates in its own axes are at most this, as are distances within ±1
_Jump = tuple[Form, float]  # a plane, and the multiple of its form's n-th power
Link = tuple[int, tuple[_Jump, ...]]  # a row, and the jumps that are added to its polynomial


class Piece(NamedTuple):
    """A convex region, with a polynomial for each of the factors of the whole function."""

    polynomials: list[Polynomial]
    forms: Sequence[Vector]
    vertices: Sequence[Point]


class Row(NamedTuple):
    """Polynomials in x − origin or, if there are `duals`, in the variables dual · (x − origin)."""

    polynomials: list[Polynomial]
    origin: Point
    duals: list[Point] | None = None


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
                    lowered = (*powers[:axis], k, *powers[axis + 1 :])
                    total[lowered] += c * comb(power, k) * shift ** (power - k)
            polynomial = {powers: c for powers, c in total.items() if c}
    return polynomial


def _at(polynomial: Polynomial, points: Array) -> Array:
    """The values in floats, as a matrix of points by terms. A coefficient beyond floats counts as huge."""
    powers = np.array(list(polynomial), dtype=int).reshape(-1, points.shape[1])
    coefficients = np.array([float(max(min(c, 10**300), -(10**300))) for c in polynomial.values()])
    terms: Array = coefficients * (points[:, None, :] ** powers).prod(axis=2)
    return terms


@dataclass
class ScaledRegion:
    """A piece in the centred and scaled coordinates."""

    polynomials: list[Polynomial]
    forms: list[Vector]
    vertices: list[Point]

    @classmethod
    def of(cls, piece: Piece, centre: Sequence[Any], units: Sequence[Any]) -> "ScaledRegion":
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
        """Whether it has the value 0 at the zero step, as an escape does.

        Only a polynomial about that point keeps the relative accuracy of the tiny values near it.
        """
        zero = (0,) * len(self.middle)
        return zero in self.vertices and not any(p.get(zero) for p in self.polynomials)

    @cached_property
    def middle(self) -> Point:
        return tuple(sum(column) / len(column) for column in zip(*self.vertices, strict=True))

    @cached_property
    def own_axes(self) -> tuple[Point, list[Point], list[Point]]:
        """An origin, orthogonal axes in which it lies within `OWN_REACH`, longest first, and their duals."""
        origin = tuple(0 * x for x in self.middle) if self.touches_zero else self.middle
        rest, axes = [minus(v, origin) for v in self.vertices], []
        for _ in origin:
            axis = max(rest, key=lambda v: dot(v, v))
            along = [dot(v, axis) / dot(axis, axis) for v in rest]
            rest = [minus(v, (t * x for x in axis)) for v, t in zip(rest, along, strict=True)]
            axes.append(tuple(x / OWN_REACH for x in axis))
        return origin, axes, [tuple(x / dot(axis, axis) for x in axis) for axis in axes]

    def largest(self) -> list[float]:
        """About the largest size of each polynomial. A signed one may vanish at the middle."""
        places = [
            self.middle,
            *([(a + 2 * b) / 3 for a, b in zip(self.middle, v, strict=True)] for v in self.vertices[:2]),
        ]
        return [max(abs(float(evaluate(p, x))) for x in places) for p in self.polynomials]

    def shape(self) -> Shape:
        """The region in floats, for the decision tree."""
        forms = list(self.forms)
        if self.widths[0] > _LOSS * self.widths[-1]:
            # Widened conditions reach far beyond a sharp corner. The region's projections bound it there.
            origin, _, duals = self.own_axes
            for k in range(1, len(duals)):
                projection = hull([dot(d, minus(v, origin)) for d in duals[:k]] for v in self.vertices)
                for facet in projection.facets:
                    normal = [dot(map(mpq, facet.normal), column) for column in zip(*duals[:k], strict=True)]
                    forms.append((*(-x for x in normal), mpq(facet.offset) + dot(normal, origin)))
        conditions = list(map(_in_floats, forms))
        return Shape(conditions[: len(self.forms)], list(dict.fromkeys(conditions)), self.points)

    def size_of_terms(self, row: Row) -> Array:
        """For each of a row's polynomials, the largest sum of its terms' magnitudes in this region."""
        places = self.points - np.array(row.origin, dtype=float)
        return np.array([abs(_at(p, places)).sum(axis=1).max() for p in row.polynomials])

    def size_of_jump(self, jump: _Jump) -> float:
        """The same for a jump: its derivative, times the size of the form's terms, which is about 1."""
        (*normal, offset), multiple, n = *jump, len(self.middle)
        return float(abs(multiple) * n * abs(self.points @ normal + offset).max() ** (n - 1))

    def row(self, tops: Array) -> Row:
        """Its polynomials about its middle, and in its own axes if they cancel even there."""
        origin = tuple(mpq(0 if self.touches_zero else round(x * _GRID), _GRID) for x in self.middle)
        found = Row([_shifted(p, origin) for p in self.polynomials], origin)
        if (self.size_of_terms(found) <= _LOSS * tops).all():
            return found
        origin, axes, duals = self.own_axes
        return Row([composed(p, origin, axes) for p in self.polynomials], origin, duals)


def own_rows(regions: list[ScaledRegion], tops: Array) -> list[Row]:
    """A row for each region. If all of them can do without an origin of their own, none has one."""
    plain = [Row(region.polynomials, (0,) * len(region.middle)) for region in regions]
    if all((x.size_of_terms(row) <= _LOSS * tops).all() for x, row in zip(regions, plain, strict=True)):
        return plain
    return [region.row(tops) for region in regions]


def _differences(regions: list[ScaledRegion]) -> dict[int, dict[int, _Jump]]:
    """For each leaf, the others whose polynomial is its own plus a multiple of a facet's n-th power."""
    n, alike = len(regions[0].middle), defaultdict(list)
    for leaf, region in enumerate(regions, 1):
        for form in region.forms:
            axis = max(range(n), key=lambda k: abs(form[k]))
            plane = tuple(x / form[axis] for x in form)
            # Polynomials that differ by a multiple of the power have the same remainder.
            multiple = region.polynomials[0].get(tuple(n * (k == axis) for k in range(n)), 0)
            remainder = weighted_sum([(1, region.polynomials[0]), (-multiple, raised(plane, n))])
            alike[plane, tuple(remainder.items())].append((leaf, multiple))
    found: dict[int, dict[int, _Jump]] = defaultdict(dict)
    for (plane, _), members in alike.items():
        for (ours, before), (theirs, after) in permutations(members, 2):
            if abs(after - before) < 10**100:
                found[ours][theirs] = _in_floats(plane), float(after - before)
    return found


def shared_rows(regions: list[ScaledRegion], rows: list[Row], top: float) -> tuple[list[Row], list[Link]]:
    """Fewer rows, and each leaf's link to one. Two jumps are allowed if one helps but is not enough."""
    differences = _differences(regions)

    @cache
    def size(base: int, leaf: int) -> float:
        return float(regions[leaf - 1].size_of_terms(rows[base])[0])

    def cover(most_jumps: int) -> tuple[list[Row], list[Link]]:
        """A greedy set cover: it always takes the row that serves the most remaining leaves."""
        serves: list[dict[int, tuple[_Jump, ...]]] = [{leaf: ()} for leaf in range(len(rows))]
        for base, served in enumerate(serves):
            for _ in range(most_jumps * (rows[base].duals is None)):
                for between, jumps in list(served.items()):
                    for leaf, jump in differences[between].items():
                        region = regions[leaf - 1]
                        if leaf in served or region.touches_zero:
                            continue
                        if size(base, leaf) + sum(map(region.size_of_jump, (*jumps, jump))) <= _LOSS * top:
                            served[leaf] = (*jumps, jump)
        kept: list[Row] = []
        links: dict[int, Link] = {}
        # One row with axes of its own makes every step pay for them, so such a row is the last choice.
        queue = sorted((-len(x), rows[base].duals is not None, base) for base, x in enumerate(serves))
        while len(links) < len(rows):
            before, has_axes, base = heappop(queue)
            new = {leaf: (len(kept), jumps) for leaf, jumps in serves[base].items() if leaf not in links}
            if len(new) < -before:  # its place in the queue was out of date
                heappush(queue, (-len(new), has_axes, base))
            else:
                links |= new
                kept.append(rows[base])
        return kept, [links[leaf] for leaf in range(len(rows))]

    kept, links = cover(1)
    return cover(2) if table_length(kept) > SHORT_TABLE and 2 * len(kept) < len(rows) else (kept, links)


def table_length(rows: list[Row]) -> int:
    """About how many long numbers the rows print as."""
    return sum(len(row.polynomials[0]) + sum(len(x) + 1 for x in row.duals or ()) for row in rows)
