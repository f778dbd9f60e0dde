"""Means over two simplices by numerical quadrature along one segment, which we call a sweep.

Sweeps divide by no angle, and nothing in them cancels in a tail, so they are the fallback for the cones.

As a point runs along the segment, the vector from it to a vertex, a line or a plane of the other simplex
varies linearly. We call that vector a feature. The integrand is smooth except where a feature becomes short
or crosses one of the law's breaks. Panels are graded geometrically towards those places, so that they resolve
the law however narrow it is, down to the spacing of floats.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...._base import EPS, ROUNDING, check_time_limit, inlined, kernel, kernel_for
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
    magnitudes,
    minus,
    moved,
    nearest_corner,
    norm,
    normal_of,
    times,
    transposed,
    unit,
)
from .displacement import displacement_error
from .lines import Line, along_radial, line_through
from .polygons import NO_SIDE, Side, Sides, grazing_error, polygon, triangle_sides
from .quadrature import Goal, Integrand, adaptive
from .tables import SMOOTH, Kernels, breaks_up_to, look_up

_SAME_CUT = 2.0**-46  # cuts that differ by less than this fraction of their position differ only by rounding
_STATIONARY = 1e-140  # a feature that moves less than this needs no cut, and its square could underflow
# The next five trade the number of panels against the bisections within them. `make calibrate` checks them.
_FIRST_WIDTH = 4  # of the panel nearest to a feature, in units of the feature's or the law's length
_GRADING = 16  # the ratio of the distances of successive cuts from there
_CLOSE = 0.05  # a feature whose length stays above this fraction of its change needs no cut at its minimum
_WIDEST_GRADED = 0.25  # of the segment. A wider panel needs no further cut
_LEAST_SHARE = 0.05  # of the tolerance, for a short panel: near a feature it may hold most of the integral
_NO_SLOPE = (0.0, 0.0, 0.0)


def sweep(
    integrand: Integrand, next_cut: Callable[[Any, float], float]
) -> Callable[[Any, float, int, float], Found]:
    """The function over_panels(arguments, atol, smoothness, peak): ∫ integrand dt from 0 to 1.

    next_cut(arguments, t) ends the panel that starts at t. `peak` bounds the integrand, for panels that are
    as narrow as floats allow and may still not resolve it.
    """
    integrate = adaptive(integrand)

    @kernel_for(integrand)
    def over_panels(arguments: Any, atol: float, smoothness: int, peak: float) -> Found:
        total = total_error = t = 0.0
        while t < 1:
            check_time_limit()
            cut = next_cut(arguments, t)
            width = cut - t
            noise = ROUNDING * cut / width  # the nodes are rounded by this fraction of the panel
            goal = Goal(atol * max(width, _LEAST_SHARE) / 2, noise, smoothness)
            value, error = integrate(arguments, t, cut, goal)
            error += noise * abs(value) + (width * peak if width <= 4 * _SAME_CUT * cut else 0.0)
            total, total_error, t = total + value, total_error + error, cut
        return total, total_error

    return over_panels


@inlined
def _earlier(cut: float, place: float, t: float) -> float:
    """`place` if it lies between t and `cut`, and is distinct from t and from 1; otherwise `cut`."""
    return place if t * (1 + _SAME_CUT) < place < min(cut, 1 - _SAME_CUT) else cut


@kernel
def graded_cut(t: float, first: Vector, last: Vector, scale: float) -> float:
    """The first cut after t, or 1, for a feature that runs from `first` at t = 0 to `last` at t = 1.

    Cuts lie where the feature is shortest, and on both sides at geometrically growing distances. The first
    distance is a multiple of the feature's least length, or of the law's `scale` if that is larger.
    """
    move = minus(last, first)
    speed = norm(move)
    if speed < _STATIONARY:
        return 1.0
    closest = min(max(-dot(first, move) / (speed * speed), 0.0), 1.0)
    miss = norm(moved(first, closest, move)) / speed
    cut = _earlier(1.0, closest, t) if miss < _CLOSE else 1.0
    width = max(_FIRST_WIDTH * max(miss, scale / speed if scale else EPS), 2 * _SAME_CUT * closest)
    while width < _WIDEST_GRADED:
        cut = _earlier(_earlier(cut, closest - width, t), closest + width, t)
        width *= _GRADING
    return cut


@kernel
def _next_cut(law: Kernels, t: float, first: Vector, last: Vector) -> float:
    """`graded_cut`, or the place where the feature's length next crosses a break if that comes first."""
    cut, move = graded_cut(t, first, last, law.median), minus(last, first)
    speed = norm(move)
    if law.break_count and speed > _STATIONARY:
        closest = -dot(first, move) / (speed * speed)
        miss, crossed = norm(moved(first, closest, move)), breaks_up_to(law, norm(moved(first, t, move)))
        for k in range(max(crossed - 2, 0), min(crossed + 2, law.break_count)):
            radius = law.data[law.breaks + k]
            chord = math.sqrt(max((radius - miss) * (radius + miss), 0.0)) / speed
            if chord:
                cut = _earlier(_earlier(cut, closest - chord, t), closest + chord, t)
    return cut


