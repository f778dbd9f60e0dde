"""Users' points as checked float arrays, and as the exact values that were typed."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, InputError, read_floats, require_derive

Point = tuple[Fraction, ...]


class Matrix(Protocol):
    """A matrix of SymPy or mpmath."""

    def tolist(self) -> Sequence[Sequence[SupportsFloat]]: ...


# An array of real numbers of any type, or of text such as "1/3".
Coordinates: TypeAlias = (
    ArrayLike | Matrix | Sequence[SupportsFloat | str] | Sequence[Sequence[SupportsFloat | str]]
)


def read_points(data: Any, what: str) -> Floats:
    """A read-only copy of points, of shape (k, n). A flat list is a list of points on a line."""
    points = np.array(read_floats(data, what))
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= 3:
        raise InputError(
            f"{what} must have shape (k, n), one point a row in dimension n = 1, 2 or 3, not {points.shape}"
            + "; for several cells, use Mesh.from_cells" * (points.ndim == 3)
        )
    if np.abs(points).max() > 1e75 or 0 < np.ptp(points, axis=0).max() < 1e-75:
        raise InputError(f"{what} are too large or too small for float64 volumes: change the unit of length")
    points.flags.writeable = False
    return points


def as_typed(data: Any) -> tuple[tuple[Any, ...], ...]:
    """An immutable copy of points that `read_points` accepts, with every number as it was given."""
    array = np.asarray(data, dtype=object)
    return tuple(map(tuple, array.reshape(len(array), -1).tolist()))


def exact_points(typed: tuple[tuple[Any, ...], ...]) -> list[Point]:
    """Points as Fractions. A float is read as the decimal that was typed."""
    require_derive()
    from derive._text import to_fraction

    return [tuple(map(to_fraction, point)) for point in typed]
