"""Reflecting and periodic walls of a box, as mirrored and shifted images of the cells."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._blocks import EPS, Floats, Ints
from ._integrate.batches import Batch
from ._laws import Law, Wiener
from ._results import InputError, warn

_KINDS = ("open", "reflecting", "periodic")
_MOST_IMAGES = 200_000


@dataclass(frozen=True)
class Box:
    """A box between `corners` (2, n), with one kind of wall for each axis."""

    corners: Floats
    kinds: tuple[str, ...]

    @classmethod
    def around(cls, cells: Batch, boundary: Any, law: Law) -> Box | None:
        """The walls that `boundary` asks for, or None if all are open."""
        n = cells.dimension
        kinds = (boundary,) * n if isinstance(boundary, str) or not np.iterable(boundary) else tuple(boundary)
        if len(kinds) != n or not all(isinstance(kind, str) and kind in _KINDS for kind in kinds):
            raise InputError(
                f"boundary must be 'open', 'reflecting' or 'periodic', or one of these for each of the {n} "
                f"axes, not {boundary!r}"
            )
        if set(kinds) == {"open"}:
            return None
        corners = np.array([cells.boxes[0].min(axis=0), cells.boxes[1].max(axis=0)])
        sides = corners[1] - corners[0]
        filled = cells.volumes.sum() / sides.prod()
        if abs(filled - 1) > 1e-10 + 8 * EPS * (np.abs(corners).max(axis=0) / sides).sum():
            raise InputError(
                f"walls need cells that fill a box along the axes, but these have {filled:.10g} times the "
                "volume of their bounding box; use boundary='open'"
            )
        if (
            isinstance(law, Wiener)
            and law.drift is not None
            and law.drift[..., np.equal(kinds, "reflecting")].any()
        ):
            warn(
                "a Wiener drift across a reflecting wall: the straight step is mirrored, which is not "
                "reflected diffusion"
            )
        return cls(corners, kinds)

    def _copies(self, axis: int, lower: float, upper: float) -> range:
        start, end = self.corners[:, axis]
        if self.kinds[axis] == "open":
            return range(1)
        first, last = np.clip((np.array([lower, upper]) - start) / (end - start), -1e15, 1e15)
        return range(math.floor(first), math.floor(last) + 1)

    def count(self, region: Floats) -> int:
        """How many images of the box meet a region (2, n)."""
        return math.prod(len(self._copies(axis, *ends)) for axis, ends in enumerate(region.T))

    def along(self, axis: int, lower: float, upper: float) -> Floats:
        """The maps x -> sign x + offset, (2, k), onto the images that meet an interval of one axis."""
        start, end = self.corners[:, axis]
        k = np.array(self._copies(axis, lower, upper))
        mirrored = (k % 2 == 1) & (self.kinds[axis] == "reflecting")
        return np.array(
            [1 - 2 * mirrored, np.where(mirrored, (k + 1) * end - (k - 1) * start, k * (end - start))]
        )

    def images(self, region: Floats) -> Floats:
        """The signs and offsets (2, k, n) of the images that meet a region (2, n)."""
        if (count := self.count(region)) > _MOST_IMAGES:
            raise InputError(
                f"the steps reach {count:.2g} images of the box, more than the {_MOST_IMAGES:,} that can be "
                "summed; loosen the tolerance, or shorten the steps or their tail"
            )
        axes = [self.along(axis, *ends).T for axis, ends in enumerate(region.T)]
        return np.array(list(itertools.product(*axes))).transpose(2, 0, 1)


def imaged(cells: Batch, which: Ints, maps: Floats) -> Batch:
    """Cells `which`, each under its own signs and offsets (2, m, n)."""
    blocks = []
    for rows, block in cells.grouped(which):
        for parity in (1, -1):
            if (some := maps[0, rows].prod(axis=1) == parity).any():
                signs, offsets = maps[:, rows[some], None]
                blocks.append(
                    replace(block[some].mapped(block.points[some] * signs + offsets), index=rows[some])
                )
    return Batch(blocks)
