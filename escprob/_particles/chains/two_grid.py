"""An iterative solver whose memory is proportional to the matrix's entries.

Following the chain step by step would take as many iterations as a particle takes steps. Instead a Krylov
method, GCROT, is preconditioned by a two-grid cycle. Block Jacobi sweeps remove the error that varies from
cell to cell, and an exact solve on aggregates of cells removes the smooth error, which diffuses slowly.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._base import Floats, Ints
from .dissection import dissect
from .frontal import Factorisation, couplings

if TYPE_CHECKING:
    from scipy.sparse import bsr_array, csr_array

# Cells are paired at least this often, and until this few aggregates remain. More aggregates save iterations,
# but their factorisation must stay small even if it is dense.
_FEWEST_PAIRINGS, _MOST_AGGREGATES = 3, 6000
_WEAK = 0.25  # a cell stays single rather than pair across less than this share of its strongest coupling
_DAMPING = 0.7  # of a Jacobi sweep; undamped, it would leave a chequerboard pattern as it is
_SHAPE_SWEEPS = 20  # enough for particles to spread across an aggregate
_REDUCTION = 1e-5  # of the residual, in one call of `solve`; the caller repeats it on the true residual
_CYCLE, _MOST_CYCLES = 30, 20  # GCROT's inner and outer iterations


class TwoGrid:
    """Approximate solutions for the transposed matrix of a chain, in blocks (k, k)."""

    def __init__(self, matrix: bsr_array[np.float64]) -> None:
        from scipy.sparse import bsr_array, csr_array

        self._matrix, self._k = matrix, matrix.blocksize[0]
        totals = couplings(matrix)
        cells = np.arange(totals.shape[0])
        on_diagonal = matrix.indices == cells.repeat(np.diff(matrix.indptr))
        blocks = np.zeros((len(cells), self._k, self._k))
        blocks[matrix.indices[on_diagonal]] = matrix.data[on_diagonal]
        self._jacobi = bsr_array((_DAMPING * np.linalg.inv(blocks), cells, np.append(cells, len(cells))))

        # The coarse equations are sums of the fine ones, so they conserve particles. Within an aggregate,
        # the visits are shared out as in local equilibrium.
        shape = _local_equilibrium(totals)
        aggregates = _aggregate(csr_array(totals * shape))
        self._restrict = _summing(aggregates)
        self._prolong = csr_array((self._restrict * (shape / np.bincount(aggregates, shape)[aggregates])).T)
        coarse = self._restrict @ (totals @ self._prolong)
        self._coarse = Factorisation(coarse.tobsr((1, 1)), dissect(abs(coarse), 1))

    def _cycle(self, residual: Floats) -> Floats:
        k, x = self._k, self._jacobi @ residual
        coarse = np.asarray(self._restrict @ (residual - self._matrix @ x)[::k])
        x[::k] += self._prolong.dot(self._coarse.solve(coarse))
        return np.asarray(x + self._jacobi @ (residual - self._matrix @ x))

    def solve(self, right: Floats) -> Floats:
        """An approximate solution for one right-hand side (N k,). The caller must check its residual."""
        from scipy.sparse.linalg import LinearOperator, gcrotmk

        cycle = LinearOperator(self._matrix.shape, self._cycle, dtype=float)
        x, _ = gcrotmk(self._matrix, right, rtol=_REDUCTION, maxiter=_MOST_CYCLES, M=cycle, m=_CYCLE)
        return np.asarray(x)


def _local_equilibrium(totals: csr_array[np.float64]) -> Floats:
    """Positive visits (N,) that nearly balance between neighbours, however their sizes and rates differ."""
    diagonal = totals.diagonal()
    shape = 1 / diagonal
    for _ in range(_SHAPE_SWEEPS):
        shape -= _DAMPING * np.asarray(totals @ shape) / diagonal
    return np.asarray(shape)


def _summing(aggregates: Ints) -> csr_array[np.float64]:
    """The matrix that sums over each aggregate."""
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(aggregates)), (aggregates, np.arange(len(aggregates)))))


def _aggregate(flows: csr_array[np.float64]) -> Ints:
    """Each cell's aggregate, by repeated pairing along the largest flows of particles."""
    graph = abs(flows + flows.T).tocsr()
    aggregates: Ints = np.arange(graph.shape[0])
    pairings = 0
    while pairings < _FEWEST_PAIRINGS or graph.shape[0] > _MOST_AGGREGATES:
        pairs = _pair(graph)
        summing = _summing(pairs)
        aggregates, pairings, before = pairs[aggregates], pairings + 1, graph.shape[0]
        graph = (summing @ graph @ summing.T).tocsr()
        if graph.shape[0] > 0.9 * before:  # few are left that can be paired
            break
    return aggregates


def _pair(graph: csr_array[np.float64]) -> Ints:
    """Number the pairs of a greedy matching, in which each cell takes its strongest free neighbour."""
    pairs, count = np.full(graph.shape[0], -1), 0
    for cell in range(len(pairs)):
        if pairs[cell] >= 0:
            continue
        pairs[cell] = count
        row = slice(graph.indptr[cell], graph.indptr[cell + 1])
        neighbours = graph.indices[row]
        flows = graph.data[row] * (neighbours != cell)
        free = flows * (pairs[neighbours] < 0)
        if len(free) and free[best := free.argmax()] > _WEAK * flows.max():
            pairs[neighbours[best]] = count
        count += 1
    return pairs
