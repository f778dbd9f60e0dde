"""Users' numbers as checked floats, tolerances and seeds."""

from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError, require_derive


def read_floats(data: Any, what: str, *, finite: bool = True) -> Floats:
    """Numbers, Fractions or text such as "1/3" as a float array, not necessarily a copy.

    `what` names them in messages. Unless `finite`, NaN and infinity pass.
    """
    if np.ma.is_masked(data):
        raise InputError(f"{what} must not hold masked entries: fill or remove them")
    try:
        array = np.asarray(data)
    except ValueError:
        raise _ragged(what) from None
    if array.dtype.kind not in "fiu":
        array = np.asarray(data, dtype=object)
        array = np.array([_read_one(x, what) for x in array.flat]).reshape(array.shape)
    floats = array.astype(float, copy=False)
    if finite:
        require_finite(floats, what)
    return floats


def _read_one(number: Any, what: str) -> float:
    if isinstance(number, float):
        return number
    require_derive()
    from derive._text import to_fraction

    if isinstance(number, list | tuple | np.ndarray):
        raise _ragged(what)
    try:
        return float(to_fraction(number))
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must hold real numbers, or text such as '1/3': {error}") from None
    except OverflowError:
        raise InputError(f"a number in {what} is too large for float64: change the unit of length") from None


def _ragged(what: str) -> InputError:
    return InputError(f"{what} must be a regular array, not a ragged one: give every row the same length")


def require_finite(array: Floats, what: str) -> None:
    """Refuse NaN and infinity. The sum of squares is the quickest test, but may overflow."""
    if not np.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise InputError(f"{what} must not hold NaN or infinity: give finite numbers")


def check_tolerance(name: str, value: Any) -> float:
    """A tolerance as a float of 0 or more."""
    try:
        if 0 <= value < float("inf"):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number of 0 or more, not {value!r}")


def read_rng(rng: Any) -> "np.random.Generator":
    """A generator from a seed, or the caller's own."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of at least 0 or a NumPy Generator, not {rng!r}"
        ) from None
