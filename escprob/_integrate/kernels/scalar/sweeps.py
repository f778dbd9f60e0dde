"""Means in which one segment is swept numerically. They divide by no angle, and nothing cancels in a tail.

As the point runs along the segment, its way to a vertex, a line or a plane of the other simplex is a
`feature`, given at both ends. The integrand is smooth except where a feature comes close or crosses one of
the law's breaks. Panels are graded towards those places, so that no law is too narrow to be seen.
"""

import math

from ...._base import EPS, check_patience, inlined, kernel
from ...._base.triples import (
    TINY,
    Array,
    Found,
    Segment,
    Triangle,
    Vector,
    between,
    cross,
    dot,
    minus,
    moved,
    nearest_corner,
    norm,
    normal_of,
    times,
    transposed,
    unit,
)
from .lines import Line, along_radial, line_through
from .polygons import NO_SIDE, Side, Sides, polygon, triangle_sides
from .quadrature import Goal, adaptive
from .tables import SMOOTH, Kernels, breaks_up_to, look_up

_APART = 2.0**-46  # features that meet give the same cut but for rounding
_NO_SLOPE = (0.0, 0.0, 0.0)


@kernel
def graded_cut(t: float, first: Vector, last: Vector, scale: float) -> float:
    """The first share past t at which to cut, for a feature that runs from `first` to `last`.

    Cuts lie where it comes closest to 0, and on both sides at distances that grow 16-fold. The first of those
    is 4 times its least length, or 4 times the law's `scale` if that is more.
    """
    move = minus(last, first)
    speed = norm(move)
    if speed < 1e-140:
        return 1.0
    best = min(max(-dot(first, move) / (speed * speed), 0.0), 1.0)
    miss = norm(moved(first, best, move)) / speed
    cut, width = best if miss < 0.05 and best > t + _APART else 1.0, max(4 * max(miss, scale / speed), EPS)
    while width < 0.25:
        for place in (best - width, best + width):
            cut = place if t + _APART < place < cut else cut
        width *= 16
    return cut if cut < 1 - _APART else 1.0


@kernel
def _next_cut(law: Kernels, t: float, first: Vector, last: Vector) -> float:
    """The same, or where the feature next crosses a break."""
    cut, move = graded_cut(t, first, last, law.median), minus(last, first)
    speed = norm(move)
    if law.break_count and speed > 1e-140:
        best = -dot(first, move) / (speed * speed)
        miss, crossed = norm(moved(first, best, move)), breaks_up_to(law, norm(moved(first, t, move)))
        for k in range(max(crossed - 2, 0), min(crossed + 2, law.break_count)):
            radius = law.data[law.breaks + k]
            chord = math.sqrt(max((radius - miss) * (radius + miss), 0.0)) / speed
            for place in (best - chord, best + chord):
                cut = place if chord and t + _APART < place < min(cut, 1 - _APART) else cut
    return cut


@kernel
def _smoothness(law: Kernels, near: Triangle, far: Triangle) -> int:
    """A sweep is as analytic as the law if it keeps half its length from the other simplex."""
    way, gap = (0.0, 0.0, 0.0), math.inf
    for k in range(3):
        way = moved(moved(way, 1.0, near[k]), 1.0, far[k])
    for k in range(3):
        gap = min(gap, dot(near[k], unit(way)), dot(far[k], unit(way)))
    return law.smoothness if 2 * gap > norm(minus(far[0], near[0])) else min(law.smoothness, SMOOTH)


@inlined
def _plain(arguments: tuple[Array, int], _: float, r: float, __: float) -> Found:
    return look_up(arguments[0], arguments[1], r), 0.0


_along_plain = along_radial(_plain)


@kernel
def _point_segment(arguments: tuple[Kernels, int, tuple[Segment, Segment], Vector, float], t: float) -> Found:
    """The kernel's mean over the second segment, seen from the share t of the first."""
    law, table, d, edge, atol = arguments
    moment, start, end, length = line_through(
        between(d[0][0], d[1][0], t), between(d[0][1], d[1][1], t), edge
    )
    value, error = _along_plain(law, (law.data, table), Line(norm(moment), start, end, length), atol * length)
    return value / length, error / length


