"""The velocity with which a wall sends a path back. Kernels."""

import math

from ..._base import inlined, kernel
from ..._base.triples import Vector, cross, dot, moved, norm, times, unit

MIRROR = 0  # specular reflection
DIFFUSE = 1  # reflection by Lambert's cosine law
SEED_BITS = 48  # the state of a path's generator for diffuse walls


@kernel
def reflected(
    kind: int, normal: Vector, space: int, velocity: Vector, random_state: int
) -> tuple[Vector, int]:
    """The velocity, at the same speed, off a wall with this outward normal; and the next random state."""
    if kind == MIRROR:
        return moved(velocity, -2 * dot(velocity, normal), normal), random_state
    if kind == DIFFUSE:
        random_state, first = _next_uniform(random_state)
        random_state, second = _next_uniform(random_state)
        return times(norm(velocity), _cosine_direction(normal, space, first, second)), random_state
    raise ValueError("unknown kind of wall")


@kernel
def _cosine_direction(normal: Vector, space: int, first: float, second: float) -> Vector:
    """A unit vector by Lambert's cosine law about −normal, from two uniform numbers.

    This is Malley's method: the vector's projection on the wall is uniform in the unit ball there.
    """
    if space == 1:
        return times(-1.0, normal)
    if space == 2:
        sine = 2 * first - 1
        return moved(times(-math.sqrt(1 - sine * sine), normal), sine, (-normal[1], normal[0], 0.0))
    if space == 3:
        tangent = unit(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 0.0, 1.0)))
        sine, angle = math.sqrt(first), 2 * math.pi * second
        direction = moved(times(-math.sqrt(1 - first), normal), sine * math.cos(angle), tangent)
        return moved(direction, sine * math.sin(angle), cross(normal, tangent))
    raise ValueError("directions are drawn in 1, 2 or 3 dimensions")


@inlined
def _next_uniform(state: int) -> tuple[int, float]:
    """The next state of POSIX's 48-bit congruential generator (drand48), and a uniform number in (0, 1).

    A path may meet any number of diffuse walls, so their draws cannot be made in advance. With a generator
    whose state is one integer, each path carries its own stream, compiled or not.
    """
    state = (state * 0x5DEECE66D + 11) & 0xFFFF_FFFF_FFFF
    return state, (state + 0.5) / 0x1_0000_0000_0000
