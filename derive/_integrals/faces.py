"""A formula's seams as triangles and parallelograms in SymPy's numbers, whatever its cells' symbols."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import inf
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import sympy as sp

from derive._exact import (
    Polynomial,
    Seam,
    Vector,
    composed,
    cross,
    dot,
    minus,
    multiplied,
    negate,
    raised,
    weighted_sum,
)
from derive._formula import Formula, box_intervals, symbolic
from derive._integrals.definitions import greatest, least
from derive._text import to_fraction

Interval = tuple[Any, Any]  # (lower, upper)
Boxes = tuple[Sequence[Interval], Sequence[Interval]]
_SAME_PLANE = 1e-9  # between offsets at a family's sample, relative to the largest


class Face(NamedTuple):
    """The points corner + Σ Xᵢ axes[i] with 0 ≤ Xᵢ ≤ extents[i], or the half of them next to the corner.

    `jump` is a polynomial in the Xᵢ and then Z, the coordinate along the axes' cross product. A box's extent
    may be 0 or negative; the face then counts with that sign.
    """

    corner: Vector
    axes: tuple[Vector, ...]
    extents: tuple[Any, ...]
    is_triangle: bool
    jump: Polynomial

    @property
    def normal(self) -> Vector:
        """The axes' cross product."""
        return cross(self.axes) if self.axes else (1,)

    @property
    def corners(self) -> list[Vector]:
        """In order, counter-clockwise."""
        rings: dict[int, list[tuple[int, ...]]] = {
            0: [()],
            1: [(0,), (1,)],
            2: [(0, 0), (1, 0), (1, 1), (0, 1)],
        }
        return [
            tuple(
                x
                + sum(
                    k * extent * axis[i] for k, extent, axis in zip(ks, self.extents, self.axes, strict=True)
                )
                for i, x in enumerate(self.corner)
            )
            for ks in rings[len(self.axes)]
            if not (self.is_triangle and ks == (1, 1))
        ]


class Contact(NamedTuple):
    """The order to which the overlap vanishes at a step: 0 where it does not, and inf outside its support.

    Unless it `is_exact`, the order is only a lower bound.
    """

    order: float
    is_exact: bool


def unit_vectors(n: int) -> list[Vector]:
    return [tuple(int(i == j) for j in range(n)) for i in range(n)]


def expanded(polynomial: Polynomial) -> Polynomial:
    """A polynomial with SymPy's expressions for coefficients, without the terms that multiply out to 0."""
    return {powers: x for powers, c in polynomial.items() if (x := sp.expand(c)) != 0}


def trapezoid_knots(source: Interval, target: Interval) -> list[Any]:
    """The steps at which the overlap of two intervals changes its slope, by +1, −1, −1 and +1."""
    (a, b), (c, d) = source, target
    return [sp.expand(knot) for knot in (c - b, c - a, d - b, d - a)]


