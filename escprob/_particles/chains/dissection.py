"""Nested dissection: an order of elimination that keeps the factors of a sparse matrix sparse.

A *separator* is a set of cells without which the others fall into two uncoupled parts. Each part is ordered
in the same way, and the separator comes last. No coordinates are needed, so periodic walls and long flights
through voids need no special care.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._base import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A part with at most this many unknowns is eliminated as one dense block. Smaller leaves save memory, and
# larger ones save Python's overhead.
_LEAF_UNKNOWNS = 128


@dataclass(frozen=True)
class Front:
    """The cells at the positions `start` to `stop` of the order, which are eliminated together.

    `border` holds the later positions to which they are coupled by then, in ascending order. `children` are
    the indices of the fronts whose Schur complements are added to this one.
    """

    start: int
    stop: int
    border: Ints
    children: tuple[int, ...]

    @property
    def pivots(self) -> int:
        return self.stop - self.start

    @property
    def positions(self) -> Ints:
        return np.concatenate([np.arange(self.start, self.stop), self.border])


@dataclass(frozen=True)
class Dissection:
    """Each cell's position in the order of elimination, and the fronts, children before their parents."""

    positions: Ints
    fronts: list[Front]


def dissect(coupling: csr_array[np.float64], block_size: int) -> Dissection:
    """Order the cells of a matrix (N, N) whose stored entries are the sizes of their couplings."""
    graph = _distances(coupling)
    groups: list[tuple[Ints, tuple[int, ...]]] = []

    def order(cells: Ints, part: csr_array[np.float64]) -> tuple[int, ...]:
        """Append the groups of this part, and return the indices of those that have no parent yet."""
        children: tuple[int, ...] = ()
        if len(cells) > max(_LEAF_UNKNOWNS // block_size, 1):
            *sides, separator = _bisect(part)
            for side in sides:
                children += order(cells[side], part[side][:, side])
            cells = cells[separator]
        if not len(cells):
            return children
        groups.append((cells, children))
        return (len(groups) - 1,)

    order(np.arange(graph.shape[0]), graph)
    positions = np.argsort(np.concatenate([cells for cells, _ in groups]))
    fronts: list[Front] = []
    for cells, children in groups:
        start = fronts[-1].stop if fronts else 0
        coupled = np.concatenate([positions[graph[cells].indices], *(fronts[k].border for k in children)])
        stop = start + len(cells)
        fronts.append(Front(start, stop, np.unique(coupled[coupled >= stop]), children))
    return Dissection(positions, fronts)


def _distances(coupling: csr_array[np.float64]) -> csr_array[np.float64]:
    """The symmetric graph with the edge lengths 1 − log(coupling), which grow with the cells' distance."""
    graph = coupling.copy()
    graph.data = np.clip(graph.data, np.finfo(float).tiny, 0.5)  # a stored zero is an edge too
    graph = (graph + graph.T).tocsr()
    graph.data = 1 - np.log(graph.data)
    return graph


def _bisect(graph: csr_array[np.float64]) -> tuple[Ints, Ints, Ints]:
    """Two uncoupled parts, each of at most half the cells (rounded up), and their separator.

    The cells are halved by which of two distant cells is nearer. Of three such cuts, that across the fewest
    edges is taken, and the separator is the smallest set of cells that covers those edges.
    """
    count, best = graph.shape[0], None
    for one, other in itertools.combinations(_from_distant_cells(graph), 2):
        is_left = np.zeros(count, dtype=bool)
        is_left[np.argsort(one - other, kind="stable")[: count // 2]] = True
        crossing = np.count_nonzero(is_left.repeat(np.diff(graph.indptr)) != is_left[graph.indices])
        if best is None or crossing < best[0]:
            best = crossing, is_left
    assert best is not None
    left, right = np.flatnonzero(best[1]), np.flatnonzero(~best[1])
    in_left, in_right = _vertex_cover(graph[left][:, right])
    return left[~in_left], right[~in_right], np.concatenate([left[in_left], right[in_right]])


def _from_distant_cells(graph: csr_array[np.float64]) -> list[Floats]:
    """All cells' distances from three cells that lie far apart, such as three corners of a square."""
    from scipy.sparse.csgraph import dijkstra

    def distances(cell: np.intp) -> Floats:
        found = dijkstra(graph, indices=[int(cell)], min_only=True)
        found[np.isinf(found)] = 2 * found[np.isfinite(found)].max() + 1  # other components are far away
        return found

    first = distances(distances(np.intp(0)).argmax())
    second = distances(first.argmax())
    return [first, second, distances((first * second).argmax())]


def _vertex_cover(edges: csr_array[np.float64]) -> tuple[Bools, Bools]:
    """The fewest rows and columns that hold all entries, from a maximum matching by Kőnig's theorem."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    row_of_column = maximum_bipartite_matching(edges, perm_type="row")
    # Follow the alternating paths from the unmatched rows. Each column that they reach is matched.
    rows = np.ones(edges.shape[0], dtype=bool)
    rows[row_of_column[row_of_column >= 0]] = False
    transposed = edges.T
    while True:
        columns = transposed @ rows > 0
        if rows[partners := row_of_column[columns]].all():
            return ~rows, columns
        rows[partners] = True