_over_points = adaptive(_point_segment)


@kernel
def swept_segments(law: Kernels, table: int, d: tuple[Segment, Segment], atol: float) -> Found:
    """The kernel's mean over two segments, with d[i][j] = bⱼ − aᵢ."""
    # Floats are dense only near t = 0, so start from the nearer end. Its edge serves for both.
    if min(norm(d[1][0]), norm(d[1][1])) < min(norm(d[0][0]), norm(d[0][1])):
        d = d[1], d[0]
    edge = minus(d[0][1], d[0][0])
    first, last = line_through(d[0][0], d[0][1], edge)[0], line_through(d[1][0], d[1][1], edge)[0]
    smoothness = _smoothness(law, (d[0][0], d[0][1], d[0][1]), (d[1][0], d[1][1], d[1][1]))
    total = total_error = t = 0.0
    while t < 1:
        check_patience()
        cut = min(
            _next_cut(law, t, d[0][0], d[1][0]),
            _next_cut(law, t, d[0][1], d[1][1]),
            _next_cut(law, t, first, last),
        )
        goal = Goal(atol * max(cut - t, 0.05) / 2, 0.0, smoothness)
        value, error = _over_points((law, table, d, edge, atol / 4), t, cut, goal)
        total, total_error, t = total + value, total_error + error, cut
    return total, total_error


@kernel
def _side_between(first: Side, last: Side, t: float, weight: float) -> Side:
    offset, start = first.offset * (1 - t) + last.offset * t, first.start * (1 - t) + last.start * t
    end, pole = first.end * (1 - t) + last.end * t, first.pole * (1 - t) + last.pole * t
    return Side(offset, start, end, first.length, pole * weight, first.level, 0.0, 0.0)


@kernel
def _point_triangle(arguments: tuple[Kernels, int, Found, Found, Sides, Sides, float], t: float) -> Found:
    """The weighted mean over the triangle, seen from the share t of the segment."""
    law, table, heights, levels, first, last, atol = arguments
    check_patience()
    weight = levels[0] * (1 - t) + levels[1] * t
    sides = (
        _side_between(first[0], last[0], t, weight),
        _side_between(first[1], last[1], t, weight),
        _side_between(first[2], last[2], t, weight),
        NO_SIDE,
    )
    outside = min(sides[0].offset, sides[1].offset, sides[2].offset) < 0
    return polygon(law, table, heights[0] * (1 - t) + heights[1] * t, sides, outside, atol)


_over_prism = adaptive(_point_triangle)


@kernel
def swept_prism(
    law: Kernels, table: int, near: Triangle, far: Triangle, levels: Found, slope: Vector, atol: float
) -> Found:
    """The mean of w f over a segment and a triangle, whose corners are given less each end of the segment.

    The weight w is `levels` at the segment's ends, plus `slope` · (the difference), which lies in the plane.
    """
    if norm(far[nearest_corner(far)]) < norm(near[nearest_corner(near)]):
        near, far, levels = far, near, (levels[1], levels[0])
    (low, first), (high, last) = triangle_sides(near, near, slope), triangle_sides(far, near, slope)
    arguments = (law, table, (low, high), levels, first, last, atol / 4)
    smoothness = _smoothness(law, near, far)
    total = total_error = t = 0.0
    while t < 1:
        cut = _next_cut(law, t, (low, 0.0, 0.0), (high, 0.0, 0.0))
        for k in range(3):
            cut = min(cut, _next_cut(law, t, near[k], far[k]))
            cut = min(cut, _next_cut(law, t, (low, first[k].offset, 0.0), (high, last[k].offset, 0.0)))
        value, error = _over_prism(arguments, t, cut, Goal(atol * max(cut - t, 0.05) / 2, 0.0, smoothness))
        total, total_error, t = total + value, total_error + error, cut
    return total, total_error


