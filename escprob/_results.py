"""What a call can give back: an estimate, a warning or an error."""

import inspect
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


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first line outside this package, which is the user's call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "escprob":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_inaccurate(detail: str) -> None:
    warn(f"the tolerance was not reached{detail}; loosen it, or use escprob.reference", AccuracyWarning)
