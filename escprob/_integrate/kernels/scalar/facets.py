"""One pair of facets: ∫∫ Φ n·n′, in the law's own units, by the cheapest way that meets the tolerance."""

from typing import NamedTuple

from ...._base import EPS, ROUNDING, inlined, kernel
from ...._base.triples import (
    TINY,
    Array,
    Found,
    Triangle,
    Vector,
    cross,
    dot,
    magnitudes,
    mapped,
    minus,
    moved,
    nearest_corner,
    norm,
    normal_of,
    times,
    transposed,
    unit,
)
from .apart import HIGHEST_ORDER, Simplex, apart
from .cones import Numbers, better, falls_short, segments, triangles
from .displacement import displacement_error
from .parallel import PARALLEL, parallel_triangles
from .sweeps import swept_triangles
from .tables import Kernels, look_up, slope_at

_BEFORE_CONES = 3  # the highest order of a Gauss rule on two triangles that costs less than their cones
_STEEPEST = 1400  # a bound on `slope_at` times the median length, reached where the tail underflows
_NEAR_GAP = 10  # median step lengths. Vertices that much farther than the nearest add little to a mean
# In median step lengths. A larger rounding error in a position is always examined, even if the mean is 0.
_NEGLIGIBLE_DISPLACEMENT = 1e-12
Differences = tuple[Triangle, Triangle, Triangle]


class NumberedFacet(NamedTuple):
    """A point, a segment or a triangle. With fewer than three corners, the first is repeated."""

    corners: Triangle
    numbers: Numbers


class View(NamedTuple):
    """The source's law, as the map z = `whitening` (step − `shift`) that makes it isotropic at unit scale.

    `volume` is the original volume of a unit cube of z. Under a drifting jump, `shift` is the drift in
    thermal speeds.
    """

    whitening: Triangle
    shift: Vector
    volume: float


@kernel
def _difference(view: View, shift: Vector, a: Vector, b: Vector, least: float) -> Vector:
    """b − a − shift in the law's units. Vertices that differ by no more than `least` are merged."""
    way = minus(b, a)
    return mapped(view.whitening, minus(way if max(magnitudes(way)) > least else (0.0, 0.0, 0.0), shift))


@kernel
def _row(view: View, shift: Vector, a: Vector, b: Triangle, least: float) -> Triangle:
    return (
        _difference(view, shift, a, b[0], least),
        _difference(view, shift, a, b[1], least),
        _difference(view, shift, a, b[2], least),
    )


@inlined
def _merging_distance(a: Triangle, b: Triangle) -> float:
    """Vertices that differ by no more than this in each coordinate are taken to be one, rounded twice."""
    size = 0.0
    for k in range(3):
        size = max(size, max(magnitudes(minus(b[k], a[0]))), max(magnitudes(minus(b[0], a[k]))))
    return 4 * EPS * size


@kernel
def differences(view: View, shift: Vector, a: Triangle, b: Triangle) -> Differences:
    """d[i][j] = bⱼ − aᵢ − shift, in the law's units."""
    least = _merging_distance(a, b)
    return (
        _row(view, shift, a[0], b, least),
        _row(view, shift, a[1], b, least),
        _row(view, shift, a[2], b, least),
    )


@inlined
def _simplices(view: View, a: Triangle, b: Triangle) -> tuple[Simplex, Simplex]:
    """Both facets in the law's units, with the first one's first corner as the origin."""
    zero, start = (0.0, 0.0, 0.0), mapped(view.whitening, minus(minus(b[0], a[0]), view.shift))
    ours = zero, mapped(view.whitening, minus(a[1], a[0])), mapped(view.whitening, minus(a[2], a[0])), zero
    second, third = mapped(view.whitening, minus(b[1], b[0])), mapped(view.whitening, minus(b[2], b[0]))
    return ours, (start, moved(start, 1.0, second), moved(start, 1.0, third), start)


@kernel
def _merging_error(view: View, a: Triangle, b: Triangle) -> float:
    """How far `differences` has moved a vertex to merge it with another, in the law's units."""
    least, error = _merging_distance(a, b), 0.0
    for i in range(3):
        for j in range(3):
            way = minus(b[j], a[i])
            if max(magnitudes(way)) <= least:
                error = max(error, norm(mapped(view.whitening, way)))
    return error


@kernel
def _position_error(law: Kernels, d: Differences, a: Triangle, b: Triangle) -> tuple[float, float]:
    """How far rounding may have moved the vertices of a that lie nearest to b across it, and their distance.

    Vertices that the facets share do not count, since their difference is exactly 0.
    """
    n = law.dimension
    normal = unit(normal_of(d[0]) if n == 3 else cross(minus(d[0][1], d[0][0]), (0.0, 0.0, 1.0)))
    gaps = _least_gap(d[0], normal), _least_gap(d[1], normal), _least_gap(d[2], normal)
    error = 0.0
    for i in range(n):
        if gaps[i] <= min(gaps) + _NEAR_GAP * law.median and a[i] != b[0] and a[i] != b[1] and a[i] != b[2]:
            for j in range(n):
                error = max(error, 2 * EPS * dot(magnitudes(d[i][j]), magnitudes(normal)))
    return error, min(gaps)


@kernel
def _least_gap(corners: Triangle, normal: Vector) -> float:
    """A lower bound on a facet's distance from the origin."""
    way = corners[nearest_corner(corners)]
    aside = min(dot(corners[0], way), dot(corners[1], way), dot(corners[2], way)) / (norm(way) + TINY)
    return max(abs(dot(way, normal)), aside)