@dataclass(frozen=True)
class BoxOverlap:
    """The integral of start(x) end(x + d) over the overlap of two boxes, whose bounds may be any expressions.

    Along an axis, the overlap's lower end is one box's or the other's, and so is its upper end. That gives
    three ranges of the step. The middle one is counted with its sign, so the knots' order need not be known.
    """

    boxes: Boxes
    start: Polynomial
    end: Polynomial

    @property
    def axes(self) -> list[Vector]:
        return unit_vectors(len(self.knots))

    def local(self, step: Sequence[Any]) -> Vector:
        return tuple(map(sp.sympify, step))

    def _ranges(self, i: int) -> tuple[list[Any], list[tuple[Any, ...]]]:
        """The knots along an axis; and between them, the overlap's ends as (slope in the step, constant)."""
        (a, b), (c, d) = self.boxes[0][i], self.boxes[1][i]
        first, left, right, last = trapezoid_knots((a, b), (c, d))
        rise, fall = ((-1, c), (0, b)), ((0, a), (-1, d))
        if left == right:
            return [first, left, last], [rise, fall]
        if (right - left).is_negative:
            return [first, right, left, last], [rise, ((-1, c), (-1, d)), fall]
        return [first, left, right, last], [rise, ((0, a), (0, b)), fall]

    @cached_property
    def knots(self) -> list[list[Any]]:
        return [self._ranges(i)[0] for i in range(len(self.boxes[0]))]

    @cached_property
    def pieces(self) -> dict[tuple[int, ...], Polynomial]:
        """The polynomial in the step for each choice of a range on every axis, by the ranges' numbers."""
        n = len(self.boxes[0])
        axes, zero = unit_vectors(n), (0,) * n
        integrand = multiplied(
            composed(self.start, zero, axes + [zero] * n), composed(self.end, zero, axes * 2)
        )
        ranges = [self._ranges(i)[1] for i in range(n)]

        def moment(i: int, power: int, ends: tuple[Any, ...]) -> Polynomial:
            forms = ((*(slope * x for x in axes[i]), constant) for slope, constant in ends)
            shares = sp.Rational(-1, power + 1), sp.Rational(1, power + 1)
            return expanded(weighted_sum(zip(shares, (raised(x, power + 1) for x in forms), strict=True)))

        pieces: dict[tuple[int, ...], Polynomial] = {}
        for index in product(*(range(len(x)) for x in ranges)):
            pieces[index] = weighted_sum(
                (
                    c,
                    multiplied(
                        {powers[n:]: 1}, *(moment(i, powers[i], ranges[i][k]) for i, k in enumerate(index))
                    ),
                )
                for powers, c in integrand.items()
            )
        return pieces

    def seams(self) -> Iterator[tuple[int, Vector, Vector, Polynomial]]:
        """For each seam: the axis of its normal, its least corner, its extents, and its jump in the step."""
        knots, pieces, n = self.knots, self.pieces, len(self.knots)
        for i, axis in enumerate(unit_vectors(n)):
            for index in product(*(range(len(x) - (i != j)) for j, x in enumerate(knots))):
                corner = tuple(x[k] for x, k in zip(knots, index, strict=True))
                extents = (knots[j % n][index[j % n] + 1] - corner[j % n] for j in range(i + 1, i + n))
                jump = weighted_sum([(1, pieces.get(index, {})), (-1, pieces.get(minus(index, axis), {}))])
                yield i, corner, tuple(extents), expanded(jump)

    @cached_property
    def faces(self) -> list[Face]:
        n, found = len(self.boxes[0]), []
        units = unit_vectors(n)
        for i, corner, extents, jump in self.seams():
            axes = tuple(units[j % n] for j in range(i + 1, i + n))
            normal = cross(axes) if axes else (1,)
            local = expanded(composed(jump, corner, [*axes, normal]))
            found.append(Face(corner, axes, extents, False, weighted_sum([(normal[i], local)])))
        return [face for face in found if face.jump]

    @property
    def supports(self) -> list[tuple[Vector, Any]]:
        """(normal, offset) of half-spaces normal · d ≤ offset that hold all steps with an overlap."""
        knots = [trapezoid_knots(*axis) for axis in zip(*self.boxes, strict=True)]
        pairs = zip(unit_vectors(len(knots)), knots, strict=True)
        return [x for axis, k in pairs for x in ((axis, greatest(*k)), (negate(axis), -least(*k)))]

    def contact(self, step: Vector) -> Contact:
        rows = [
            [sp.expand(k - x) for k in trapezoid_knots(*axis)]
            for x, *axis in zip(step, *self.boxes, strict=True)
        ]
        if any(row[0].is_positive or row[-1].is_negative for row in rows):
            return Contact(inf, True)
        touching = [0 in (row[0], row[-1]) for row in rows]
        inside = [0 in row[1:3] or bool(row[0].is_negative and row[-1].is_positive) for row in rows]
        is_uniform = not any(map(any, (*self.start, *self.end)))
        return Contact(sum(touching), is_uniform and all(map(max, touching, inside)))


