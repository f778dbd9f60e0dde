# Written by `python -m derive`. Do not edit: change `derive`, then run that again.
"""The built-in laws in float64. `LawDefinition` in `derive` explains the fields."""

# fmt: off
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy


class Definition(NamedTuple):
    """Densities go by their names in `_lengths`. The functions take parameters by name."""

    length: str
    scale: Callable[..., Any]
    shift: Callable[..., Any] | None = None
    projected: str | None = None
    covariance: str | None = None
    timed: bool = False


DEFINITIONS = {
    "Wiener": Definition(
        length="gaussian",
        scale=lambda dt, **_: numpy.sqrt(dt),
        shift=lambda drift, dt, **_: drift*dt,
    ),
    "Gaussian": Definition(
        length="gaussian",
        scale=lambda **_: 1,
        shift=lambda mean, **_: mean,
        covariance="cov",
    ),
    "Flight": Definition(
        length="flight",
        scale=lambda mean_free_path, **_: mean_free_path,
        projected="projected_flight",
    ),
    "VelocityJump": Definition(
        length="velocity_jump",
        scale=lambda rate, sigma, **_: sigma/rate,
        shift=lambda drift, rate, **_: drift/rate,
        timed=True,
    ),
    "FixedStep": Definition(
        length="fixed_step",
        scale=lambda length, **_: length,
    ),
}
