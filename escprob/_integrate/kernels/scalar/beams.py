"""Integrals along a segment under a drifting velocity jump, whose directions may form a narrow beam."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...._base import EPS, inlined, kernel, kernel_for
from ...._base.triples import Found, Vector, cross, dot
from .lines import Line, LineIntegrand, along_part, part_of
from .quadrature import Goal

STRONG = 3.0  # thermal speeds. A stronger drift is a beam, which a rule over a whole line could miss
# The angles from the beam's axis at which lines are cut, in units of its width 1 / drift. Beyond the outer
# cuts, the beam's density is below 1e-17 of its peak.
_BEAM = (-9.0, -3.0, 3.0, 9.0)


class Ray(NamedTuple):
    """The drift in the frame of a line.

    `towards` is its component towards the line's nearest point, and `along` that along the line. `off` is the
    square of its component normal to both.
    """

    towards: float
    along: float
    off: float


@kernel
def ray_of(drift: Vector, towards: Vector, tangent: Vector) -> Ray:
    off = dot(drift, cross(towards, tangent))
    return Ray(dot(drift, towards), dot(drift, tangent), off * off)


@inlined
def direction(ray: Ray, cosine: float, sine: float) -> tuple[float, float]:
    """u · ω and |u × ω|², for the direction ω at that angle from the line's nearest point."""
    across = ray.towards * sine - ray.along * cosine
    return ray.towards * cosine + ray.along * sine, across * across + ray.off


@kernel
def _beam_cut(line: Line, ray: Ray, t: float) -> float:
    """The first position after t at which the line is cut for the beam, or for its opposite; or its end."""
    speed, cut = math.sqrt(ray.towards * ray.towards + ray.along * ray.along), line.end
    if speed > STRONG:
        axis = math.atan2(ray.along, ray.towards)
        for widths in _BEAM:
            place = line.distance * math.tan(axis + widths / speed)
            if abs(widths) < 1.5 * speed and t < place < cut:  # within a right angle of the axis
                cut = place
    return cut


def along_beam(integrand: LineIntegrand) -> Callable[[Any, Line, Ray, Goal], Found]:
    """The function along(arguments, line, ray, goal): ∫ integrand dt, for kernels of a drifting jump."""
    smooth = along_part(integrand)

    @kernel_for(integrand)
    def along_cuts(arguments: Any, line: Line, ray: Ray, goal: Goal) -> Found:
        floor = 0.0 if line.distance > EPS * EPS * line.length else EPS * EPS * line.length
        total, total_error, start = 0.0, 0.0, line.start
        while True:
            part = part_of(line, start, _beam_cut(line, ray, start))
            value, error = smooth(arguments, part, line, floor, goal)
            total, total_error, start = total + value, total_error + error, part.end
            if not start < line.end:
                return total, total_error

    return along_cuts
