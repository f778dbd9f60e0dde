"""What a call can give back: an estimate, a warning or an error."""

from typing import Any, NamedTuple


class Estimate(NamedTuple):
    """A value and its absolute error: floats, arrays of one shape, or mpmath numbers."""

    value: Any
    error: Any


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the mend."""


class AccuracyWarning(UserWarning):
    """The tolerance was not reached. The reported error still covers the true one."""
