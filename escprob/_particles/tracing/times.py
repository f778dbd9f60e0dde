"""The time that particles spend in each cell, which under `Flight` is their track length.

In a cell with the collision rate ν, the mean time is exactly the mean number of collisions over ν. That says
nothing in a void, and little in a cell that few paths collide in. There the walk tallies the time itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._base import Bools, Floats, warn

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Time is tallied in cells of less than this optical thickness. Either way is unbiased, so this only trades
# the memory of the tallies against the noise of rare collisions.
_NEARLY_VOID = 1e-2


def nearly_void(rates: Floats, sizes: Floats, speeds: Floats) -> Bools:
    """Which cells have their time tallied."""
    with np.errstate(over="ignore"):
        return np.asarray(rates * sizes < _NEARLY_VOID * speeds)


@dataclass(frozen=True, eq=False)
class Times:
    """What gives the time in N cells, with B basis functions in each.

    per_collision: (N,) 1 / ν, or 0 where the time is tallied.
    per_start: (B N, N) the tallies E[φₐ(start) × time in cell j] for one step from cell i, in row a N + i.
    per_emission: for each emitting boundary, the tallies (N,) for one step from it.
    endless: the cells in which a start has an infinite mean time, of which the tally is only a sample.
    """

    per_collision: Floats
    per_start: csr_array[np.float64]
    per_emission: dict[str, Floats]
    endless: tuple[int, ...] = ()

    def total(self, mean: Floats, starts: Floats, emitted: str | None = None) -> Floats:
        """The time (N,), from the `mean` collisions (N,) and the moments (B N,) of all starts in cells.

        `emitted` names the boundary from which the first step starts, if any.
        """
        if found := [cell for cell in self.endless if starts[cell] > 0]:
            warn(
                f"the mean time in cell {found[0]} is infinite, and the value given is only a sample's: "
                "a particle that starts in a void slab can fly almost parallel to its faces"
            )
        tallied = starts @ self.per_start + (0 if emitted is None else self.per_emission[emitted])
        return np.asarray(mean * self.per_collision + tallied)
