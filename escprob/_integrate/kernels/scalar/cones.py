"""A radial kernel's mean over two simplices, by cones from a point at which their difference is 0.

Let that apex have the barycentric coordinates α in a simplex of dimension p, and β in one of dimension q.
Along each ray from it the difference grows in proportion, so that

    mean f = p Σ αᵢ mean(m f, face i × the other) + q Σ βⱼ mean(m f, the one × face j),

where m f(r) = ∫₀¹ s^(p+q−1) f(s r) ds, and face i lies opposite vertex i. This is a Duffy transform whose
radial integral has been tabulated. A distant apex makes the terms cancel. That shows in the rounding error,
and each function then falls back on `sweeps`.
"""

import math
from collections.abc import Callable
from typing import Any

from ...._base import EPS, ROUNDING, inlined, kernel, kernel_for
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
    nearest_corner,
    norm,
    normal_of,
    times,
    transposed,
)
from .lines import line_through
from .memo import recalled, remembered
from .parallel import PARALLEL, parallel_prism, parallel_segments
from .polygons import Side, offset_rounding, point_triangle, polygon
from .sweeps import swept_prism, swept_segments
from .tables import Kernels, look_up

# The numbers by which `memo` knows a facet's faces: three vertices, the edges opposite them, and the facet.
Numbers = tuple[int, int, int, int, int, int, int]
EDGES, ITSELF, NUMBERS = 3, 6, 7  # the places of the first edge and of the facet in those, and their count
# The terms of the cones cancel by about the sum of the sizes of the apex's coordinates. Its square amplifies
# rounding in two nested cones, so beyond this hardly a digit would be left.
FARTHEST = 1e7
_NEAR_APEX = 4  # twice the least possible sum. Up to this, cones are tried without predicting their rounding
# The rounding error, relative to the result, below which no other way could do better. It leaves room for the
# sum of a few dozen terms.
_ATTAINABLE = 32 * ROUNDING
# (the law, further arguments, the differences d[i][j] = bⱼ − aᵢ, atol) -> a mean over two segments
SegmentMean = Callable[[Any, Any, tuple[Segment, Segment], float], Found]


@inlined
def _misses(leniency: float, attainable: float, found: Found, atol: float) -> bool:
    return not found[1] <= leniency * max(atol, attainable * abs(found[0]))


@inlined
def falls_short(law: Kernels, found: Found, atol: float) -> bool:
    """Whether cancellation makes a result miss its tolerance, so that a slower way could do better."""
    return _misses(law.leniency, _ATTAINABLE, found, atol)


@inlined
def better(first: Found, second: Found) -> Found:
    """The result with the smaller error. If the two contradict each other, their difference is added."""
    value, error = first if first[1] <= second[1] else second
    difference = abs(first[0] - second[0])
    return value, error + difference if difference > 2 * (first[1] + second[1]) else error


@kernel
def segments_apex(d: tuple[Segment, Segment]) -> tuple[tuple[float, float, float, float], Vector]:
    """Where two segments' lines come nearest: the coordinates (α₀, α₁, β₀, β₁), and the difference there.

    It is found from the nearest pair of vertices, so that it is exact if they share a vertex.
    """
    i = j = 0
    for k in range(1, 4):
        if dot(d[k >> 1][k & 1], d[k >> 1][k & 1]) < dot(d[i][j], d[i][j]):
            i, j = k >> 1, k & 1
    start = d[i][j]
    ours, theirs = minus(start, d[1 - i][j]), minus(d[i][1 - j], start)
    normal = cross(ours, theirs)
    size = dot(normal, normal) + TINY
    s, t = dot(cross(start, theirs), normal) / size, dot(cross(start, ours), normal) / size
    foot = times(dot(start, normal) / size, normal)
    if dot(foot, foot) <= 16 * EPS * dot(magnitudes(foot), magnitudes(start)):  # they lie in one plane
        foot = (0.0, 0.0, 0.0)
    return (s if i else 1 - s, 1 - s if i else s, t if j else 1 - t, 1 - t if j else t), foot


@kernel
def opposite_side(d: tuple[Segment, Segment], k: int) -> Segment:
    """The differences along the side that goes with coordinate k of `segments_apex`."""
    return d[1 - k] if k < 2 else (d[0][3 - k], d[1][3 - k])


@kernel
def _are_parallel(d: tuple[Segment, Segment]) -> tuple[bool, bool]:
    """Whether two segments are nearly parallel, and whether they are parallel to within rounding."""
    ours, theirs = minus(d[0][0], d[1][0]), minus(d[0][1], d[0][0])
    normal, size = cross(ours, theirs), dot(ours, ours) * dot(theirs, theirs)
    return dot(normal, normal) <= PARALLEL * PARALLEL * size, dot(normal, normal) <= 256 * EPS * EPS * size


