"""A multifrontal factorisation in dense blocks, and the selected inversion that it allows.

Each front is a dense matrix [[A, B], [C, D]] over its pivots and its border. Eliminating the pivots stores
A⁻¹, U = A⁻¹ B and L = C A⁻¹, and passes the Schur complement D − C U to the parent. If Z is the inverse of
the whole matrix on the border, its inverse on the front is

    [[A⁻¹ + U Z L, −U Z], [−Z L, Z]]

(Takahashi's equations). A child's border lies within its parent's front, so one pass down the tree gives
all diagonal blocks of the inverse, for about twice the work of the factorisation. SciPy's SuperLU has no
such pass, and cannot tell beforehand how much memory it will need.

Rows are exchanged only within A. That suffices, since each A belongs to a chain that is stopped on leaving
some of the cells, which ends sooner than the whole chain.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base import Bools, Floats, Ints
from .dissection import Dissection, Front

if TYPE_CHECKING:
    from scipy.sparse import bsr_array, csr_array

Advance = Callable[[float], object]  # is told the floating-point operations of each finished front
# Dense arrays as large as the largest front that exist at once: the front, its children's complements or its
# ancestors' inverses, and the products.
_WORKING_FRONTS = 3


class _Factors(NamedTuple):
    inverse: Floats
    upper: Floats
    lower: Floats


def _factoring_work(front: Front, k: int) -> float:
    p, b = float(k * front.pivots), float(k * len(front.border))
    return 2 * p * (p + b) ** 2


def _inverting_work(front: Front, k: int) -> float:
    p, b = float(k * front.pivots), float(k * len(front.border))
    return 2 * p * b * (p + 2 * b)


def work(dissection: Dissection, k: int, wanted: Bools) -> float:
    """The floating-point operations to factorise with blocks (k, k), and to invert on the wanted cells."""
    return sum(
        _factoring_work(front, k) + is_needed * _inverting_work(front, k)
        for front, is_needed in zip(dissection.fronts, _needed(dissection, wanted), strict=True)
    )


def peak_bytes(dissection: Dissection, k: int) -> float:
    """The memory of the factors and of the dense working arrays."""
    p, b = k * np.array([(front.pivots, len(front.border)) for front in dissection.fronts], dtype=float).T
    return 8 * float(p @ (p + 2 * b) + _WORKING_FRONTS * (p + b).max() ** 2)


def _needed(dissection: Dissection, wanted: Bools) -> list[bool]:
    """For each front, whether it or one of its descendants eliminates a wanted cell."""
    in_order = np.empty_like(wanted)
    in_order[dissection.positions] = wanted
    needed: list[bool] = []
    for front in dissection.fronts:
        is_own = bool(in_order[front.start : front.stop].any())
        needed.append(is_own or any(needed[child] for child in front.children))
    return needed


class Factorisation:
    """The factors of a matrix of blocks (k, k). Raises LinAlgError if it is singular."""

    def __init__(
        self, matrix: bsr_array[np.float64], dissection: Dissection, advance: Advance = float
    ) -> None:
        self._dissection, self._k = dissection, matrix.blocksize[0]
        self._factors: list[_Factors] = []
        fronts, k = dissection.fronts, self._k
        positions = dissection.positions.astype(matrix.indices.dtype)
        rows, columns = positions.repeat(np.diff(matrix.indptr)), positions[matrix.indices]
        # A block enters the front that eliminates the earlier of its row and its column.
        earlier = np.minimum(rows, columns)
        by_front = np.argsort(earlier, kind="stable")
        firsts = np.append(0, np.cumsum(np.bincount(earlier, minlength=len(positions))))
        complements: dict[int, Floats] = {}
        for index, front in enumerate(fronts):
            own, cells = by_front[firsts[front.start] : firsts[front.stop]], front.positions
            blocks = np.zeros((len(cells), k, len(cells), k))
            blocks[cells.searchsorted(rows[own]), :, cells.searchsorted(columns[own])] = matrix.data[own]
            dense, p = blocks.reshape(len(cells) * k, -1), front.pivots * k
            for child in front.children:
                dense[self._within(front, fronts[child])] += complements.pop(child)
            inverse = np.linalg.inv(dense[:p, :p]).astype(float, copy=False)
            upper, lower = inverse @ dense[:p, p:], dense[p:, :p] @ inverse
            complement = dense[p:, :p] @ upper
            complements[index] = np.subtract(dense[p:, p:], complement, out=complement)
            self._factors.append(_Factors(inverse, upper, lower))
            advance(_factoring_work(front, k))

    def _within(self, parent: Front, child: Front) -> tuple[Ints, ...]:
        """The index of a child's border in its parent's dense matrix."""
        unknowns = (
            parent.positions.searchsorted(child.border)[:, None] * self._k + np.arange(self._k)
        ).ravel()
        return np.ix_(unknowns, unknowns)

    def solve(self, right: Floats) -> Floats:
        """The solution for one right-hand side (N k,)."""
        k, positions = self._k, self._dissection.positions
        x = np.empty((len(positions), k))
        x[positions] = right.reshape(-1, k)
        steps = list(zip(self._dissection.fronts, self._factors, strict=True))
        for front, factors in steps:
            x[front.border] -= (factors.lower @ x[front.start : front.stop].ravel()).reshape(-1, k)
        for front, factors in reversed(steps):
            own = x[front.start : front.stop].reshape(-1)
            own[:] = factors.inverse @ own - factors.upper @ x[front.border].ravel()
        return x[positions].ravel()

    def inverse_blocks(self, wanted: Bools, advance: Advance = float) -> Floats:
        """The inverse's diagonal blocks (m, k, k) for the m cells of a mask."""
        k, fronts = self._k, self._dissection.fronts
        needed = _needed(self._dissection, wanted)
        blocks = np.empty((len(wanted), k, k))
        on_borders: dict[int, Floats] = {}
        for index in np.flatnonzero(needed)[::-1].tolist():
            front, (inverse, upper, lower) = fronts[index], self._factors[index]
            on_border = on_borders.pop(index, np.empty((0, 0)))  # a root has no border
            below = -(on_border @ lower)
            on_pivots = inverse - upper @ below
            blocks[front.start : front.stop] = np.einsum(
                "iaib->iab", on_pivots.reshape(front.pivots, k, front.pivots, k)
            )
            if children := [child for child in front.children if needed[child]]:
                dense = np.block([[on_pivots, -(upper @ on_border)], [below, on_border]])
                on_borders |= {child: dense[self._within(front, fronts[child])] for child in children}
            advance(_inverting_work(front, k))
        return blocks[self._dissection.positions[wanted]]


def couplings(matrix: bsr_array[np.float64]) -> csr_array[np.float64]:
    """The matrix (N, N) of each block's first entry, which couples the cells' totals."""
    from scipy.sparse import csr_array

    count = len(matrix.indptr) - 1
    return csr_array((matrix.data[:, 0, 0], matrix.indices, matrix.indptr), shape=(count, count))
