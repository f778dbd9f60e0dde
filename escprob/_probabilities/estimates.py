"""The last step of every integral: the user's `Estimate`, and a warning if it misses the tolerance."""

import numpy as np

from .._base import Estimate, Floats, warn_inaccurate


def checked_estimate(
    value: Floats, error: Floats, shape: tuple[int, ...], rtol: float, atol: float
) -> Estimate:
    """Reshape flat values and errors to an `Estimate`, of floats if the shape is ()."""
    short = ~(error <= np.maximum(atol, rtol * value))
    if short.any():
        worst = np.argmax(np.where(short, error / (value + 1e-300), 0))
        where = f" for {short.sum()} of {short.size} values, the worst at index {worst}" if shape else ""
        warn_inaccurate(f"{where}: {value[worst]:.6g} has an error of up to {error[worst]:.2g}")
    if not shape:
        return Estimate(value.item(), error.item())
    return Estimate(value.reshape(shape), error.reshape(shape))
