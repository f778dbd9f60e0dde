"""Integrals of radial functions along segments: where every reduction ends.

Vectors here have their components first: shape (n, ...).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .profiles import Profile
from .quadrature import Array, Index, Result, integrate, panels, shortened

# (lines (p,), positions t (q, p), distances r (q, p)) -> values, and their errors if more than rounding
LineIntegrand = Callable[[Index, Array, Array], tuple[Array, Array | None]]

# In u no feature is narrower than a Gaussian's peak at the point of underflow. Panels this long see it.
_LONGEST = 3.0


def dot(a: Array, b: Array) -> Array:
    total = a[0] * b[0]
    for k in range(1, len(a)):
        total += a[k] * b[k]
    return total  # type: ignore[no-any-return]


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def cross(a: Array, b: Array) -> Array:
    """The vector product; in the plane it has one component."""
    pairs = ((0, 1),) if len(a) == 2 else ((1, 2), (2, 0), (0, 1))
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in pairs])


@dataclass(frozen=True)
class Lines:
    """Segments that start at position `start` on a line, measured from its point nearest the origin."""

    distance: Array
    start: Array
    length: Array

    @classmethod
    def through(cls, point: Array, edge: Array) -> "Lines":
        """The segments from `point` to `point + edge`, each (n, m)."""
        length = norm(edge)
        return cls(norm(cross(point, edge)) / length, dot(point, edge) / length, length)

    def nearest(self) -> Array:
        """Each segment's least distance from the origin."""
        return np.hypot(self.distance, np.clip(0, self.start, self.start + self.length))

    def farthest(self) -> Array:
        return np.hypot(self.distance, np.maximum(-self.start, self.start + self.length))


def along(
    integrand: LineIntegrand, lines: Lines, profile: Profile, group: Index, atol: Array, rtol: float = 0.0
) -> Result:
    """Sums over groups of the integrals in t along `lines`, for kernels made from `profile`.

    With t = c sinh(u) and c the line's distance, r is c cosh(u): what varies on every scale from c to the
    segment's length is smooth in u.
    """
    least = np.minimum(lines.length, profile.median) * np.where(lines.distance > 0, 2.0**-4, 2.0**-30)
    scale = np.maximum(lines.distance, least)
    x0, x1 = lines.start / scale, (lines.start + lines.length) / scale
    root0, root1 = np.sqrt(1 + x0 * x0), np.sqrt(1 + x1 * x1)
    growth = np.where(x0 > 0, root0 + x0, 1 / (root0 + np.abs(x0)))  # exp(u) at the start
    one_sided = x0 * x1 > 0  # there sinh(u1 - u0) is rearranged, so that a short segment keeps its length
    span = np.arcsinh(
        np.where(
            one_sided,
            lines.length / scale * (x0 + x1) / np.where(one_sided, x1 * root0 + x0 * root1, 1),
            x1 * root0 - x0 * root1,
        )
    )
    squared = lines.distance**2
    kinks = [np.where(scale > lines.distance, 0, np.nan)]  # a line that passes all but through the origin
    for radius in profile.breaks:
        chord = np.sqrt(np.where(radius > lines.distance, radius**2 - squared, np.nan))
        kinks += [chord, -chord]
    cuts = np.arcsinh(np.transpose(kinks) / scale[:, None]) - np.log(growth)[:, None]
    ahead, behind = scale * growth / 2, scale / growth / 2

    def in_u(rows: Index, nodes: Array) -> tuple[Array, Array | None]:
        rising = np.exp(nodes[0])
        falling = behind[rows] / rising
        rising *= ahead[rows]
        t = rising - falling
        values, errors = integrand(rows, t, np.sqrt(t * t + squared[rows]))
        rising += falling
        return values * rising, None if errors is None else errors * rising

    return integrate(in_u, *shortened(*panels(np.zeros_like(span), span, cuts), _LONGEST), group, atol, rtol)
