"""A law's tables, and the Gauss rules on simplices, laid out in the one flat array that kernels read."""

import functools

import numpy as np

from ...._base import Floats, simplex_rule
from ...rules.tables import TERMS, Grid, Table
from ..profiles import Profile
from .apart import HIGHEST_ORDER, NODE, RULE_SLOTS
from .tables import ANALYTIC, HEAD, HEADER, ROUGH, SECOND_HEAD, SECOND_TAIL, SMOOTH, TAIL, Kernels


class _Packer:
    """Builds the array from parts. It begins with the rules' offsets, indexed by vertices and order."""

    def __init__(self) -> None:
        self.parts: list[Floats] = []
        self._size, self._grids = 0, dict[Grid, int]()
        places = self.parts[self.add(np.zeros(len(HIGHEST_ORDER) * RULE_SLOTS))]
        for vertices, highest in enumerate(HIGHEST_ORDER):
            for order in range(1, highest + 1):
                nodes, weights = simplex_rule(vertices - 1, order)
                table = np.column_stack([np.pad(nodes[:, 1:], [(0, 0), (0, NODE - vertices)]), weights])
                places[vertices * RULE_SLOTS + order] = self.add(np.append(len(weights), table))

    def add(self, values: Floats) -> int:
        """Append values, and return their offset. It is aligned so that each panel fills one cache line."""
        padding = -values.size % TERMS
        self.parts += [np.ravel(values), np.zeros(padding)]
        self._size += (size := values.size + padding)
        return self._size - size

    def table(self, table: Table, depth: int = 0) -> int:
        """Append a table, and return its offset.

        `depth` says how many antiderivatives of r f(r) go with it: none, Ψ, or Ψ₂ too.
        """
        header = np.zeros(HEADER)
        if table.grid.is_split:
            if table.grid not in self._grids:
                edges = self.add(table.grid.edges)
                self._grids[table.grid] = self.add(np.append(edges, table.grid.index)) + 1
            header[0] = self._grids[table.grid]
        for start, slots in ((0, (HEAD, SECOND_HEAD)), (np.inf, (TAIL, SECOND_TAIL))):
            primitive = table
            for slot in slots[:depth]:
                primitive = primitive.times(1).integral(start)
                header[slot] = self.table(primitive)
        place = self.add(header)
        self.add(table.powers.T)
        return place


@functools.lru_cache(maxsize=8)
def packed(profile: Profile, kind: str) -> Kernels:
    """The kernels of the potential that is "decaying" or "growing", or only the "density" itself."""
    packer, n, once, twice = _Packer(), profile.n, 0, 0
    if kind == "density":
        main = packer.table(profile.pdf)
    elif kind in ("decaying", "growing"):
        potential = profile.potential(kind == "decaying")
        main = packer.table(potential, depth=n - 1)
        if n == 2:
            twice = packer.table(potential.integral().integral())
        if n == 3:
            once, twice = (packer.table(x, depth=1) for x in (potential.mean(4), potential.mean(4).mean(3)))
    else:
        raise ValueError(f"unknown kind of kernel: {kind!r}")
    tail, breaks = packer.table(profile.tail), packer.add(profile.breaks)
    smoothness = ANALYTIC if profile.analytic else SMOOTH if profile.name else ROUGH
    data = np.concatenate(packer.parts)
    return Kernels(
        data, n, main, once, twice, tail, breaks, len(profile.breaks), smoothness, profile.median, 1.0
    )
