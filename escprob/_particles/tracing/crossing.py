"""The geometry of a straight path in a mesh: where it leaves a cell, and which cell lies beyond. Kernels.

Vectors have three components in every dimension, and positions along a path are measured in time.

In an axisymmetric mesh the components are (r, z, toroidal). A path is straight in space, but after each move
the frame is turned about the axis so that the point lies in the mesh's half-plane again. Normals, reflections
and contacts are then the same as in a Cartesian mesh. Only `advanced` and `_time_to_cone` differ.
"""

import math
from typing import NamedTuple

from ..._base import inlined
from ..._base.triples import TINY, Array, Vector, dot, index_of, moved, vector_at

# Codes in `Cells.beyond`, in place of a cell's index.
OUTSIDE = -1  # no cell shares the facet
ABSENT = -2  # the cell exists, but is not in the part of the mesh that this task holds
NO_FACET = -1

# A plane n·x = c is stored as the three components of its unit normal n, and then c.
PLANE_OFFSET, PLANE_FIELDS = 3, 4


class Cells(NamedTuple):
    """A mesh, or a part of one, as flat arrays. Each facet here is a simplex: a point, segment or triangle.

    dimension: n, which is 1, 2 or 3.
    axisymmetric: whether the mesh is turned about an axis.
    axis: if so, the first coordinate of that axis. It is 0 unless the mesh was translated.
    rounding_error: how far rounding may have moved a point on a path.

    For each cell c:
    first: its facets are those from `first[c]` up to, but not including, `first[c + 1]`.
    rates: its collision rate.
    timed: whether the time that paths spend in it is tallied; see `times.py`.
    bases: its linear basis functions, as `basis.py` stores them. They are left out with degree 0.

    For each facet f:
    owners: its cell.
    sizes: its area, up to a common factor.
    planes: its plane, with the outward normal. On the axis the normal is 0, so that no path leaves there.
    rims: n planes perpendicular to it, one through each of its edges (in 2D, its ends), with the normal
        pointing into the facet. They are left out where they are never needed.
    beyond: the cell that shares it, or OUTSIDE or ABSENT.
    boundaries: the index of the boundary to which it belongs, if no cell lies beyond it.
    shifts: the translation onto its periodic partner, or 0. They are left out if no wall is periodic.
    first_contact: its contacts are those from `first_contact[f]` up to `first_contact[f + 1]`.

    A contact is a facet that covers a part of an OUTSIDE facet, as at a hanging node, or does so after the
    periodic translation. For each:
    touched: that other facet.
    slack: how far a point may lie outside the other facet and still count as on it.
    """

    dimension: int
    axisymmetric: bool
    axis: float
    rounding_error: float
    first: Array
    rates: Array
    timed: Array
    bases: Array
    owners: Array
    sizes: Array
    planes: Array
    rims: Array
    beyond: Array
    boundaries: Array
    shifts: Array
    first_contact: Array
    touched: Array
    slack: Array


@inlined
def facet_count(cells: Cells, cell: int) -> int:
    return int(cells.first[index_of(cell + 1)] - cells.first[index_of(cell)])


@inlined
def normal_at(planes: Array, plane: int) -> Vector:
    return vector_at(planes, PLANE_FIELDS * plane)


@inlined
def _height(planes: Array, plane: int, point: Vector) -> float:
    """The signed distance of a point from a plane, positive on the side to which the normal points."""
    return float(dot(normal_at(planes, plane), point) - planes[index_of(PLANE_FIELDS * plane + PLANE_OFFSET)])


@inlined
def _margin(cells: Cells, facet: int, point: Vector) -> float:
    """How far a point in a facet's plane lies inside the facet's nearest rim; negative if it is outside."""
    margin = math.inf
    for rim in range(cells.dimension if cells.dimension > 1 else 0):
        margin = min(margin, _height(cells.rims, cells.dimension * facet + rim, point))
    return margin


@inlined
def advanced(cells: Cells, point: Vector, velocity: Vector, time: float) -> tuple[Vector, Vector]:
    """A path's point and velocity after that time, which may be negative."""
    ahead = moved(point, time, velocity)
    if not cells.axisymmetric:
        return ahead, velocity
    outward, around = ahead[0] - cells.axis, ahead[2]
    radius = math.sqrt(outward * outward + around * around)
    if radius == 0:
        return ahead, velocity
    cosine, sine = outward / radius, around / radius
    radial, toroidal = cosine * velocity[0] + sine * velocity[2], cosine * velocity[2] - sine * velocity[0]
    return (radius + cells.axis, ahead[1], 0.0), (radial, velocity[1], toroidal)


