"""Users' numbers as checked float arrays, and as the exact values that were typed."""

from fractions import Fraction
from typing import Any

import numpy as np

from ._blocks import Floats
from ._results import InputError

Point = tuple[Fraction, ...]


def _exact(number: Any, what: str) -> Fraction:
    from derive._text import to_fraction

    if isinstance(number, list | tuple | np.ndarray):
        raise InputError(f"{what} are ragged: give every point the same number of coordinates")
    if isinstance(number, float):
        require_finite(np.array(number), what)
    try:
        return to_fraction(number)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must be real numbers, or text such as '1/3': {error}") from None


def read_floats(data: Any, what: str, *, finite: bool = True) -> Floats:
    """Numbers, Fractions or text as a float array, not necessarily a copy. `what` is a plural noun."""
    if np.ma.is_masked(data):
        raise InputError(f"{what} hold masked entries: fill or remove them")
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"{what} are ragged: give every point the same number of coordinates") from None
    if array.dtype.kind not in "fiu":
        array = np.asarray(data, dtype=object)
        try:
            array = np.array([float(_exact(x, what)) for x in array.flat]).reshape(array.shape)
        except OverflowError:
            raise InputError(f"{what} are too large for float64: change the unit of length") from None
    floats = array.astype(float, copy=False)
    if finite:
        require_finite(floats, what)
    return floats


def require_finite(array: Floats, what: str) -> None:
    """Refuse NaN and infinity. The sum of squares is the quickest test, but may overflow."""
    if not np.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise InputError(f"{what} hold NaN or infinity: give finite numbers")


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
    return [tuple(_exact(x, "the vertices") for x in point) for point in typed]