@kernel
def _peak(law: Kernels, table: int, size: float, dimension: int) -> float:
    """About the largest mean of a decaying kernel over a segment or a triangle of that length or area."""
    near = 4 * law.median  # the width of the region that holds most of the kernel
    return abs(look_up(law.data, table, law.median / 4)) * (near if dimension == 1 else near * near) / size


@kernel
def _smoothness(law: Kernels, near: Triangle, far: Triangle) -> int:
    """The integrand is as smooth as the law if the segment stays half its length from the other simplex."""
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


class _Segments(NamedTuple):
    """Two segments, with d[i][j] = bⱼ − aᵢ. The second runs along `edge`."""

    law: Kernels
    table: int
    d: tuple[Segment, Segment]
    edge: Vector
    moments: Segment  # of the second segment's line about each end of the first
    atol: float  # for each inner integral


@kernel
def _point_segment(x: _Segments, t: float) -> Found:
    """The kernel's mean over the second segment, seen from the point t of the first."""
    first, last = between(x.d[0][0], x.d[1][0], t), between(x.d[0][1], x.d[1][1], t)
    moment, start, end, length = line_through(first, last, x.edge)
    line = Line(norm(moment), start, end, length)
    value, error = _along_plain(x.law, (x.law.data, x.table), line, x.atol * length)
    return value / length, error / length


@kernel
def _segments_cut(x: _Segments, t: float) -> float:
    """The features are the second segment's ends and its line."""
    return min(
        _next_cut(x.law, t, x.d[0][0], x.d[1][0]),
        _next_cut(x.law, t, x.d[0][1], x.d[1][1]),
        _next_cut(x.law, t, x.moments[0], x.moments[1]),
    )


_over_segments = sweep(_point_segment, _segments_cut)


@kernel
def swept_segments(law: Kernels, table: int, d: tuple[Segment, Segment], atol: float) -> Found:
    """The kernel's mean over two segments, with d[i][j] = bⱼ − aᵢ."""
    # Floats are dense only near t = 0, so start from the nearer end. Its edge serves for both.
    if min(norm(d[1][0]), norm(d[1][1])) < min(norm(d[0][0]), norm(d[0][1])):
        d = d[1], d[0]
    edge = minus(d[0][1], d[0][0])
    moments = line_through(d[0][0], d[0][1], edge)[0], line_through(d[1][0], d[1][1], edge)[0]
    smoothness = _smoothness(law, (d[0][0], d[0][1], d[0][1]), (d[1][0], d[1][1], d[1][1]))
    peak = _peak(law, table, norm(edge) + TINY, 1)
    return _over_segments(_Segments(law, table, d, edge, moments, atol / 4), atol, smoothness, peak)


@kernel
def _side_between(first: Side, last: Side, t: float, weight: float) -> Side:
    offset, start = first.offset * (1 - t) + last.offset * t, first.start * (1 - t) + last.start * t
    end, pole = first.end * (1 - t) + last.end * t, first.pole * (1 - t) + last.pole * t
    rounding = first.rounding * (1 - t) + last.rounding * t
    return Side(offset, start, end, first.length, pole * weight, first.level, 0.0, 0.0, rounding)


class _Prism(NamedTuple):
    """A segment and a triangle. Each pair holds the triangle as seen from the segment's two ends."""

    law: Kernels
    table: int
    corners: tuple[Triangle, Triangle]
    heights: Found
    levels: Found  # the constant part of the weight
    sides: tuple[Sides, Sides]
    atol: float  # for each inner integral


@kernel
def _point_triangle(x: _Prism, t: float) -> Found:
    """The weighted mean over the triangle, seen from the point t of the segment."""
    check_time_limit()
    (first, last), weight = x.sides, x.levels[0] * (1 - t) + x.levels[1] * t
    sides = (
        _side_between(first[0], last[0], t, weight),
        _side_between(first[1], last[1], t, weight),
        _side_between(first[2], last[2], t, weight),
        NO_SIDE,
    )
    outside = min(sides[0].offset, sides[1].offset, sides[2].offset) < 0
    height = x.heights[0] * (1 - t) + x.heights[1] * t
    value, error = polygon(x.law, x.table, height, sides, outside, x.atol)
    if x.table == x.law.potential:  # for the other kernels `polygon` has added this
        error += abs(value) * grazing_error(x.law, sides, height)
    return value, error


