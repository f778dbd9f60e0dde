"""Means over parallel simplices, for which the cones have no apex.

Their differences fill only a line or a plane. The density of the differences is the overlap of the two
simplices' projections there, which is piecewise linear or quadratic. Each function includes the error of
neglecting a slight tilt, so that the caller can tell whether they were parallel enough.
"""

import math

from ...._base import EPS, ROUNDING, inlined, kernel
from ...._base.triples import (
    TINY,
    Array,
    Found,
    Segment,
    Triangle,
    Vector,
    cross,
    dot,
    magnitudes,
    minus,
    norm,
    normal_of,
    times,
    unit,
)
from .displacement import displacement_error
from .lines import Line, along_radial, line_through
from .polygons import NO_SIDE, Side, polygon
from .tables import Kernels, look_up, slope_at

# The largest angle at which these forms are tried. At a larger one the tilt's error meets no usual tolerance.
PARALLEL = 1e-9
# In median step lengths. Under a law with breaks a larger tilt is never neglected in 3D, since the distance
# between the facets is not known well enough to tell whether it lies near a break.
_LARGEST_TILT_WITH_BREAKS = 1e-6
_Affine = Vector  # (a, b, c) stands for the weight a ρ₁ + b ρ₂ + c
_ONE = (0.0, 0.0, 1.0)


@inlined
def _ramp(arguments: tuple[Array, int, float, float], _: float, r: float, share: float) -> Found:
    """The kernel times a weight that runs linearly from `first` to `last`."""
    data, table, first, last = arguments
    return (first + share * (last - first)) * look_up(data, table, r), 0.0


_along_ramp = along_radial(_ramp)


@kernel
def trapezoid(d: tuple[Segment, Segment]) -> tuple[Vector, tuple[Line, Line, Line], float, float]:
    """The differences of two parallel segments lie on one line, where their density is a trapezoid.

    Returns that line's moment about the origin; its rising, level and falling parts; the trapezoid's height;
    and the tilt, by which the shorter segment's end deviates from the direction of the longer.
    """
    ours, theirs = minus(d[0][0], d[1][0]), minus(d[0][1], d[0][0])
    if dot(ours, theirs) < 0:
        d, ours = (d[1], d[0]), times(-1.0, ours)
    longer, shorter = (ours, theirs) if norm(ours) > norm(theirs) else (theirs, ours)
    second, third = (d[1][1], d[0][0]) if norm(ours) > norm(theirs) else (d[0][0], d[1][1])
    moment, start, end, length = line_through(second, third, longer)
    tangent, short, distance = unit(longer), norm(shorter), norm(moment)
    # The parts must join without a gap where the kernel peaks. So the level part's length is the difference
    # of its ends if those are the smaller numbers, and otherwise that of the segments' lengths.
    end = max(start, end)
    level = end - start if max(-start, end) < short else length - short
    parts = (
        Line(distance, dot(d[1][0], tangent), start, short),
        Line(distance, start, end, level),
        Line(distance, end, dot(d[0][1], tangent), short),
    )
    return moment, parts, 1 / (length + TINY), norm(cross(shorter, tangent))


@kernel
def are_collinear(parts: tuple[Line, Line, Line]) -> bool:
    """Whether the segments of a `trapezoid` lie on one line, but for rounding."""
    return parts[0].distance <= 4 * EPS * max(-parts[0].start, parts[2].end)


@kernel
def parallel_segments(law: Kernels, table: int, d: tuple[Segment, Segment], atol: float) -> Found:
    """The kernel's mean over two parallel segments, with d[i][j] = bⱼ − aᵢ."""
    _, parts, top, tilt = trapezoid(d)
    total, total_error = 0.0, math.inf
    if law.dimension == 2 and are_collinear(parts):
        # On a common line, the mean is a second difference of the kernel's second antiderivative.
        data, twice = law.data, law.twice
        outer = look_up(data, twice, abs(parts[0].start)) + look_up(data, twice, abs(parts[2].end))
        inner = look_up(data, twice, abs(parts[0].end)) + look_up(data, twice, abs(parts[2].start))
        scale, tilt = top / (parts[0].length + TINY), tilt + parts[0].distance
        total, total_error = (outer - inner) * scale, 2 * ROUNDING * (abs(outer) + abs(inner)) * scale
    if total_error > max(atol, 8 * ROUNDING * abs(total)):
        total = total_error = 0.0
        # The falling part is mirrored, so that its weight is accurate near the end where it vanishes.
        falling = Line(parts[2].distance, -parts[2].end, -parts[2].start, parts[2].length)
        for k in range(3):
            ramp = law.data, table, top * (k == 1), top
            value, error = _along_ramp(law, ramp, falling if k == 2 else parts[k], atol / 3)
            total, total_error = total + value, total_error + error
    along = max(parts[0].start, -parts[2].end, 0.0)
    gap = math.sqrt(parts[0].distance * parts[0].distance + along * along)
    # In 3D the kernel behaves like 1 / r near 0, so the mean varies like the logarithm of the gap.
    scale = gap if law.dimension == 3 else max(gap, parts[0].length)
    singular = abs(total) * min(2 * tilt / (scale + TINY), 1.0)
    return total, total_error + singular + displacement_error(law, table, total, gap, tilt, 1.0)