@inlined
def next_exit(cells: Cells, cell: int, point: Vector, velocity: Vector) -> tuple[float, int]:
    """The time until a path leaves its cell, and the facet; or infinity and NO_FACET if it never does.

    A simplex is left through the first of its planes that the path crosses outward.
    """
    first, last = cells.first[index_of(cell)], cells.first[index_of(cell + 1)]
    if cells.axisymmetric or last - first > cells.dimension + 1:
        return _next_exit_of_any_cell(cells, first, last, point, velocity)
    # Most time is spent here. The fixed count lets the compiler unroll the loop, and with 1 / time, which is
    # negative for a plane that is left behind, it needs no branch.
    soonest, found = 0.0, NO_FACET
    for k in range(4):
        if k <= cells.dimension:
            distance = max(-_height(cells.planes, first + k, point), TINY)
            inverse_time = dot(normal_at(cells.planes, first + k), velocity) / distance
            found = first + k if inverse_time > soonest else found
            soonest = max(soonest, inverse_time)
    return 1 / soonest if soonest > 0 else math.inf, found


@inlined
def _next_exit_of_any_cell(
    cells: Cells, first: int, last: int, point: Vector, velocity: Vector
) -> tuple[float, int]:
    """As `next_exit`, for the cell with the facets first:last.

    Unless it is a simplex, it may be non-convex or have several facets in one plane. Then a crossing must
    also lie ahead of the point, and within the facet; `miss` is the distance by which it fails to. The exit
    is the earliest crossing without a miss, or, if rounding lets the path slip between two facets, the one
    with the smallest miss.
    """
    earliest, least_miss, found = math.inf, math.inf, NO_FACET
    for facet in range(first, last):
        if cells.axisymmetric:
            time = _time_to_cone(cells, facet, point, velocity)
        else:
            time = _time_to_plane(cells, facet, point, velocity)
        if time < math.inf and (time < earliest or least_miss > 0):
            miss = 0.0
            if last - first > cells.dimension + 1:
                crossing = advanced(cells, point, velocity, max(time, 0.0))[0]
                miss = max(_height(cells.planes, facet, crossing), -_margin(cells, facet, crossing))
                miss = miss if miss > cells.rounding_error else 0.0
            if miss < least_miss or (miss == least_miss and time < earliest):
                earliest, least_miss, found = time, miss, facet
    return max(earliest, 0.0), found


@inlined
def _time_to_plane(cells: Cells, facet: int, point: Vector, velocity: Vector) -> float:
    """When a path crosses a facet's plane outward, which may be in the past; or infinity."""
    outward_speed = dot(normal_at(cells.planes, facet), velocity)
    height = _height(cells.planes, facet, point)
    return -height / outward_speed if outward_speed > 0 else math.inf


@inlined
def _time_to_cone(cells: Cells, facet: int, point: Vector, velocity: Vector) -> float:
    """As `_time_to_plane`, for the cone, cylinder or disc that a facet's line sweeps about the axis.

    The path's height above that line is h(t) = slope r(t) + rise t − level. The radius r(t) is a hyperbola,
    so h is convex for an outer facet (slope > 0) and concave for an inner one, and crosses 0 upward at most
    once. Squaring slope r = level − rise t gives a t² + 2 b t + c = 0, and at that crossing a t + b has the
    sign of the slope.
    """
    normal, height = normal_at(cells.planes, facet), _height(cells.planes, facet, point)
    slope, rise, radius = normal[0], normal[1] * velocity[1], point[0] - cells.axis
    radial, toroidal = velocity[0], velocity[2]
    final_radial = math.sqrt(radial * radial + toroidal * toroidal)
    if slope * (final_radial if slope > 0 else radial) + rise <= 0:  # the largest h′ from now on
        return math.inf
    level = slope * radius - height
    a = (slope * final_radial + rise) * (slope * final_radial - rise)
    b = slope * slope * radius * radial + level * rise
    c = height * (slope * radius + level)
    # This is (b² − a c) / slope², with the terms that cancel taken out.
    lever = level * radial + rise * radius
    discriminant = lever * lever - toroidal * toroidal * c
    if discriminant < 0 and slope <= 0:  # at an outer facet, it is negative only by rounding, or outside
        return math.inf
    root = slope * math.sqrt(max(discriminant, 0.0))
    if root * b > 0:
        time = -c / (root + b)
    elif a != 0:
        time = (root - b) / a
    else:
        return math.inf
    # Squaring has added the cone's mirror image beyond its apex. Only if a > 0 can this root lie on that.
    return math.inf if a > 0 and slope < 0 and level - rise * time > 0 else time


@inlined
def across(cells: Cells, facet: int, point: Vector) -> tuple[int, Vector]:
    """The cell on the other side of a facet at that point, or OUTSIDE or ABSENT; and the point in it."""
    cell = int(cells.beyond[index_of(facet)])
    if cell != OUTSIDE:
        return cell, point
    if len(cells.shifts):
        point = moved(point, 1.0, vector_at(cells.shifts, 3 * facet))
    return _cell_in_contact(cells, facet, point), point


@inlined
def _cell_in_contact(cells: Cells, facet: int, point: Vector) -> int:
    """The owner of that contact of a facet in which the point lies deepest, or OUTSIDE."""
    best, cell = -math.inf, OUTSIDE
    for k in range(cells.first_contact[facet], cells.first_contact[facet + 1]):
        margin = _margin(cells, cells.touched[k], point)
        if margin >= -cells.slack[k] and margin > best:
            best, cell = margin, cells.owners[cells.touched[k]]
    return cell
