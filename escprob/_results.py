"""What a call can give back: an estimate, a warning or an error."""

import warnings
from typing import Any, NamedTuple


class Estimate(NamedTuple):
    """A value and its absolute error: floats, arrays of one shape, or mpmath numbers."""

    value: Any
    error: Any


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the mend."""


class AccuracyWarning(UserWarning):
    """The tolerance was not reached. The reported error still covers the true one."""


def check_tolerance(name: str, value: Any) -> float:
    try:
        if 0 <= value < float("inf"):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number of 0 or more, not {value!r}")


def warn_inaccurate(detail: str, stacklevel: int) -> None:
    """Say that float64 fell short, from `stacklevel` as the caller counts it."""
    message = f"the tolerance was not reached{detail}; loosen it, or use escprob.reference"
    warnings.warn(message, AccuracyWarning, stacklevel=stacklevel + 1)
