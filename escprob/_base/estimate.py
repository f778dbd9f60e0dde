"""A value with its error."""

from typing import Any, NamedTuple

from .arrays import Floats

Result = tuple[Floats, Floats]  # values and their absolute errors, as the integrators pass them on


class Estimate(NamedTuple):
    """A value and its absolute error: floats, arrays of one shape, or mpmath numbers."""

    value: Any
    error: Any
