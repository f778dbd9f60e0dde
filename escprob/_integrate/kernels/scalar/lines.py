"""Integrals along a segment, to which every integral over facets is reduced.

With t = c sinh(u), and c the line's distance from the origin, the distance r is c cosh(u). What varies on
every scale from c to the segment's length is smooth in u.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...._base import EPS, inlined, kernel, kernel_for
from ...._base.triples import TINY, Found, Vector, cross, dot, norm, times
from ..lines import FINEST, FINEST_IN_2D, LONGEST
from .quadrature import Goal, adaptive
from .tables import SMOOTH, Kernels, breaks_up_to

# (its own arguments, the position t, the distance r, the fraction of the segment before t) -> value, error
LineIntegrand = Callable[[Any, float, float, float], Found]


class Line(NamedTuple):
    """A segment on a line at a `distance` from the origin. Positions count from the line's nearest point.

    Both ends and the length are kept, since each would lose its digits if it were computed from the others.
    """

    distance: float
    start: float
    end: float
    length: float


@inlined
def line_through(first: Vector, second: Vector, edge: Vector) -> tuple[Vector, float, float, float]:
    """For the segment along `edge` between two points: a point × its unit tangent, start, end and length."""
    length = norm(edge)
    tangent = times(1 / (length + TINY), edge)
    start, end = dot(first, tangent), dot(second, tangent)
    return cross(first if start + end >= 0 else second, tangent), start, end, length


@inlined
def least_distance(line: Line) -> float:
    t = min(max(0.0, line.start), line.end)
    return math.sqrt(line.distance * line.distance + t * t)


@inlined
def part_of(line: Line, start: float, end: float) -> Line:
    """The part between two positions.

    On a short line far from its nearest point, the stored length is more accurate than a difference of
    positions. Its last part therefore gets the remainder of that length.
    """
    short = not end < line.end and line.length < max(abs(start), abs(end))
    whole = start == line.start and end == line.end
    return Line(
        line.distance, start, end, line.length - (start - line.start) if short or whole else end - start
    )


class _Panel(NamedTuple):
    """One panel of a line, on which t = sign (ahead w − behind / w), with w = (1 + x)⁸ and x ≥ 0.

    Here w plays the role of eᵘ. Integrating in x rather than u is as smooth, and needs no exponential.
    """

    ahead: float
    behind: float
    sign: float
    squared: float  # the line's distance squared, if c had to be raised above it; otherwise −1
    first_share: float  # at x = 0
    per_length: float


@kernel
def _range_of(part: Line, c: float, backwards: bool) -> tuple[float, float]:
    """eᵘ at the end from which a part is integrated, and its length in u."""
    x0, x1 = (-part.end / c, -part.start / c) if backwards else (part.start / c, part.end / c)
    root0, root1 = math.sqrt(1 + x0 * x0), math.sqrt(1 + x1 * x1)
    # On one side of the origin the difference is rearranged, so that a short part keeps its length.
    if x0 > 0:
        return root0 + x0, math.asinh(part.length / c * (x0 + x1) / (x1 * root0 + x0 * root1))
    return 1 / (root0 - x0), math.asinh(x1 * root0 - x0 * root1)


def along_part(integrand: LineIntegrand) -> Callable[[Any, Line, Line, float, Goal], Found]:
    """The function along(arguments, part, line, floor, goal): ∫ integrand dt on a smooth part of a line.

    If the line passes through the origin to within rounding, a nonzero `floor` replaces its distance as c.
    """

    @inlined
    @kernel_for(integrand)
    def in_panel(both: tuple[Any, _Panel], x: float) -> Found:
        arguments, panel = both
        z = 1 + x
        z2 = z * z
        z4 = z2 * z2
        inverse = 1 / (z4 * z4)
        ahead, behind = panel.ahead * (z4 * z4), panel.behind * inverse
        t, r = panel.sign * (ahead - behind), ahead + behind
        speed = 8 * r * (z * z2 * z4 * inverse)
        way = x * (1 + z) * (1 + z2) * (1 + z4) * (panel.ahead + behind)  # from x = 0, without cancelling
        r = r if panel.squared < 0 else math.sqrt(t * t + panel.squared)
        value, error = integrand(arguments, t, r, panel.first_share + way * panel.per_length)
        return value * speed, error * speed

    integrate = adaptive(in_panel)

    @kernel_for(integrand)
    def along(arguments: Any, part: Line, line: Line, floor: float, goal: Goal) -> Found:
        if not part.length > 0:
            return 0.0, 0.0
        c, squared = (floor, line.distance * line.distance) if floor else (line.distance, -1.0)
        backwards = part.start + part.end < 0  # start from the nearer end, where the integrand is largest
        growth, span = _range_of(part, c, backwards)
        sign, panels = -1.0 if backwards else 1.0, int(min(span, 700.0) / LONGEST) + 1
        width = math.expm1(span / (8 * panels))
        rise = math.expm1(span / panels) if panels > 1 else 0.0
        ahead, behind = c * growth / 2, c / growth / 2
        share = (part.start - line.start + part.length * backwards) / line.length
        total = total_error = 0.0
        for _ in range(panels):
            panel = _Panel(ahead, behind, sign, squared, share, sign / line.length)
            allowed = max(goal.atol / panels, EPS * abs(total))
            panel_goal = Goal(allowed, goal.rtol, goal.smoothness)
            value, error = integrate((arguments, panel), 0.0, width, panel_goal)
            total, total_error = total + value, total_error + error
            share += sign * rise * (ahead + behind / (1 + rise)) / line.length
            ahead, behind = ahead * (1 + rise), behind / (1 + rise)
        return total, total_error

    return along


@kernel
def _next_break(law: Kernels, distance: float, t: float) -> float:
    """The first position after t at which the line crosses one of the law's breaks, or infinity."""
    crossed = breaks_up_to(law, math.sqrt(distance * distance + t * t))
    for k in range(min(crossed, law.break_count - 1) if t < 0 else -1, -1, -1):
        radius = law.data[law.breaks + k]
        if radius <= distance:
            break
        position = -math.sqrt((radius - distance) * (radius + distance))
        if position > t:
            return position
    for k in range(breaks_up_to(law, distance) if t < 0 else max(crossed - 1, 0), law.break_count):
        radius = law.data[law.breaks + k]
        position = math.sqrt(max((radius - distance) * (radius + distance), 0.0))
        if radius > distance and position > t:
            return position
    return math.inf


def along_radial(integrand: LineIntegrand) -> Callable[[Kernels, Any, Line, float], Found]:
    """The function along(law, arguments, line, atol): ∫ integrand dt, for kernels made from that law."""
    smooth = along_part(integrand)

    @kernel_for(integrand)
    def along_breaks(law: Kernels, arguments: Any, line: Line, atol: float) -> Found:
        size, floor, smoothness = min(line.length, law.median), 0.0, law.smoothness
        if line.distance <= EPS * size:
            floor = size * (FINEST_IN_2D if law.dimension == 2 else FINEST)
            smoothness = min(smoothness, SMOOTH)
        total, total_error, start = 0.0, 0.0, line.start
        while True:
            cut = _next_break(law, line.distance, start) if law.break_count else math.inf
            part = part_of(line, start, min(min(cut, 0.0) if floor and start < 0 else cut, line.end))
            goal = Goal(atol * part.length / (line.length + TINY), 0.0, smoothness)
            value, error = smooth(arguments, part, line, floor, goal)
            total, total_error, start = total + value, total_error + error, part.end
            if not start < line.end:
                return total, total_error

    return along_breaks