@kernel
def _nearest_place(d: tuple[Triangle, Triangle, Triangle]) -> Vector:
    """x − a₀ for about the point x of the first triangle that is nearest to the second.

    The candidates are the nearest points of each pair of sides, and of each vertex over the other's inside.
    """
    least, place = math.inf, (0.0, 0.0, 0.0)
    for i in range(3):
        for j in range(3):
            start = d[i][j]
            ours, theirs = minus(start, d[(i + 1) % 3][j]), minus(d[i][(j + 1) % 3], start)
            normal = cross(ours, theirs)
            s = min(max(dot(cross(start, theirs), normal) / (dot(normal, normal) + TINY), 0.0), 1.0)
            t = min(max(-dot(moved(start, -s, ours), theirs) / (dot(theirs, theirs) + TINY), 0.0), 1.0)
            s = min(max(dot(moved(start, t, theirs), ours) / (dot(ours, ours) + TINY), 0.0), 1.0)
            gap = norm(moved(moved(start, t, theirs), -s, ours))
            if gap < least:
                least, place = gap, moved(minus(d[0][j], start), s, ours)
    for side in range(2):
        for k in range(3):
            corners = transposed(d)[k] if side else d[k]
            height, sides = triangle_sides(corners, corners, _NO_SLOPE)
            if abs(height) < least and min(sides[0].offset, sides[1].offset, sides[2].offset) >= 0:
                least = abs(height)
                place = moved(d[0][k], -height, unit(normal_of(corners))) if side else minus(d[0][0], d[k][0])
    return place


@kernel
def swept_triangles(law: Kernels, d: tuple[Triangle, Triangle, Triangle], atol: float) -> Found:
    """The potential's mean over two triangles, with d[i][j] = bⱼ − aᵢ, by parts along a direction T in both.

    Moving both points along T leaves their difference as it is. So with ℓ = T · x, the integral of f is the
    flux of ℓ f through the sides. ℓ is 0 where the triangles are nearest: a narrow kernel sees nothing else.
    """
    swapped = transposed(d)
    normals = normal_of(swapped[0]), normal_of(d[0])
    one, two = unit(normals[0]), unit(normals[1])
    tangent = cross(one, moved(two, -1.0 if dot(one, two) > 0 else 1.0, one))
    if norm(tangent) <= 16 * EPS:  # any direction serves. No flux passes through the side that lies along it
        gaps = (
            norm(d[0][nearest_corner(d[0])]),
            norm(d[1][nearest_corner(d[1])]),
            norm(d[2][nearest_corner(d[2])]),
        )
        k = 0 if gaps[0] >= max(gaps[1], gaps[2]) else 1 if gaps[1] >= gaps[2] else 2
        tangent = minus(d[(k + 1) % 3][0], d[(k + 2) % 3][0])
    tangent = unit(moved(tangent, -dot(one, tangent), one))
    zero, total, total_error = dot(tangent, _nearest_place(d)), 0.0, 0.0
    for side in range(2):
        for k in range(3):
            i, j = (k + 1) % 3, (k + 2) % 3
            if side:  # a side of the second triangle, on which ℓ = T · y − T · (y − x)
                near, far, slope = swapped[i], swapped[j], times(-1.0, tangent)
                first, last = d[0][i], d[0][j]
            else:
                near, far, slope = d[i], d[j], _NO_SLOPE
                first, last = minus(d[0][0], d[i][0]), minus(d[0][0], d[j][0])
            normal = normals[side]
            flux = 2 * dot(tangent, cross(minus(last, first), normal)) / (dot(normal, normal) + TINY)
            if flux:
                levels = dot(tangent, first) - zero, dot(tangent, last) - zero
                value, error = swept_prism(law, law.potential, near, far, levels, slope, atol / 6 / abs(flux))
                total, total_error = total + flux * value, total_error + abs(flux) * error
    return total, total_error
