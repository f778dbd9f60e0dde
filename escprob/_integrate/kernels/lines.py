"""Integrals of radial functions along many segments at once, in NumPy.

The standard cells need only these, and so never wait for a compiler. Vectors here have their components
first: shape (n, ...).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base import EPS, Floats, Ints, Result
from ..rules.adaptive import integrate, panels, shortened
from .components import cross, dot, norm
from .profiles import Profile

# (lines (p,), positions t (q, p), distances r (q, p)) -> values, and their errors if more than rounding
LineIntegrand = Callable[[Ints, Floats, Floats], tuple[Floats, Floats | None]]

# In u no feature is narrower than a Gaussian's peak at the point of underflow. Panels this long see it.
LONGEST = 2.3
# A line all but through the origin is cut there instead, and graded down to this share of its size.
# In 2D the kernel is singular at that cut.
FINEST, FINEST_IN_2D = 2.0**-4, 2.0**-30


@dataclass(frozen=True)
class Lines:
    """Segments on lines at a `distance` from the origin; positions count from a line's nearest point.

    Both ends and the length are kept, since any one of them may be tiny beside the other two.
    """

    distance: Floats
    start: Floats
    end: Floats
    length: Floats


def line_coordinates(first: Floats, second: Floats, edge: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For segments along `edge` between points (n, ...): point × unit tangent, start, end and length."""
    length = norm(edge)
    tangent = edge / length
    start, end = dot(first, tangent), dot(second, tangent)
    return cross(np.where(start + end >= 0, first, second), tangent), start, end, length


def along(
    integrand: LineIntegrand, lines: Lines, profile: Profile, group: Ints, atol: Floats, rtol: float = 0.0
) -> Result:
    """Sums over groups of the integrals in t along `lines`, for kernels made from `profile`.

    With t = c sinh(u) and c the line's distance, r is c cosh(u): what varies on every scale from c to the
    segment's length is smooth in u.
    """
    size = np.minimum(lines.length, profile.median)
    scale = np.where(
        lines.distance > EPS * size, lines.distance, size * (FINEST_IN_2D if profile.n == 2 else FINEST)
    )
    # u counts from the nearer end, forwards or backwards: that is where the integrand is steepest.
    backwards = lines.start + lines.end < 0
    x0, x1 = lines.start / scale, lines.end / scale
    root0, root1 = np.sqrt(1 + x0 * x0), np.sqrt(1 + x1 * x1)
    x = np.where(backwards, x1, x0)
    growth = np.minimum(root0, root1) + np.abs(x)
    growth = np.where(x > 0, growth, 1 / growth)  # exp(u) at that end
    # sinh(u₁ − u₀), which gives the length in u.
    span = x1 * root0 - x0 * root1
    # On one side of the origin that is rearranged, so that a short segment keeps its length.
    np.divide(lines.length / scale * (x0 + x1), x1 * root0 + x0 * root1, out=span, where=x0 * x1 > 0)
    span, squared, floored = np.arcsinh(span), lines.distance**2, scale > lines.distance
    lower = -span * backwards
    pieces: tuple[Ints, Floats, Floats] = np.arange(len(span)), lower, lower + span
    if (any_floored := floored.any()) or len(profile.breaks):
        kinks = [np.where(floored, 0, np.nan)]
        for radius in profile.breaks:
            chord = np.sqrt(np.where(radius > lines.distance, radius**2 - squared, np.nan))
            kinks += [chord, -chord]
        pieces = panels(
            *pieces[1:], np.arcsinh(np.transpose(kinks) / scale[:, None]) - np.log(growth)[:, None]
        )
    ahead, behind = scale * growth / 2, scale / growth / 2

    def in_u(rows: Ints, nodes: Floats) -> tuple[Floats, Floats | None]:
        rising = np.exp(nodes[0])
        falling = behind[rows] / rising
        rising *= ahead[rows]
        t = rising - falling
        rising += falling  # dt / du, which is r unless the scale was raised
        values, errors = integrand(rows, t, np.sqrt(t * t + squared[rows]) if any_floored else rising)
        values *= rising
        return values, None if errors is None else errors * rising

    analytic = ~floored & profile.analytic
    return integrate(
        in_u, *shortened(*pieces, LONGEST), group, atol, rtol, rough=not profile.name, analytic=analytic
    )
