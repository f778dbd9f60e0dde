"""A radial kernel's mean over two simplices, by cones from a point at which their difference is 0.

Let that apex have the barycentric coordinates α in a simplex of dimension p, and β in one of dimension q.
Along each ray from it the difference grows in proportion, so that

    mean f = p Σ αᵢ mean(m f, face i × the other) + q Σ βⱼ mean(m f, the one × face j),

where m f(r) = ∫₀¹ s^(p+q−1) f(s r) ds, and face i lies opposite vertex i. A distant apex makes the terms
cancel. Each function sees that in its error, and then sweeps instead.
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
from .polygons import Side, point_triangle, polygon
from .sweeps import swept_prism, swept_segments
from .tables import Kernels, look_up

Numbers = tuple[int, int, int, int, int, int, int]  # a facet's vertices, the edges opposite them, and itself
FARTHEST = 1e7  # the sum of an apex's coordinates beyond which no digits would be left


@inlined
def falls_short(law: Kernels, found: Found, atol: float) -> bool:
    """Whether a result misses its tolerance by cancelling, so that a slower way could do better."""
    return not found[1] <= law.leniency * max(atol, 32 * ROUNDING * abs(found[0]))


@inlined
def better(first: Found, second: Found) -> Found:
    return first if first[1] <= second[1] else second


@kernel
def segments_apex(d: tuple[Segment, Segment]) -> tuple[tuple[float, float, float, float], Vector]:
    """Where two segments' lines come nearest: the coordinates (α₀, α₁, β₀, β₁), and the difference there.

    It is found from the nearest pair of vertices, so that what touches stays exact.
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
def are_parallel(d: tuple[Segment, Segment]) -> tuple[bool, bool]:
    """Whether two segments are nearly parallel, and whether they are so to rounding."""
    ours, theirs = minus(d[0][0], d[1][0]), minus(d[0][1], d[0][0])
    normal, size = cross(ours, theirs), dot(ours, ours) * dot(theirs, theirs)
    return dot(normal, normal) <= PARALLEL * PARALLEL * size, dot(normal, normal) <= 256 * EPS * EPS * size


@kernel
def _cone_side(ends: Segment, foot: Vector, weight: float) -> Side:
    """A side of the parallelogram of differences, for the mean over it.

    The side's offset over the parallelogram's area is `weight`, its coordinate of the apex, over its length.
    """
    moment, start, end, length = line_through(
        minus(ends[0], foot), minus(ends[1], foot), minus(ends[1], ends[0])
    )
    return Side(norm(moment), start, end, length, weight / (length + TINY), 0.0, 0.0, 0.0)


@kernel
def segments(law: Kernels, table: int, d: tuple[Segment, Segment], atol: float) -> Found:
    """The kernel's mean over two segments, with d[i][j] = bⱼ − aᵢ. Their differences fill a parallelogram."""
    nearly, exactly = are_parallel(d)
    found = parallel_segments(law, table, d, atol) if nearly else (0.0, math.inf)
    if not exactly and falls_short(law, found, atol):
        weights, foot = segments_apex(d)
        if max(weights) < FARTHEST:
            sides = (
                _cone_side(opposite_side(d, 0), foot, weights[0]),
                _cone_side(opposite_side(d, 1), foot, weights[1]),
                _cone_side(opposite_side(d, 2), foot, weights[2]),
                _cone_side(opposite_side(d, 3), foot, weights[3]),
            )
            found = better(found, polygon(law, table, norm(foot), sides, min(weights) < 0, atol))
    return better(found, swept_segments(law, table, d, atol)) if falls_short(law, found, atol) else found


@kernel
def _height(corners: Triangle, normal: Vector) -> float:
    """Of a triangle's plane above the origin, times the length of `normal`. What is only rounding is 0."""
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
    """Where a segment's line meets a triangle's plane. The corners are given less each end of the segment.

    Returns the share s of the way along the segment, the coordinates in the triangle, and the sum of all
    coordinates' sizes. That sum is infinite if they do not meet.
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

    The error is infinite if no apex serves.
    """
    s, beta, growth = prism_apex(near, far)
    if not growth < FARTHEST:
        return 0.0, math.inf
    total, total_error, each = 0.0, 0.0, atol / (2 * growth)
    for k in range(5):
        weight = s if k == 4 else 1 - s if k == 3 else 2 * beta[k]
        if weight:
            a, b = (ours[2], theirs[3 + k]) if k < 3 else (ours[4 - k], theirs[6])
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
    """The mean of `law.once` over a segment and a triangle, whose corners are given less each of its ends.

    `ours` numbers those two ends and the segment, and `theirs` the triangle's faces.
    """
    found = recalled(memo, ours[2], theirs[6], atol)
    if found[1] >= 0:
        return found
    found = _prism_cones(law, memo, near, far, ours, theirs, atol)
    if falls_short(law, found, atol):
        way, normal = minus(near[0], far[0]), normal_of(near)
        if abs(dot(way, normal)) <= PARALLEL * norm(way) * norm(normal):
            found = better(found, parallel_prism(law, law.once, near, far, atol))
    if falls_short(law, found, atol):
        found = better(found, swept_prism(law, law.once, near, far, (1.0, 1.0), (0.0, 0.0, 0.0), atol))
    return remembered(memo, ours[2], theirs[6], atol, found)


@kernel
def triangles(
    law: Kernels,
    memo: Array,
    d: tuple[Triangle, Triangle, Triangle],
    numbers: tuple[Numbers, Numbers],
    atol: float,
) -> Found:
    """The potential's mean over two triangles, with d[i][j] = bⱼ − aᵢ.

    Where a side of one meets the other's plane is an apex for the pair too. The best of those six is taken.
    The error is infinite if none serves.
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
    if least > 4 and not (least < FARTHEST and 8 * least * ROUNDING * abs(typical) < law.leniency * atol):
        return 0.0, math.inf
    total = total_error = 0.0
    for face in range(6):
        side, k = face // 3, face % 3
        weight = 2 * weights[side][k]
        if weight:
            i, j, own = (k + 1) % 3, (k + 2) % 3, numbers[side]
            ours = own[i], own[j], own[3 + k]
            value, error = prism(
                law, memo, both[side][i], both[side][j], ours, numbers[1 - side], atol / (2 * least)
            )
            total, total_error = total + weight * value, total_error + abs(weight) * error
    return total, total_error