def cheapest_of(
    parallel: SegmentMean, by_cones: SegmentMean, swept: SegmentMean, attainable: float
) -> SegmentMean:
    """The mean over two segments by the first of three ways that meets the tolerance, or else the best.

    A result that is within `attainable` of itself counts as meeting any tolerance.
    """

    @kernel_for(parallel)
    def mean(law: Any, arguments: Any, d: tuple[Segment, Segment], atol: float) -> Found:
        nearly, exactly = _are_parallel(d)
        found = parallel(law, arguments, d, atol) if nearly else (0.0, math.inf)
        if not exactly and _misses(law.leniency, attainable, found, atol):
            found = better(found, by_cones(law, arguments, d, atol))
        if _misses(law.leniency, attainable, found, atol):
            found = better(found, swept(law, arguments, d, atol))
        return found

    return mean


@kernel
def _cone_side(ends: Segment, foot: Vector, weight: float, area: float) -> Side:
    """A side of the parallelogram of differences, for the mean over it.

    The side's offset divided by the `area` is `weight`, its coordinate of the apex, divided by its length.
    If the side passes close to the foot, the angle that it subtends rests on that ratio, and rounding the two
    independently would spoil it. So the offset is taken from the weight wherever that agrees within rounding.
    """
    first, second, edge = minus(ends[0], foot), minus(ends[1], foot), minus(ends[1], ends[0])
    moment, start, end, length = line_through(first, second, edge)
    pole, offset = weight / (length + TINY), norm(moment)
    rounding = offset_rounding(first if start + end >= 0 else second, edge, length)
    change = abs(abs(pole) * area - offset)
    if change <= ROUNDING * min(abs(start), abs(end)):
        offset, rounding = abs(pole) * area, rounding + change
    return Side(offset, start, end, length, pole, 0.0, 0.0, 0.0, rounding)


@inlined
def _segment_cones(law: Kernels, table: int, d: tuple[Segment, Segment], atol: float) -> Found:
    """The kernel's mean over the parallelogram that the differences of two segments fill."""
    weights, foot = segments_apex(d)
    if not max(weights) < FARTHEST:
        return 0.0, math.inf
    area = norm(cross(minus(d[0][0], d[1][0]), minus(d[0][1], d[0][0])))
    sides = (
        _cone_side(opposite_side(d, 0), foot, weights[0], area),
        _cone_side(opposite_side(d, 1), foot, weights[1], area),
        _cone_side(opposite_side(d, 2), foot, weights[2], area),
        _cone_side(opposite_side(d, 3), foot, weights[3], area),
    )
    return polygon(law, table, norm(foot), sides, min(weights) < 0, atol)


# segments(law, table, d, atol) is the mean of the kernel at `table` over two segments.
segments = cheapest_of(parallel_segments, _segment_cones, swept_segments, _ATTAINABLE)


@kernel
def _height(corners: Triangle, normal: Vector) -> float:
    """The height of a triangle's plane above the origin, times |normal|. It is 0 if within rounding of 0."""
    corner = corners[nearest_corner(corners)]
    height = dot(corner, normal)
    return height if abs(height) > 4 * EPS * dot(magnitudes(corner), magnitudes(normal)) else 0.0


@kernel
def _coordinates(corners: Triangle, like: Triangle) -> Vector:
    """The barycentric coordinates of the origin's foot in a triangle, found from its nearest corner.

    The edges are taken from its translate `like`: those of a distant triangle have lost digits, and its large
    coordinates would multiply that loss.
    """
    k = nearest_corner(corners)
    first, second = minus(like[(k + 1) % 3], like[k]), minus(like[(k + 2) % 3], like[k])
    normal = cross(first, second)
    size = dot(normal, normal) + TINY
    one, two = dot(cross(second, corners[k]), normal) / size, dot(cross(corners[k], first), normal) / size
    one, two = one * (abs(one) > 4 * EPS), two * (abs(two) > 4 * EPS)
    rest = 1 - one - two if abs(1 - one - two) > 4 * EPS else 0.0
    return (rest, one, two) if k == 0 else (two, rest, one) if k == 1 else (one, two, rest)


@kernel
def prism_apex(near: Triangle, far: Triangle) -> tuple[float, Vector, float]:
    """Where a segment's line meets a triangle's plane.

    `near` and `far` are the triangle's corners relative to the segment's first and second end. Returns the
    fraction s of the way along the segment, the barycentric coordinates in the triangle, and the sum of the
    magnitudes of all coordinates. That sum is infinite if they do not meet.
    """
    normal = normal_of(near)
    first, last = _height(near, normal), _height(far, normal)
    if first == last == 0:
        at_near, at_far = _coordinates(near, near), _coordinates(far, far)
        s = 0.0 if max(magnitudes(at_near)) <= max(magnitudes(at_far)) else 1.0
    elif abs(first - last) * FARTHEST > abs(first):
        s = first / (first - last)
    else:
        return 0.0, (0.0, 0.0, 0.0), math.inf
    corners = between(near[0], far[0], s), between(near[1], far[1], s), between(near[2], far[2], s)
    beta = _coordinates(corners, near if s < 0.5 else far)
    return s, beta, abs(s) + abs(1 - s) + abs(beta[0]) + abs(beta[1]) + abs(beta[2])


