"""What a method is asked: which probabilities, and how accurately."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base import Bools, Floats, Ints, Result
from ..._geometry import Batch
from ..kernels.laws import PreparedLaw, ProfileLaw


@dataclass(frozen=True)
class Problem:
    """Transitions from source cells `i` to target cells `j`; or without a target, stay or `escape`.

    Each pair (i[k], j[k]) is a row. `law` is one density for all, or has parameters for each cell of
    `source`.
    """

    source: Batch
    target: Batch | None
    i: Ints
    j: Ints
    law: PreparedLaw
    escape: bool = False

    def __getitem__(self, rows: Ints) -> Problem:
        part = replace(self, i=self.i[rows], j=self.j[rows])
        if "distances" in vars(self):
            vars(part)["distances"] = self.distances[0][rows], self.distances[1][rows]
        return part

    @property
    def profile_law(self) -> ProfileLaw:
        assert isinstance(self.law, ProfileLaw)
        return self.law

    @property
    def pairs(self) -> tuple[Batch, Batch, Ints, Ints]:
        return self.source, self.source if self.target is None else self.target, self.i, self.j

    def still(self) -> Bools:
        """For each source cell, whether its step is certain.

        A drifting jump's never is, even if its scale underflows: its time is still random.
        """
        law = self.law
        if not isinstance(law, ProfileLaw):
            return np.zeros(len(self.source), dtype=bool)
        drifts = law.shift.any(axis=1) if law.timed and law.shift is not None else np.False_
        return np.asarray((law.scale == 0) & ~drifts)

    @cached_property
    def distances(self) -> Result:
        """Lower and upper bounds on the distance from a point of the shifted source to one of the target."""
        source, target, i, j = self.pairs
        shift = self.profile_law.shift
        starts = source.balls[0] if shift is None else source.balls[0] + shift
        way = target.balls[0].take(j, axis=0) - starts.take(i, axis=0)
        between, radii = np.sqrt(np.einsum("mn,mn->m", way, way)), source.balls[1][i] + target.balls[1][j]
        return np.maximum(between - radii, 0), between + radii


@dataclass(frozen=True)
class Tolerance:
    """Each row's error should be within max(atol, rtol × value). `atol` has shape (rows,).

    A row whose error is below `acceptable` is not passed on to a slower method, even if it misses that.
    """

    rtol: float
    atol: Floats
    acceptable: float = 0.0

    def __getitem__(self, rows: Ints) -> Tolerance:
        return Tolerance(self.rtol, self.atol[rows], self.acceptable)


@dataclass(frozen=True)
class Method:
    """A way to compute a problem's values and errors. The error is infinite where it does not apply.

    A method is `relative` if it can meet `rtol` by itself. The others are given an absolute tolerance.
    """

    name: str
    compute: Callable[[Problem, Tolerance], Result]
    relative: bool = False
