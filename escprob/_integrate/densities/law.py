"""A user's density of the step, with the places where cubature must sample it finely."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._base import Floats
from ..._laws import evaluated, refuse_values
from .features import Features

# The tail probabilities, on each side, at which a distribution's quantiles are kept.
TAILS = 10.0 ** -np.array([0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14])


@dataclass(frozen=True)
class DensityLaw:
    """A density of steps, with the places where its mass lies.

    It is 0 outside `box` (2, n), which may be infinite. A Gauss rule misses none of its mass if the rule's
    domain crosses none of the planes `cuts` (c, n + 1), on which cut · (step, 1) = 0, and is small enough for
    the `features`. `pdf` integrates to `mass`, of which `mass_error` may lie in unknown places.
    """

    pdf: Callable[[Floats], Any]
    box: Floats
    cuts: Floats
    width: float  # of its bulk, roughly
    mass: float = 1.0
    mass_error: float = 0.0
    quantiles: Floats | None = None  # (k, 2, n): box k holds all the mass except 2 × TAILS[k]
    features: Features | None = None

    family: ClassVar = "density"

    def __getitem__(self, rows: Any) -> DensityLaw:
        return self

    def extent(self, probability: Floats) -> tuple[Floats, Floats, Floats]:
        """As `ProfileLaw.extent`."""
        box, k = self.box, np.count_nonzero(probability.min() < 2 * TAILS)
        if self.quantiles is not None and k < len(TAILS):
            box = self.quantiles[k]
        lower, upper = (np.tile(corner, (len(probability), 1)) for corner in box)
        return lower, upper, np.zeros(len(probability))

    def __call__(self, steps: Floats) -> Floats:
        """The density at steps (n, ...)."""
        points = steps.reshape(len(steps), -1).T
        values = evaluated(self.pdf, np.ascontiguousarray(points))
        refuse_values(values, ~(np.isfinite(values) & (values >= 0)), points, "step")
        return values.reshape(steps.shape[1:]) / self.mass