@kernel
def _prism_cut(x: _Prism, t: float) -> float:
    """The features are the triangle's plane, its vertices and the lines of its sides."""
    (low, high), (first, last) = x.heights, x.sides
    cut = _next_cut(x.law, t, (low, 0.0, 0.0), (high, 0.0, 0.0))
    for k in range(3):
        cut = min(cut, _next_cut(x.law, t, x.corners[0][k], x.corners[1][k]))
        cut = min(cut, _next_cut(x.law, t, (low, first[k].offset, 0.0), (high, last[k].offset, 0.0)))
    return cut


_over_prism = sweep(_point_triangle, _prism_cut)


@kernel
def swept_prism(
    law: Kernels, table: int, near: Triangle, far: Triangle, levels: Found, slope: Vector, atol: float
) -> Found:
    """The mean of w f over a segment and a triangle, whose corners are given relative to each of its ends.

    The weight w is `levels` at the segment's ends, plus `slope` · (the difference), which lies in the plane.
    """
    if norm(far[nearest_corner(far)]) < norm(near[nearest_corner(near)]):
        near, far, levels = far, near, (levels[1], levels[0])
    (low, first), (high, last) = triangle_sides(near, near, slope), triangle_sides(far, near, slope)
    x = _Prism(law, table, (near, far), (low, high), levels, (first, last), atol / 4)
    weight = max(abs(levels[0]), abs(levels[1])) + norm(slope) * law.median
    peak = weight * _peak(law, table, norm(normal_of(near)) / 2 + TINY, 2)
    return _over_prism(x, atol, _smoothness(law, near, far), peak)


@kernel
def _nearest_place(d: tuple[Triangle, Triangle, Triangle]) -> tuple[Vector, float]:
    """x − a₀ for about the point x of the first triangle that is nearest to the second, and their distance.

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
    return place, least


@kernel
def _contact_width(
    law: Kernels, mean: float, gap: float, first: float, second: float, extent: float
) -> float:
    """About the width of the region that contributes to the `mean` over triangles of those areas.

    Each flux rounds its positions by ε times that. It is at most the triangles' width across their `extent`,
    and far less if the mean shows that they come close only near a point.
    """
    peak = abs(look_up(law.data, law.potential, max(gap, law.median / 2))) * law.median * law.median
    contact = abs(mean) * first * second / (peak + TINY)  # the area over which the triangles are close
    return min(contact / law.median, 2 * max(first, second) / (extent + TINY), extent)


@kernel
def swept_triangles(law: Kernels, d: tuple[Triangle, Triangle, Triangle], atol: float) -> Found:
    """The potential's mean over two triangles, with d[i][j] = bⱼ − aᵢ, by parts along a direction T in both.

    Moving both points along T leaves their difference as it is. So with ℓ = T · x, the integral of f is the
    flux of ℓ f through the sides. ℓ is shifted to be 0 where the triangles are nearest. A narrow kernel is
    concentrated there, so the fluxes then cancel least.
    """
    swapped = transposed(d)
    normals = normal_of(swapped[0]), normal_of(d[0])
    one, two = unit(normals[0]), unit(normals[1])
    tangent = cross(one, moved(two, -1.0 if dot(one, two) > 0 else 1.0, one))
    if norm(tangent) <= 16 * EPS:
        # In parallel planes any direction will do. That of the nearest side saves the flux through it.
        gaps = (
            norm(d[0][nearest_corner(d[0])]),
            norm(d[1][nearest_corner(d[1])]),
            norm(d[2][nearest_corner(d[2])]),
        )
        k = 0 if gaps[0] >= max(gaps[1], gaps[2]) else 1 if gaps[1] >= gaps[2] else 2
        tangent = minus(d[(k + 1) % 3][0], d[(k + 2) % 3][0])
    tangent = unit(moved(tangent, -dot(one, tangent), one))
    place, gap = _nearest_place(d)
    zero, total, total_error, extent = dot(tangent, place), 0.0, 0.0, 0.0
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
                extent = max(extent, abs(levels[0]), abs(levels[1]))
    # If T leaves the second plane by a tiny angle, the identity holds for a triangle that is tilted by it.
    angle = abs(dot(tangent, two))
    tilt = extent * angle if angle > ROUNDING * dot(magnitudes(tangent), magnitudes(two)) else 0.0
    tilt += EPS * _contact_width(law, total, gap, norm(normals[0]) / 2, norm(normals[1]) / 2, extent)
    return total, total_error + displacement_error(law, law.potential, total, gap, tilt, 1.0)
