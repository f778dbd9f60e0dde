"""Integrals of radial functions along many segments at once, in NumPy.

Escape from a standard cell under a centred law needs only these, so it never waits for the compiler. Vectors
here have their components first: shape (n, ...).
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

# The longest panel in u. No feature is narrower than a Gaussian's peak at the point of underflow, and a panel
# of this length still samples that.
LONGEST = 2.3
# A line that passes through the origin, to within rounding, has no scale c of its own. It is cut at the
# origin, and c is set to this fraction of its length or of the median step. In 2D the kernel has a
# logarithmic singularity there, which needs far finer grading.
FINEST, FINEST_IN_2D = 2.0**-4, 2.0**-30


@dataclass(frozen=True)
class Lines:
    """Segments on lines at a `distance` from the origin; positions count from a line's nearest point.

    Both ends and the length are kept, since each would lose its digits if it were computed from the others.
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
    finest = FINEST_IN_2D if profile.n == 2 else FINEST
    scale = np.where(lines.distance > EPS * size, lines.distance, size * finest)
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
        cuts = np.arcsinh(np.transpose(kinks) / scale[:, None]) - np.log(growth)[:, None]
        pieces = panels(*pieces[1:], cuts)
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
