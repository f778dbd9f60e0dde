"""Users' points as checked float arrays, and as the exact values that were given."""

from collections.abc import Sequence
from typing import Any, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, InputError, as_objects, read_floats, require_derive

ExactPoint = tuple[Any, ...]  # of Fractions, and of SymPy expressions where a coordinate is irrational

# Volumes and squared normals are products of up to four lengths, which then stay within the range of float64.
_LARGEST_LENGTH, _SMALLEST_LENGTH = 1e75, 1e-75


class Matrix(Protocol):
    """A matrix of SymPy or mpmath."""

    def tolist(self) -> Sequence[Sequence[SupportsFloat]]: ...


# An array of real numbers of any type, or of text such as "1/3".
Coordinates: TypeAlias = (
    ArrayLike | Matrix | Sequence[SupportsFloat | str] | Sequence[Sequence[SupportsFloat | str]]
)


def read_coordinates(data: Coordinates, what: str, *, finite: bool = True) -> Floats:
    """As `read_floats`, but text may also be an expression, such as "sqrt(2)"."""
    try:
        return read_floats(data, what, finite=finite)
    except InputError:
        pass  # only now is it worth visiting every number
    return read_floats(_with_text_parsed(data, what), what, finite=finite)


def _with_text_parsed(data: Any, what: str) -> Any:
    """Nested lists with each text replaced by its exact value. Other containers are left as they are."""
    if type(data) is np.ndarray and data.dtype.kind in "UO":
        data = data.tolist()
    if isinstance(data, list | tuple):
        return [_with_text_parsed(item, what) for item in data]
    try:
        return _exact(data) if isinstance(data, str) else data
    except ValueError as error:
        raise InputError(
            f"{what} must hold real numbers, or text such as '1/3' or 'sqrt(2)': {error}"
        ) from None


def read_points(data: Coordinates, what: str) -> Floats:
    """A read-only copy of points, of shape (k, n). A flat list is a list of points on a line."""
    points = np.array(read_coordinates(data, what))
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= 3:
        raise InputError(
            f"{what} must have shape (k, n), one point per row in dimension n = 1, 2 or 3, not {points.shape}"
            + "; for several cells, use Mesh.from_cells" * (points.ndim == 3)
        )
    if np.abs(points).max() > _LARGEST_LENGTH or 0 < np.ptp(points, axis=0).max() < _SMALLEST_LENGTH:
        raise InputError(f"{what} are too large or too small for float64 volumes: change the unit of length")
    points.flags.writeable = False
    return points


def rows_of(table: Any) -> Any:
    """A table of indices as something that iterates over its rows, which a DataFrame does not."""
    return table.to_numpy() if hasattr(table, "to_numpy") else table


def as_typed(data: Coordinates) -> tuple[tuple[Any, ...], ...]:
    """An immutable copy of points that `read_points` accepts, with every number as it was given."""
    array = as_objects(data)
    return tuple(map(tuple, array.reshape(len(array), -1).tolist()))


def exact_points(typed: tuple[tuple[Any, ...], ...]) -> list[ExactPoint]:
    """The exact values of such points. A float stands for the shortest decimal that rounds to it."""
    return [tuple(map(_exact, point)) for point in typed]


def _exact(number: Any) -> Any:
    """One coordinate as a Fraction, or else as a SymPy expression without floats."""
    require_derive()
    from derive._text import parse_expression, to_fraction

    if isinstance(number, str):
        try:
            return to_fraction(number)
        except ValueError:
            if not any(map(str.isalpha, number)) and not set(number) & set("(*^√"):
                raise  # it was meant as a plain number, so that message is the clearer one
        number = parse_expression(number, ())
    if not hasattr(number, "evalf") or number.is_Number:
        return to_fraction(number)
    import sympy

    number = number.xreplace({x: sympy.Rational(to_fraction(x)) for x in number.atoms(sympy.Float)})
    return to_fraction(number) if number.is_Number else number