@kernel
def _with_position_error(
    law: Kernels, view: View, found: Found, d: Differences, a: Triangle, b: Triangle, atol: float
) -> Found:
    """Add to a mean's error the effect of rounding the differences of the vertices.

    Usually it is far below the tolerance even for the steepest kernel, and that crude bound is used.
    """
    # An upper bound on the length of any difference.
    reach = norm(d[0][0]) + norm(d[0][1]) + norm(d[0][2]) + norm(d[1][0]) + norm(d[2][0])
    crude = abs(found[0]) * 2 * EPS * reach * _STEEPEST / law.median
    if crude < atol / 64 and EPS * reach < _NEGLIGIBLE_DISPLACEMENT * law.median:
        return found[0], found[1] + crude
    ours, theirs = _position_error(law, d, a, b), _position_error(law, transposed(d), b, a)
    moved_by = max(ours[0], theirs[0], _merging_error(view, a, b))
    # The differences from one point to the larger facet fill that facet. This fraction of it lies in reach.
    near, edges = 4 * (law.median + moved_by), (minus(d[0][1], d[0][0]), minus(d[1][0], d[0][0]))
    fraction = near / max(norm(edges[0]), norm(edges[1]), near)
    if law.dimension == 3:
        area = max(norm(normal_of(d[0])), norm(normal_of(transposed(d)[0])))
        fraction = min(fraction, near * near / (area + TINY))
    error = displacement_error(law, law.potential, found[0], min(ours[1], theirs[1]), moved_by, fraction)
    return found[0], found[1] + error


@inlined
def _is_good(found: Found, atol: float) -> bool:
    return found[1] <= max(atol, 8 * ROUNDING * abs(found[0]))


@inlined
def edge_pair(
    law: Kernels, memo: Array, view: View, a: NumberedFacet, b: NumberedFacet, atol: float
) -> Found:
    """Two segments in 2D, or two points in 1D. The order of the corners orients the normals."""
    if law.dimension == 1:
        r = norm(_difference(view, view.shift, a.corners[0], b.corners[0], 0.0))
        value = look_up(law.data, law.potential, r) * view.volume
        return value, (ROUNDING + 4 * EPS * r * slope_at(law, r)) * abs(value)
    ours, theirs = _simplices(view, a.corners, b.corners)
    edge = mapped(view.whitening, minus(b.corners[1], b.corners[0]))
    weight = dot(ours[1], edge) * view.volume
    if not weight:
        return 0.0, 0.0
    found = apart(law, ours, theirs, 2, HIGHEST_ORDER[2], atol / abs(weight))
    if not _is_good(found, atol / abs(weight)):
        d = differences(view, view.shift, a.corners, b.corners)
        found = segments(law, law.potential, ((d[0][0], d[0][1]), (d[1][0], d[1][1])), atol / abs(weight))
        found = _with_position_error(law, view, found, d, a.corners, b.corners, atol / abs(weight))
    weight_error = 4 * EPS * dot(magnitudes(ours[1]), magnitudes(edge)) * view.volume
    return found[0] * weight, found[1] * abs(weight) + abs(found[0]) * weight_error


@kernel
def _normal(view: View, corners: Triangle) -> tuple[Vector, Vector]:
    """A facet's normal times its area, and the magnitudes of its terms, which cancel on a needle."""
    u = mapped(view.whitening, minus(corners[1], corners[0]))
    v = mapped(view.whitening, minus(corners[2], corners[0]))
    p, q = magnitudes(u), magnitudes(v)
    sizes = p[1] * q[2] + p[2] * q[1], p[2] * q[0] + p[0] * q[2], p[0] * q[1] + p[1] * q[0]
    return times(0.5, cross(u, v)), times(0.5, sizes)


@kernel
def _triangles_apart(law: Kernels, ours: Simplex, theirs: Simplex, highest: int, atol: float) -> Found:
    return apart(law, ours, theirs, 3, highest, atol)


@kernel
def triangle_pair(
    law: Kernels, memo: Array, view: View, a: NumberedFacet, b: NumberedFacet, atol: float
) -> Found:
    """Two triangles in 3D."""
    (one, one_sizes), (two, two_sizes) = _normal(view, a.corners), _normal(view, b.corners)
    weight = dot(one, two) * view.volume
    if not weight:
        return 0.0, 0.0
    ours, theirs = _simplices(view, a.corners, b.corners)
    atol /= abs(weight)
    found = _triangles_apart(law, ours, theirs, _BEFORE_CONES, atol)
    if not _is_good(found, atol):
        d = differences(view, view.shift, a.corners, b.corners)
        found = triangles(law, memo, d, (a.numbers, b.numbers), atol)
        if falls_short(law, found, atol):
            found = better(found, _triangles_apart(law, ours, theirs, HIGHEST_ORDER[3], atol))
        if falls_short(law, found, atol) and norm(cross(unit(one), unit(two))) <= PARALLEL:
            found = better(found, parallel_triangles(law, d, atol))
        if falls_short(law, found, atol):
            found = better(found, swept_triangles(law, d, atol))
        found = _with_position_error(law, view, found, d, a.corners, b.corners, atol)
    weight_error = 2 * EPS * (dot(one_sizes, magnitudes(two)) + dot(magnitudes(one), two_sizes)) * view.volume
    return found[0] * weight, found[1] * abs(weight) + abs(found[0]) * weight_error
