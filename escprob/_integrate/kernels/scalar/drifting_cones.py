"""Escape or stay of a standard cell under a drifting jump or Gaussian, over the bases of its derived cones.

The integral along the ray to a point w of a base is Σ qₖ(w) Dₖ(|w|, ω), with one kernel of `directions` for
each power in the cone's polynomials. An element dA of a base at the height h subtends the solid angle h dA /
rⁿ. The opposite base differs only in the sign of the drift, so the tables hold the sum of the two.
"""

import math
from typing import NamedTuple

from ...._base import check_time_limit, inlined, kernel
from ...._base.triples import (
    TINY,
    Array,
    Found,
    Triangle,
    Vector,
    cross,
    mapped,
    minus,
    moved,
    norm,
    times,
    triangle_at,
    unit,
)
from .beams import STRONG, Ray, along_beam, direction, ray_of
from .cells import TRIANGLE, view_at
from .directions import Directions, directed
from .lines import Line, line_through
from .quadrature import Goal
from .tables import NESTED

_FORM = 16  # floats in a symmetric 4 × 4 form in (1, w)
_FORMS = 3 * _FORM  # floats for one base, which has a form for each power
_FIRST_PASS_RTOL = 0.5  # the first pass over a beam only finds the order of magnitude


class Bases(NamedTuple):
    """Parts of bases in local coordinates: points, segments, or triangles and parallelograms.

    Each has three `corners` A, B and C. If it is `whole`, it is the parallelogram whose fourth corner is
    B + C − A. `volumes` holds det(A, B, C), and `forms` the quadratic forms of its qₖ.
    """

    dimension: int
    corners: Array
    whole: Array
    volumes: Array
    forms: Array


class _Segment(NamedTuple):
    """A segment on a base, with each qₖ along it as a quadratic in the fraction of the way."""

    tables: Directions
    dimension: int
    distance: float
    ray: Ray
    weights: Triangle


@inlined
def _on_segment(x: _Segment, t: float, r: float, share: float) -> Found:
    b, across = direction(x.ray, x.distance / r, t / r)
    log_r, total, total_error = math.log(r), 0.0, 0.0
    for k in range(x.tables.kernels):
        q = x.weights[k]
        value, error = directed(x.tables, k, log_r, abs(b), across)
        weight = q[0] + share * (q[1] + share * q[2])
        total, total_error = total + weight * value, total_error + abs(weight) * error
    volume = 1.0 if x.dimension == 1 else r * r if x.dimension == 2 else r * r * r
    return total / volume, total_error / volume


_along_segment = along_beam(_on_segment)


class _Cell(NamedTuple):
    """One cell: the rows of its map from local coordinates, its drift, and a base's `forms` from `at` on."""

    tables: Directions
    dimension: int
    frame: Triangle
    drift: Vector
    forms: Array
    at: int


@kernel
def _quadratic(cell: _Cell, k: int, start: Vector, way: Vector) -> Vector:
    """The coefficients of qₖ(start + s way), as a polynomial in s."""
    point, move = (1.0, start[0], start[1], start[2]), (0.0, way[0], way[1], way[2])
    constant = linear = square = 0.0
    for entry in range(_FORM if k < cell.tables.kernels else 0):
        i, j, form = entry >> 2, entry & 3, cell.forms[cell.at + _FORM * k + entry]
        constant, linear = constant + form * point[i] * point[j], linear + 2 * form * point[i] * move[j]
        square += form * move[i] * move[j]
    return constant, linear, square


@kernel
def _segment(cell: _Cell, start: Vector, edge: Vector, share: float, goal: Goal) -> Found:
    """The mean of Σ qₖ Dₖ / rⁿ from `start` along that share of `edge`, both in local coordinates."""
    way, along = times(share, edge), mapped(cell.frame, edge)
    moment, first, last, length = line_through(
        mapped(cell.frame, start), mapped(cell.frame, moved(start, 1.0, way)), along
    )
    line, tangent = Line(norm(moment), first, last, length * share), unit(along)
    ray = ray_of(cell.drift, unit(cross(tangent, moment)), tangent)
    weights = (
        _quadratic(cell, 0, start, way),
        _quadratic(cell, 1, start, way),
        _quadratic(cell, 2, start, way),
    )
    x = _Segment(cell.tables, cell.dimension, line.distance, ray, weights)
    value, error = _along_segment(x, line, ray, Goal(goal.atol * line.length, goal.rtol, NESTED))
    return value / (line.length + TINY), error / (line.length + TINY)


