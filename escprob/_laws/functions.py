"""Calling a user's density, and checking the values that it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import Floats, InputError

MASS_TOLERANCE = 1e-6  # a density that integrates to within this of 1 is normalised, any other refused


def evaluated(function: Callable[[Floats], Any], points: Floats) -> Floats:
    """A user's density at m points, as a float array (m,)."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points))
        if values.dtype.kind == "c":
            values = np.where(values.imag == 0, values.real, np.nan)
        return np.broadcast_to(values.squeeze(), len(points)).astype(float)
    except (TypeError, ValueError, IndexError, NameError) as error:
        raise InputError(
            f"the density must take an array of shape {points.shape} and return {len(points)} numbers, "
            f"but: {error}"
        ) from error


def refuse_values(values: Floats, wrong: Any, points: Floats, name: str) -> None:
    """Raise for the first of a density's values that is marked as `wrong`, naming its position."""
    if wrong.any():
        k = np.flatnonzero(wrong)[0]
        fault = (
            f"negative ({values[k]:.3g})" if values[k] < 0 else "NaN" if np.isnan(values[k]) else "infinite"
        )
        at = np.array2string(points[k], precision=6, separator=", ")
        raise InputError(f"the density is {fault} at {name} = {at}; it must be a number of 0 or more")
