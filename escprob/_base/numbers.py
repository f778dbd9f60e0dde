"""Reading users' numbers: arrays of floats, tolerances and seeds."""

import inspect
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .errors import InputError, require_derive

_SEQUENCES = (list, tuple)
_PLAIN_TYPES = {float, int, str, np.float64, np.int64, np.ndarray, *_SEQUENCES}  # none can carry a unit
_MAX_DEPTH = 64  # of nested lists; NumPy allows no more axes
_SYMPY_DIGITS = 30  # to which an irrational number is evaluated before it is rounded to float64


def read_floats(data: Any, what: str, *, finite: bool = True) -> Floats:
    """Real numbers of any type, or text such as "1/3", as a float array that is not necessarily a copy.

    `what` names the data in messages. NaN and infinity are refused unless `finite` is false. Masked entries
    and quantities with units are always refused, since converting them to an array would drop the mask or
    the unit.
    """
    data = _unpacked(data)
    _require_bare_numbers(data, what)
    try:
        array = np.asarray(data)
    except ValueError:
        raise _ragged(what) from None
    if array.dtype.kind in "mM":
        raise _has_unit(what, array.dtype)
    if array.dtype.kind not in "fiu":
        array = as_objects(data)
        _require_bare_numbers(list(array.flat), what)
        array = np.array([_read_one(x, what) for x in array.flat]).reshape(array.shape)
    floats = array.astype(float, copy=False)
    if finite:
        require_finite(floats, what)
    return floats


def as_objects(data: Any) -> NDArray[np.object_]:
    """What `read_floats` accepts, as an object array of the same shape with each number as it was given."""
    return np.asarray(_unpacked(data), dtype=object)


def _unpacked(data: Any) -> Any:
    """An `mpmath.matrix` as lists, since NumPy would flatten it. One column is mpmath's form of a vector."""
    if any(base.__module__.startswith("mpmath.matrices") for base in type(data).__mro__):
        return list(data) if data.cols == 1 else data.tolist()
    return data


def _require_bare_numbers(data: Any, what: str) -> None:
    """Refuse units and masked entries, at any depth of nested lists.

    The lists are scanned a level at a time, and by type, which is quick for long lists of plain numbers.
    """
    level = [data]
    for _ in range(_MAX_DEPTH):
        types = set(map(type, level))
        for item in () if types <= _PLAIN_TYPES else level:
            if type(item) in _PLAIN_TYPES:
                continue
            if (unit := _unit_of(item)) is not None:
                raise _has_unit(what, unit)
            if isinstance(item, np.ndarray) and np.ma.is_masked(item):
                raise InputError(f"{what} must not hold masked entries: fill or remove them")
        if not any(issubclass(each, _SEQUENCES) for each in types):
            return
        level = list(chain.from_iterable(item for item in level if isinstance(item, _SEQUENCES)))


def _unit_of(item: Any) -> object | None:
    """The unit of a quantity from astropy, pint, unyt, SymPy or the like; None for anything else."""
    if hasattr(type(item), "atoms") and hasattr(type(item), "evalf"):
        if getattr(item, "is_Number", False):
            return None
        from sympy.physics.units import Quantity

        return min(item.atoms(Quantity), key=str, default=None)
    for name in ("unit", "units"):
        # The static look-up ignores a DataFrame's column of that name.
        if hasattr(item, name) and inspect.getattr_static(item, name, None) is not None:
            return getattr(item, name)  # type: ignore[no-any-return]
    return None


def _read_one(number: Any, what: str) -> float:
    if isinstance(number, float):
        return number
    if isinstance(number, list | tuple | np.ndarray):
        raise _ragged(what)
    if hasattr(number, "_mpf_") and not hasattr(number, "evalf"):  # its text would depend on mp.dps
        return float(number)
    require_derive()
    from derive._text import to_fraction

    try:
        if getattr(number, "is_number", False) and not number.is_Number:  # SymPy's sqrt(2), pi, ...
            number = _evaluated(number)
        return float(to_fraction(number))
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must hold real numbers, or text such as '1/3': {error}") from None
    except OverflowError:
        raise InputError(f"a number in {what} is too large for float64: change the unit of length") from None


def _evaluated(expression: Any) -> Any:
    """A constant SymPy expression as a Float whose digits are all correct."""
    from sympy.core.evalf import PrecisionExhausted

    try:
        return expression.evalf(_SYMPY_DIGITS, strict=True)
    except PrecisionExhausted:
        if expression.equals(0):
            return 0
        raise ValueError("the terms of a SymPy expression cancel too far to evaluate; simplify it") from None


def _ragged(what: str) -> InputError:
    return InputError(f"{what} must be a regular array, not a ragged one: give every row the same length")


def _has_unit(what: str, unit: object) -> InputError:
    return InputError(
        f"{what} must hold plain numbers, not quantities with a unit ({str(unit) or 'dimensionless'}): "
        "convert all lengths and times to one system of units, and pass their magnitudes"
    )


def require_finite(array: Floats, what: str) -> None:
    """Refuse NaN and infinity. The sum of squares is the quickest test, but may overflow."""
    if not np.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise InputError(f"{what} must not hold NaN or infinity: give finite numbers")


def check_tolerance(name: str, value: Any) -> float:
    """A tolerance as a float of 0 or more."""
    _require_bare_numbers(value, name)
    try:
        if 0 <= value < float("inf"):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number of 0 or more, not {value!r}")


def check_matrix_tolerance(atol: Any, purpose: str) -> float:
    """A matrix's `atol` as a float strictly between 0 and 1. `purpose` says in the message what it sets."""
    if not 0 < (checked := check_tolerance("atol", atol)) < 1:
        raise InputError(f"atol must lie between 0 and 1, since it {purpose}, not {checked:g}")
    return checked


def read_rng(rng: Any) -> "np.random.Generator":
    """A generator from a seed, or the caller's own."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of at least 0 or a NumPy Generator, not {rng!r}"
        ) from None