@kernel
def _weighted_side(first: Vector, second: Vector, p: _Affine, q: _Affine, rounding: float) -> Side:
    """A side in the plane's own coordinates, for the weight p q."""
    edge = minus(second, first)
    moment, start, end, length = line_through(first, second, edge)
    tangent, offset = unit(edge), moment[2]
    outward = (tangent[1], -tangent[0], 0.0)
    p_out, q_out = dot(p, outward), dot(q, outward)
    level = p[2] * q_out + q[2] * p_out + offset * p_out * q_out
    second_order = -offset * (p[0] * q[0] + p[1] * q[1])
    pole, slope = offset * p[2] * q[2], dot(p, tangent) * q_out
    return Side(offset, start, end, length, pole, level, slope, second_order, rounding)


@kernel
def _weighted(
    law: Kernels,
    table: int,
    height: float,
    corners: tuple[Vector, Vector, Vector, Vector],
    p: _Affine,
    q: _Affine,
    rounding: float,
    atol: float,
) -> Found:
    """∫ p q f over a convex polygon, negative if it runs clockwise. A triangle repeats its first corner."""
    sides = (
        _weighted_side(corners[0], corners[1], p, q, rounding),
        _weighted_side(corners[1], corners[2], p, q, rounding),
        _weighted_side(corners[2], corners[3], p, q, rounding),
        _weighted_side(corners[3], corners[0], p, q, rounding) if corners[3] != corners[0] else NO_SIDE,
    )
    offsets = (sides[0].offset, sides[1].offset, sides[2].offset, sides[3].offset)
    return polygon(law, table, height, sides, min(offsets) < 0 < max(offsets), atol)


@kernel
def _slid(
    law: Kernels,
    table: int,
    height: float,
    near: Triangle,
    far: Triangle,
    q: _Affine,
    rounding: float,
    atol: float,
) -> tuple[float, float, float]:
    """The mean over s of I(s) = ∫ q f on a triangle that slides in its plane from `near` to `far`.

    By parts that is I(1) − ∫ s I′(s) ds, and I′ is the flux through the sides, each of which sweeps a
    parallelogram. Returns the mean, its error, and the largest width of a parallelogram that was skipped as
    flat.
    """
    corners = far[0], far[1], far[2], far[0]
    total, total_error = _weighted(law, table, height, corners, _ONE, q, rounding, atol / 4)
    way, neglected = minus(near[0], far[0]), 0.0
    for k in range(3):
        edge = minus(near[(k + 1) % 3], near[k])
        area = cross(way, edge)[2]
        if abs(area) <= PARALLEL * norm(way) * norm(edge):
            neglected = max(neglected, abs(area) / (norm(edge) + TINY))
            continue
        # The fraction s of the slide, as an affine function on the parallelogram: 0 at `near` and 1 at `far`.
        s = (-edge[1] / area, edge[0] / area, cross(near[k], edge)[2] / area)
        corners = (near[k], near[(k + 1) % 3], far[(k + 1) % 3], far[k])
        value, error = _weighted(law, table, height, corners, s, q, rounding, atol / 4)
        total, total_error = total + value, total_error + error
    return total, total_error, neglected


@kernel
def _axes(corners: Triangle) -> Triangle:
    """Unit vectors along a triangle's longest edge, across it in its plane, and normal to it."""
    along = minus(corners[1], corners[0])
    for k in (0, 1):
        edge = minus(corners[2], corners[k])
        if norm(edge) > norm(along):
            along = edge
    normal = unit(normal_of(corners))
    return unit(along), cross(normal, unit(along)), normal