@kernel
def _prism_cones(
    law: Kernels,
    memo: Array,
    near: Triangle,
    far: Triangle,
    ours: tuple[int, int, int],
    theirs: Numbers,
    atol: float,
) -> Found:
    """`prism` by cones alone: the segment against each side (k < 3), then each end against the triangle.

    The error is infinite if the apex is too distant.
    """
    s, beta, growth = prism_apex(near, far)
    if not growth < FARTHEST:
        return 0.0, math.inf
    total, total_error, each = 0.0, 0.0, atol / (2 * growth)
    for k in range(5):
        weight = s if k == 4 else 1 - s if k == 3 else 2 * beta[k]
        if weight:
            a, b = (ours[2], theirs[EDGES + k]) if k < 3 else (ours[4 - k], theirs[ITSELF])
            value, error = recalled(memo, a, b, each)
            if error < 0:
                if k < 3:
                    i, j = (k + 1) % 3, (k + 2) % 3
                    found = segments(law, law.twice, ((near[i], near[j]), (far[i], far[j])), each)
                else:
                    found = point_triangle(law, law.twice, far if k == 3 else near, each)
                value, error = remembered(memo, a, b, each, found)
            total, total_error = total + weight * value, total_error + abs(weight) * error
    return total, total_error


@kernel
def prism(
    law: Kernels,
    memo: Array,
    near: Triangle,
    far: Triangle,
    ours: tuple[int, int, int],
    theirs: Numbers,
    atol: float,
) -> Found:
    """The mean of `law.once` over a segment and a triangle, which are given as for `prism_apex`.

    `ours` holds the numbers of the segment's two ends and of the segment, and `theirs` the triangle's.
    """
    found = recalled(memo, ours[2], theirs[ITSELF], atol)
    if found[1] >= 0:
        return found
    found = _prism_cones(law, memo, near, far, ours, theirs, atol)
    if falls_short(law, found, atol):
        way, normal = minus(near[0], far[0]), normal_of(near)
        if abs(dot(way, normal)) <= PARALLEL * norm(way) * norm(normal):
            found = better(found, parallel_prism(law, law.once, near, far, atol))
    if falls_short(law, found, atol):
        found = better(found, swept_prism(law, law.once, near, far, (1.0, 1.0), (0.0, 0.0, 0.0), atol))
    return remembered(memo, ours[2], theirs[ITSELF], atol, found)


@kernel
def triangles(
    law: Kernels,
    memo: Array,
    d: tuple[Triangle, Triangle, Triangle],
    numbers: tuple[Numbers, Numbers],
    atol: float,
) -> Found:
    """The potential's mean over two triangles, with d[i][j] = bⱼ − aᵢ.

    Any point where a side's line meets the other triangle's plane is an apex for the pair. Of those six, the
    one with the smallest coordinates is taken. The error is infinite if all are too distant.
    """
    both = d, transposed(d)
    least, weights = math.inf, ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    for face in range(6):
        side, k = face // 3, face % 3
        s, beta, growth = prism_apex(both[side][(k + 1) % 3], both[side][(k + 2) % 3])
        if growth < least:
            alpha = (0.0, 1 - s, s) if k == 0 else (s, 0.0, 1 - s) if k == 1 else (1 - s, s, 0.0)
            least, weights = growth, (beta, alpha) if side else (alpha, beta)
            if growth <= 2:  # the triangles touch there, and nothing cancels
                break
    typical = look_up(law.data, law.once, max(norm(d[0][0]), norm(d[1][1]), norm(d[2][2])))
    predicted = 8 * least * ROUNDING * abs(typical)  # the rounding error of the prisms below
    if least > _NEAR_APEX and not (least < FARTHEST and predicted < law.leniency * atol):
        return 0.0, math.inf
    total = total_error = 0.0
    for face in range(6):
        side, k = face // 3, face % 3
        weight = 2 * weights[side][k]
        if weight:
            i, j, own = (k + 1) % 3, (k + 2) % 3, numbers[side]
            ours = own[i], own[j], own[EDGES + k]
            value, error = prism(
                law, memo, both[side][i], both[side][j], ours, numbers[1 - side], atol / (2 * least)
            )
            total, total_error = total + weight * value, total_error + abs(weight) * error
    return total, total_error