@kernel
def _across(arguments: tuple[_Cell, Triangle, bool, Goal], _: float, __: float, share: float) -> Found:
    """The integral along one segment parallel to `edge`. In a triangle, those shrink towards its tip."""
    cell, (corner, edge, way), whole, goal = arguments
    check_time_limit()
    width = 1.0 if whole else max(1 - share, 0.0)
    value, error = _segment(cell, moved(corner, share, way), edge, width, goal)
    return width * value, width * error


_across_base = along_beam(_across)


@kernel
def _flat_base(cell: _Cell, corners: Triangle, whole: bool, volume: float, goal: Goal) -> Found:
    """A triangle or parallelogram, as segments parallel to its longest edge. `volume` is det(A, B, C)."""
    corner, edge, way = corners[0], minus(corners[1], corners[0]), minus(corners[2], corners[0])
    if norm(mapped(cell.frame, way)) > norm(mapped(cell.frame, edge)):
        edge, way = way, edge
    if not whole and norm(mapped(cell.frame, minus(way, edge))) > norm(mapped(cell.frame, edge)):
        corner, edge, way = moved(corner, 1.0, edge), minus(way, edge), times(-1.0, edge)
    # Seen along that edge, the base is a line.
    tangent = unit(mapped(cell.frame, edge))
    first = cross(mapped(cell.frame, corner), tangent)
    last = cross(mapped(cell.frame, moved(corner, 1.0, way)), tangent)
    across = cross(mapped(cell.frame, way), tangent)
    moment, start, end, length = line_through(first, last, across)
    ray = ray_of(cross(cell.drift, tangent), unit(cross(across, moment)), unit(across))
    inner = Goal(goal.atol / volume / 4, goal.rtol / 2, NESTED)
    outer = Goal(goal.atol * length / volume / 2, goal.rtol / 2, NESTED)
    value, error = _across_base(
        (cell, (corner, edge, way), whole, inner), Line(norm(moment), start, end, length), ray, outer
    )
    return value * volume / length, error * volume / length


@kernel
def _probability(
    tables: Directions, bases: Bases, frame: Triangle, size: float, drift: Vector, goal: Goal
) -> Found:
    """One cell's sum over its bases. `size` is the determinant of its frame, without the sign."""
    total = total_error = 0.0
    for k in range(len(bases.volumes)):
        cell = _Cell(tables, bases.dimension, frame, drift, bases.forms, _FORMS * k)
        corners, volume = triangle_at(bases.corners, TRIANGLE * k), size * bases.volumes[k]
        if bases.dimension == 1:
            weights = _quadratic(cell, 0, corners[0], corners[0])
            x = _Segment(tables, 1, size, Ray(drift[0], 0.0, 0.0), ((weights[0], 0.0, 0.0), weights, weights))
            value, error = _on_segment(x, 0.0, size, 0.0)
        elif bases.dimension == 2:
            per_volume = Goal(goal.atol / volume, goal.rtol, NESTED)
            value, error = _segment(cell, corners[0], minus(corners[1], corners[0]), 1.0, per_volume)
            value, error = value * volume, error * volume
        else:
            value, error = _flat_base(cell, corners, bases.whole[k] > 0, volume, goal)
        total, total_error = total + value, total_error + error
    return total, total_error


@kernel
def cone_probabilities(
    tables: Directions, bases: Bases, cells: Array, atol: float, rtol: float, values: Array, errors: Array
) -> None:
    """Each cell is packed like a `View`: its frame, its drift, and the size of the frame's determinant."""
    for row in range(len(values)):
        frame, drift, size = view_at(cells, row)
        # Outside a beam the integrand is negligible, but a relative tolerance for each panel would still
        # resolve it. A rough first pass turns that tolerance into an absolute one.
        allowed, value, error = atol, 0.0, 0.0
        for last in range(0 if norm(drift) > STRONG else 1, 2):
            goal = Goal(allowed / (4 * len(bases.volumes)), rtol if last else _FIRST_PASS_RTOL, NESTED)
            value, error = _probability(tables, bases, frame, size, drift, goal)
            allowed = max(atol, rtol * (abs(value) - error) / 2)
        values[row], errors[row] = value, error
