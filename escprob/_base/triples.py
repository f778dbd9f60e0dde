"""Three floats as a vector, for scalar kernels. In 1D and 2D the unused components are 0."""

import math
from typing import Any

from .compiling import inlined

Vector = tuple[float, float, float]
Segment = tuple[Vector, Vector]
Triangle = tuple[Vector, Vector, Vector]
Found = tuple[float, float]  # a value and its absolute error
Array = Any  # flat: a NumPy array in compiled code, and otherwise a memoryview of one

TINY = 1e-300  # added to a divisor that may be 0


@inlined
def index_of(place: float) -> int:
    """An array index. The mask shows the compiler that it is not negative, which saves a wraparound test."""
    return int(place) & 0xFFFF_FFFF_FFFF


@inlined
def vector_at(array: Array, at: int) -> Vector:
    at = index_of(at)
    return array[at], array[at + 1], array[at + 2]


@inlined
def triangle_at(array: Array, at: int) -> Triangle:
    return vector_at(array, at), vector_at(array, at + 3), vector_at(array, at + 6)


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def moved(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor × b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def between(a: Vector, b: Vector, t: float) -> Vector:
    """Linear interpolation, (1 − t) a + t b. It is exact at both ends."""
    return moved(times(1 - t, a), t, b)


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inlined
def unit(a: Vector) -> Vector:
    return times(1 / (norm(a) + TINY), a)


@inlined
def magnitudes(a: Vector) -> Vector:
    return abs(a[0]), abs(a[1]), abs(a[2])


@inlined
def mapped(rows: Triangle, a: Vector) -> Vector:
    """A matrix, given by its rows, times a."""
    return dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)


@inlined
def normal_of(corners: Triangle) -> Vector:
    """The right-handed normal, of length twice the area."""
    return cross(minus(corners[1], corners[0]), minus(corners[2], corners[0]))


@inlined
def nearest_corner(corners: Triangle) -> int:
    """The index of the corner that is nearest to the origin."""
    first = dot(corners[0], corners[0])
    second = dot(corners[1], corners[1])
    third = dot(corners[2], corners[2])
    return 0 if first <= min(second, third) else 1 if second <= third else 2


@inlined
def transposed(d: tuple[Triangle, Triangle, Triangle]) -> tuple[Triangle, Triangle, Triangle]:
    """Transpose the 3 × 3 differences of two triangles' vertices. Up to sign, this swaps the triangles."""
    return (d[0][0], d[1][0], d[2][0]), (d[0][1], d[1][1], d[2][1]), (d[0][2], d[1][2], d[2][2])
