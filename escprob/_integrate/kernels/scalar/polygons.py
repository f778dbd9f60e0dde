"""A radial kernel f over a flat polygon, by the divergence theorem in its plane.

Let h be the plane's height above the origin, ρ be measured in it from the origin's foot, Ψ′ = r f and
Ψ₂′ = r Ψ. With a side's outward normal ν and its offset a from the foot,

    ∫ f = ∮ a (Ψ(r) − Ψ(h)) / ρ²,     ∫ ρᵢ f = ∮ νᵢ Ψ,     ∫ ρᵢ ρₖ f = ∮ ρᵢ νₖ Ψ − δᵢₖ ∫ Ψ.
"""

import math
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
    minus,
    nearest_corner,
    norm,
    normal_of,
    times,
)
from .lines import Line, along_radial, least_distance, line_through
from .tables import HEAD, SECOND_HEAD, SECOND_TAIL, TAIL, Kernels, breaks_up_to, look_up, look_up_in_place

_CLOSE = 1e-3  # ρ² / h² below which Ψ(r) − Ψ(h) cancels. Two Gauss nodes then give it to 1e-16
_NODE = 0.5 - math.sqrt(1 / 12)  # the first of those nodes, on [0, 1]


class Side(NamedTuple):
    """A side at `offset` from the foot, with the positions of a `Line`. It adds the integral over t of

    pole (Ψ(r) − Ψ(h)) / ρ² + (level + slope t) Ψ(r) + second (Ψ₂(r) − Ψ₂(h)) / ρ².

    `rounding` is the rounding error of the offset.
    """

    offset: float
    start: float
    end: float
    length: float
    pole: float
    level: float
    slope: float
    second: float
    rounding: float


Sides = tuple[Side, Side, Side, Side]
NO_SIDE = Side(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)  # a triangle's fourth


class _Plane(NamedTuple):
    """The tables f, Ψ and Ψ₂ in `data`; Ψ(h) and Ψ₂(h); h²; and the ρ² that counts as close to the foot."""

    data: Array
    kernel: int
    first: int
    second: int
    first_at_foot: float
    second_at_foot: float
    squared: float
    close: float


@inlined
def _on_side(both: tuple[_Plane, Side], t: float, r: float, _: float) -> Found:
    """The integrand of a `Side`, and its rounding error. `rho` is ρ²."""
    plane, side = both
    psi, rho = look_up_in_place(plane.data, plane.first, r), t * t + side.offset * side.offset + TINY
    rise, size = psi - plane.first_at_foot, abs(psi) + abs(plane.first_at_foot)
    if rho < plane.close and abs(rise) <= _CLOSE * size:  # the difference cancels: integrate f / 2 in r²
        first = look_up(plane.data, plane.kernel, math.sqrt(plane.squared + _NODE * rho))
        second = look_up(plane.data, plane.kernel, math.sqrt(plane.squared + (1 - _NODE) * rho))
        rise = (first + second) * rho / 4
        size = abs(rise)
    pole, plain = side.pole / rho, (side.level + side.slope * t) * psi
    value, size = pole * rise + plain, abs(pole) * size + abs(plain)
    if side.second:
        psi, pole = look_up(plane.data, plane.second, r), side.second / rho
        value += pole * (psi - plane.second_at_foot)
        size += abs(pole) * (abs(psi) + abs(plane.second_at_foot))
    return value, ROUNDING * size


_along_side = along_radial(_on_side)


@inlined
def _line_of(side: Side, height: float) -> Line:
    return Line(math.sqrt(height * height + side.offset * side.offset), side.start, side.end, side.length)


