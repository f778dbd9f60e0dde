"""Reflecting and periodic walls of a box, as the maps onto its mirrored and shifted images."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._base import Floats, InputError

WALL_KINDS = ("open", "reflecting", "periodic")
_MOST_IMAGES = 200_000  # of the domain. Summing more would take too long, so the call is refused


@dataclass(frozen=True)
class Walls:
    """The walls of the domain between `corners` (2, n), with one kind of wall for each axis."""

    corners: Floats
    kinds: tuple[str, ...]

    def _copies(self, axis: int, lower: float, upper: float) -> range:
        """The images that meet an interval of one axis, numbered along it with 0 for the domain itself."""
        start, end = self.corners[:, axis]
        if self.kinds[axis] == "open":
            return range(1)
        first, last = np.clip((np.array([lower, upper]) - start) / (end - start), -1e15, 1e15)
        return range(math.floor(first), math.floor(last) + 1)

    def count(self, box: Floats) -> int:
        """How many images of the domain meet a box (2, n)."""
        return math.prod(len(self._copies(axis, *ends)) for axis, ends in enumerate(box.T))

    def along(self, axis: int, lower: float, upper: float) -> Floats:
        """The maps x -> sign x + offset, (2, k), onto the images that meet an interval of one axis."""
        start, end = self.corners[:, axis]
        k = np.array(self._copies(axis, lower, upper))
        mirrored = (k % 2 == 1) & (self.kinds[axis] == "reflecting")
        return np.array(
            [1 - 2 * mirrored, np.where(mirrored, (k + 1) * end - (k - 1) * start, k * (end - start))]
        )

    def images(self, box: Floats) -> Floats:
        """The signs and offsets (2, k, n) of the images that meet a box (2, n)."""
        if (count := self.count(box)) > _MOST_IMAGES:
            raise InputError(
                f"the steps reach {count:.2g} images of the box, more than the {_MOST_IMAGES:,} that can be "
                "summed; loosen the tolerance, shorten the steps or their tail, or use escprob.trace"
            )
        axes = [self.along(axis, *ends).T for axis, ends in enumerate(box.T)]
        return np.array(list(itertools.product(*axes))).transpose(2, 0, 1)