class Overlap:
    """A formula's overlap in its local coordinates, by the faces across which it jumps."""

    @classmethod
    def of(cls, formula: Formula) -> "Overlap":
        """A formula's overlap. It is cached while the formula lives, since its faces take time to find."""
        if formula not in _overlaps:
            _overlaps[formula] = cls(formula._derivation)
        return _overlaps[formula]

    def __init__(self, derived: Any) -> None:
        self.derived, self.axes = derived, derived.placement()[:-1]
        boxes = derived.boxes
        if not boxes and derived.frame and derived.bounds and derived.stored_boundaries:
            ours, theirs = (
                box_intervals([tuple(map(symbolic, x)) for facet in cell for x in facet])
                for cell in derived.stored_boundaries
            )
            boxes = (ours, theirs) if ours and theirs else None
        uniform = {(0,) * len(derived.step): 1}
        start, end = map(self.in_sympy, derived.weight or (uniform, uniform))
        self.box = BoxOverlap(boxes, start, end) if boxes else None

    def in_sympy(self, polynomial: Polynomial) -> Polynomial:
        meanings = self.derived.coefficients or {}
        return {powers: symbolic(c).xreplace(meanings) for powers, c in polynomial.items()}

    @cached_property
    def _seams(self) -> list[Seam]:
        """The seams, with those that have the same corners added up."""
        groups = defaultdict(list)
        for seam in self.derived.seams():
            groups[frozenset(seam.corners)].append(seam)
        merged = []
        for first, *others in groups.values():
            signs = [
                1 if x.normal == first.normal else -1 if x.normal == negate(first.normal) else 0
                for x in others
            ]
            merged += [x for sign, x in zip(signs, others, strict=True) if not sign]
            jump = weighted_sum(
                [(1, first.jump), *((k, x.jump) for k, x in zip(signs, others, strict=True) if k)]
            )
            merged += [Seam(first.normal, first.offset, first.corners, jump)] * bool(jump)
        return merged

    @cached_property
    def faces(self) -> list[Face]:
        if self.box:
            return self.box.faces
        found = []
        for seam in self._seams:
            corner, *others = seam.corners
            axes = [minus(x, corner) for x in others[:1] + others[1:][-1:]]
            normal = cross(axes) if axes else (1,)
            sign = 1 if float(dot(normal, seam.normal)) > 0 else -1
            jump = self.in_sympy(weighted_sum([(sign, composed(seam.jump, corner, [*axes, normal]))]))
            corner, *axes = (tuple(map(symbolic, x)) for x in (corner, *axes))
            found.append(Face(corner, tuple(axes), (1,) * len(axes), len(others) == 2, jump))
        return found

    @cached_property
    def supports(self) -> list[tuple[Vector, Any]]:
        """(normal, offset) of half-spaces normal · d ≤ offset that hold all steps with an overlap.

        For two convex cells, their intersection holds no other step.
        """
        if self.box:
            return self.box.supports
        derived, corners = self.derived, {x for seam in self._seams for x in seam.corners}
        planes = [(seam.normal, seam.offset) for seam in self._seams]
        found = []
        for normal, offset in dict.fromkeys([*planes, *((negate(a), -b) for a, b in planes)]):
            if derived.family:  # the sample shows which planes bound the regions
                reach = [dot(list(map(float, normal)), list(map(float, x))) for x in corners]
                found += [(normal, offset)] * (
                    max(reach) - float(offset) <= _SAME_PLANE * (max(reach) - min(reach))
                )
            elif (farthest := max(dot(normal, x) for x in corners)) == offset or not derived.bounds:
                found.append((normal, farthest))
        return [(tuple(map(symbolic, normal)), symbolic(offset)) for normal, offset in dict.fromkeys(found)]

    def local(self, step: Sequence[Any]) -> Vector:
        """A step in local coordinates, in which symbols are cancelled if that leaves a number."""
        derived = self.derived
        values = dict(zip(derived.step, map(sp.sympify, step), strict=True))
        found = (derived.local[x].xreplace(values) for x in derived.step)
        return tuple(short if (short := sp.cancel(x)).is_Rational else x for x in found)

    def contact(self, step: Vector) -> Contact:
        """How the overlap vanishes at a local step, as far as that is known for all values of the symbols."""
        if self.box and (found := self.box.contact(step)).is_exact:
            return found
        if all(x.is_Rational for x in step) and not self.derived.terms():
            point, n = tuple(map(to_fraction, step)), len(step)
            with suppress(ValueError):  # in a family, a sign may depend on the shape
                around = [x for x in self.derived.regions if all(dot(f, (*point, 1)) >= 0 for f in x.forms)]
                degrees = (sum(k) for x in around for k in composed(x.polynomial, point, unit_vectors(n)))
                return Contact(min(degrees, default=inf), True)
        return self.box.contact(step) if self.box else Contact(0, False)

    @property
    def is_even(self) -> bool:
        """Whether opposite steps have the same overlap, as for a cell against itself with a uniform start."""
        source, target = self.derived.outlines()
        return not self.derived.weight and source == target

    def comes_first(self, face: Face) -> bool:
        """True for the faces in one of two opposite planes. Only a plane's sum of jumps is symmetric."""
        if self.box:  # its only planes lie at ± its sides
            axis = [abs(x) for x in face.normal].index(1)
            return bool(face.corner[axis] == self.box.knots[axis][-1])
        normal = face.normal
        foot = (sp.S(x * dot(normal, face.corner)).xreplace(self.derived.sample or {}) for x in normal)
        return bool(next(x for x in map(sp.expand, foot) if x != 0) > 0)


_overlaps: WeakKeyDictionary[Formula, Overlap] = WeakKeyDictionary()