@kernel
def _plane(law: Kernels, table: int, height: float, sides: Sides, outside: bool) -> _Plane:
    """Choose Ψ's constant of integration to limit cancellation: Ψ is 0 either at 0 or at infinity.

    If the foot lies `outside` the polygon, the terms with Ψ(h) sum to 0 over the sides. In a tail they are
    dropped, since their rounding would swamp the result.
    """
    data, nearest, farthest, weighted = law.data, math.inf, 0.0, False
    for side in sides:
        if side.length:
            distance = least_distance(_line_of(side, height))
            nearest, farthest = min(nearest, distance), max(farthest, distance)
            weighted = weighted or side.level != 0 or side.slope != 0
    heads, tails = int(data[table + HEAD]), int(data[table + TAIL])
    head, tail = look_up(data, heads, height), look_up(data, tails, height)
    if outside:
        near_tail = abs(look_up(data, tails, nearest))
        if 4 * near_tail < abs(tail) and near_tail < abs(look_up(data, heads, nearest)):
            return _Plane(data, table, tails, int(data[table + SECOND_TAIL]), 0.0, 0.0, 0.0, 0.0)
    # With a polynomial weight, Ψ itself is integrated along the sides, so its size there matters too.
    from_tail = abs(tail) < abs(2 * look_up(data, heads, farthest) if weighted else head)
    second = int(data[table + (SECOND_TAIL if from_tail else SECOND_HEAD)])
    if weighted and from_tail and second:  # under a heavy tail, Ψ₂ from infinity is huge
        from_head = look_up(data, int(data[table + SECOND_HEAD]), farthest)
        from_tail = abs(look_up(data, second, height)) < abs(2 * from_head)
        second = int(data[table + (SECOND_TAIL if from_tail else SECOND_HEAD)])
    second_at_foot = look_up(data, second, height) if weighted and second else 0.0
    close, crossed = _CLOSE * height * height, breaks_up_to(law, height)
    if crossed < law.break_count:
        close = min(close, (data[law.breaks + crossed] - height) * (data[law.breaks + crossed] + height))
    first, first_at_foot = (tails, tail) if from_tail else (heads, head if height else 0.0)
    return _Plane(data, table, first, second, first_at_foot, second_at_foot, height * height, close)


@inlined
def offset_rounding(point: Vector, edge: Vector, length: float) -> float:
    """The rounding error in the distance of the line through `point` along `edge`, which has that `length`.

    It is taken by components, since after whitening they may differ by many orders of magnitude.
    """
    p, e = magnitudes(point), magnitudes(edge)
    terms = p[0] * (e[1] + e[2]) + p[1] * (e[2] + e[0]) + p[2] * (e[0] + e[1])
    return EPS * terms / (length + TINY)


@inlined
def grazing_error(law: Kernels, sides: Sides, height: float) -> float:
    """A polygon's relative error from a side that passes far closer to the origin than its ends do.

    The integral then depends on that side's offset, which has lost digits. For the kernels that the cones
    leave in 3D, which decay only like r⁻³, it does so even many steps away. That dependence cancels between
    the polygons of one pair of facets, but their rounding errors do not.
    """
    error = 0.0
    for side in sides:
        if side.start < 0 < side.end:
            distance = max(abs(side.offset) - side.rounding, abs(height), law.median)
            error = max(error, 3 * side.rounding / distance)
    return error


@kernel
def polygon(law: Kernels, table: int, height: float, sides: Sides, outside: bool, atol: float) -> Found:
    """The sum of the sides' integrals, for the kernel at `table`. `outside` says where the foot lies."""
    plane, total, total_error = _plane(law, table, abs(height), sides, outside), 0.0, 0.0
    for side in sides:
        if side.pole or side.level or side.slope or side.second:
            value, error = _along_side(law, (plane, side), _line_of(side, height), atol / 4)
            total, total_error = total + value, total_error + error
    if table != law.potential:  # under the potential itself, the caller accounts for rounded positions
        total_error += abs(total) * grazing_error(law, sides, height)
    return total, total_error


@kernel
def _triangle_side(
    corners: Triangle, like: Triangle, k: int, normal: Vector, area: float, slope: Vector
) -> Side:
    first, second = (k + 1) % 3, (k + 2) % 3
    edge = minus(like[second], like[first])
    moment, start, end, length = line_through(corners[first], corners[second], edge)
    offset, level = dot(moment, normal), dot(edge, cross(normal, slope)) / (length * area + TINY)
    rounding = offset_rounding(corners[first if start + end >= 0 else second], edge, length)
    return Side(offset, start, end, length, offset / area, level, 0.0, 0.0, rounding)


@kernel
def triangle_sides(corners: Triangle, like: Triangle, slope: Vector) -> tuple[float, Sides]:
    """A triangle's height and sides, for the mean of (1 + slope · ρ) f. Its edges are those of `like`."""
    normal = normal_of(like)
    area = norm(normal) / 2 + TINY
    normal = times(0.5 / area, normal)
    return dot(normal, corners[nearest_corner(corners)]), (
        _triangle_side(corners, like, 0, normal, area, slope),
        _triangle_side(corners, like, 1, normal, area, slope),
        _triangle_side(corners, like, 2, normal, area, slope),
        NO_SIDE,
    )


@kernel
def point_triangle(law: Kernels, table: int, corners: Triangle, atol: float) -> Found:
    """The kernel's mean over a triangle, whose corners are given relative to the point."""
    height, sides = triangle_sides(corners, corners, (0.0, 0.0, 0.0))
    outside = min(sides[0].offset, sides[1].offset, sides[2].offset) < 0
    return polygon(law, table, height, sides, outside, atol)