@kernel
def _shadow(corners: Triangle, axes: Triangle) -> Triangle:
    """The corners' coordinates along the first two axes."""
    return (
        (dot(corners[0], axes[0]), dot(corners[0], axes[1]), 0.0),
        (dot(corners[1], axes[0]), dot(corners[1], axes[1]), 0.0),
        (dot(corners[2], axes[0]), dot(corners[2], axes[1]), 0.0),
    )


@kernel
def _tilt_error(
    law: Kernels, table: int, value: float, tilt: float, height: float, d: Triangle, area: float
) -> float:
    """What moving a vertex by `tilt` may do to a mean over the triangle d, of that `height` and `area`."""
    if law.break_count and tilt > _LARGEST_TILT_WITH_BREAKS * law.median:
        return math.inf
    reach = max(norm(d[0]), norm(d[1]), norm(d[2]))
    longest = max(norm(minus(d[1], d[0])), norm(minus(d[2], d[0])), norm(minus(d[2], d[1])))
    in_plane = abs(value) * tilt * (slope_at(law, reach) + longest / abs(area))
    return in_plane + displacement_error(law, table, value, abs(height), tilt, 1.0)


@kernel
def parallel_prism(law: Kernels, table: int, near: Triangle, far: Triangle, atol: float) -> Found:
    """The kernel's mean over a segment and a parallel triangle, given relative to each of its ends."""
    axes = _axes(near)
    first, last = _shadow(near, axes), _shadow(far, axes)
    area, heights = normal_of(first)[2] / 2 + TINY, (dot(near[0], axes[2]), dot(far[0], axes[2]))
    height = (heights[0] + heights[1]) / 2
    rounding = 0.0  # of the coordinates across the longest edge
    for k in range(3):
        for corner in (near[k], far[k]):
            rounding = max(rounding, 2 * EPS * dot(magnitudes(corner), magnitudes(axes[1])))
    value, error, neglected = _slid(law, table, height, first, last, _ONE, rounding, atol * abs(area))
    tilt = abs(heights[0] - heights[1]) + neglected
    return value / area, error / abs(area) + _tilt_error(law, table, value / area, tilt, height, near, area)


@kernel
def parallel_triangles(law: Kernels, d: tuple[Triangle, Triangle, Triangle], atol: float) -> Found:
    """The potential's mean over two parallel triangles, with d[i][j] = bⱼ − aᵢ.

    The weight of a difference is the area of the triangles' overlap, ½ ∮ (x − a₀) × dx. That boundary is made
    of the parts of each triangle's sides that lie in the other: one prism for each side. The two sides
    through a₀ add nothing.
    """
    axes = _axes(d[0])
    flat = (_shadow(d[0], axes), _shadow(d[1], axes), _shadow(d[2], axes))
    heights = (dot(d[0][0], axes[2]), dot(d[1][0], axes[2]), dot(d[2][0], axes[2]))
    height = (heights[0] + heights[1] + heights[2]) / 3
    ours = normal_of((flat[0][0], flat[1][0], flat[2][0]))[2] / 2 + TINY  # the signed areas
    theirs = normal_of(flat[0])[2] / 2 + TINY
    value, error, neglected = _slid(
        law, law.potential, height, flat[1], flat[2], _ONE, 0.0, atol * abs(theirs) / 4
    )
    total, total_error = value / theirs, error / abs(theirs)
    for j in range(3):
        k = (j + 1) % 3
        edge = minus(flat[0][k], flat[0][j])
        # On that side, x is the side's point minus the difference ρ. So the weight is ½ (bⱼ − a₀ − ρ) × edge.
        near, far = (flat[0][j], flat[1][j], flat[2][j]), (flat[0][k], flat[1][k], flat[2][k])
        weight = (-edge[1] / 2, edge[0] / 2, cross(flat[0][j], edge)[2] / 2)
        value, error, width = _slid(
            law, law.potential, height, near, far, weight, 0.0, atol * abs(ours * theirs) / 4
        )
        total += value / ours / theirs
        total_error, neglected = total_error + error / abs(ours) / abs(theirs), max(neglected, width)
    tilt = max(heights) - min(heights) + neglected
    return total, total_error + _tilt_error(law, law.potential, total, tilt, height, d[0], theirs)
