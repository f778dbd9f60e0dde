"""Solving a chain's linear system: the choice of method, the check of memory, and the check of each result.

The system is (I − Q)ᵀ x = b, in blocks (k, k). It turns the moments b of some arrivals in the cells into the
moments x of those and all later arrivals.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base import EPS, Bools, Floats, InputError, available_memory
from .dissection import Dissection, dissect
from .frontal import Factorisation, couplings, peak_bytes, work
from .two_grid import TwoGrid

if TYPE_CHECKING:
    from scipy.sparse import bsr_array

Approximation = Callable[[Floats], Floats]

_SMALL = 5000  # unknowns, up to which even a dense factorisation takes only seconds
_FEW_CELLS = 3  # for so few variances, iterating takes about as long as finding an order of elimination
_MOST_ITERATED = 1000  # variances; each takes a solve, so more would take hours where the factors do not fit
# One iterative solve takes as long as this many dense operations for each entry of the matrix. It was timed
# on triangles, and affects only the speed.
_WORK_PER_ENTRY = 1e4
_LARGEST_SLOWDOWN = 30  # beyond this, thicker cells took no more iterations
# Bytes for each entry of the matrix, at the peak of setting up either method, apart from the factors.
_BYTES_PER_ENTRY = 60
_RESIDUAL = 1e-12  # the particles that a solution may misplace, as a share of those that start
_RESIDUAL_ROUNDING = 8 * EPS  # of the sum of its terms' sizes: a residual cannot be made smaller
_MOST_REFINEMENTS = 12


class Solution(NamedTuple):
    """The moments (N, k) of all arrivals; the `repeats` (m,) of the wanted cells; and their relative error.

    A cell's repeats are the mean number of pairs (s, t) of steps that both end in it, with s ≤ t.
    """

    arrivals: Floats
    repeats: Floats
    error: float


class NotConvergedError(ArithmeticError):
    """A residual stopped falling before it was small enough."""


class TooManyVariancesError(InputError):
    """The variances would not fit in memory, although the means may."""

    @property
    def shortage(self) -> str:
        """The message without its advice, which is for callers in Python."""
        return str(self).partition(";")[0]


def require_room(entries: int) -> None:
    """Raise if a system with this many entries cannot even be set up."""
    if (needed := entries * _BYTES_PER_ENTRY) > available_memory():
        raise InputError(f"the visits {_shortage(needed)}; coarsen the mesh, or trace with a larger atol")


def _shortage(needed: float) -> str:
    return f"would need {needed / 1e9:,.3g} GB, but memory holds {available_memory() / 1e9:.3g} GB"


def solve_chain(system: bsr_array[np.float64], first: Floats, wanted: Bools, progress: bool) -> Solution:
    """Solve for the first arrivals (N, k), and find the repeats of the cells in a mask.

    Raises LinAlgError or NotConvergedError if the system is singular to working precision.
    """
    k, count = system.blocksize[0], int(wanted.sum())
    may_iterate = system.shape[0] > _SMALL
    dissection, needed = None, 0.0
    if may_iterate and (count > _FEW_CELLS or _slowdown(system) > _FEW_CELLS):
        dissection, needed = _plan(system)
        if needed <= available_memory():
            each_solve = _slowdown(system) * _WORK_PER_ENTRY * system.nnz
            may_iterate = (count + 1) * each_solve < work(dissection, k, wanted)
        elif count > _MOST_ITERATED:
            raise TooManyVariancesError(
                f"the variances of {count:,} cells {_shortage(needed)}; choose at most {_MOST_ITERATED:,} "
                "with cells=, or none with cells=[], or coarsen the mesh"
            )
    if may_iterate:
        try:
            return _by_iteration(system, first, wanted, progress)
        except NotConvergedError:
            pass
    if dissection is None:
        dissection, needed = _plan(system)
    if needed > available_memory():
        failure = "the iteration for the visits did not converge, and " if may_iterate else ""
        raise InputError(f"{failure}a direct solver {_shortage(needed)}; coarsen the mesh")
    return _by_factors(system, dissection, first, wanted, progress)


def _slowdown(system: bsr_array[np.float64]) -> float:
    """About how many times more iterations than usual a system takes.

    Linear moments in thick cells approach continuous functions, which constants on aggregates fit poorly.
    On triangles, the iterations grew as the inverse of the probability of leaving a cell.
    """
    if system.blocksize[0] == 1:
        return 1
    return 1 / max(float(np.median(couplings(system).diagonal())), 1 / _LARGEST_SLOWDOWN)


def _plan(system: bsr_array[np.float64]) -> tuple[Dissection, float]:
    """An order of elimination, and the bytes that solving in that order needs."""
    k = system.blocksize[0]
    dissection = dissect(abs(couplings(system)), k)
    return dissection, peak_bytes(dissection, k) + _BYTES_PER_ENTRY * system.nnz


def _by_iteration(system: bsr_array[np.float64], first: Floats, wanted: Bools, progress: bool) -> Solution:
    from tqdm import tqdm

    with tqdm(
        total=1 + wanted.sum(), desc="visits", unit=" solves", leave=False, disable=not progress
    ) as bar:
        solver = _Refined(system, TwoGrid(system).solve)
        arrivals = solver.solve(first)
        error, repeats = solver.error(first, arrivals), []
        bar.update()
        for cell in np.flatnonzero(wanted).tolist():
            repeats.append(solver.repeats(arrivals, cell))
            bar.update()
    return Solution(arrivals, np.array(repeats), error)


def _by_factors(
    system: bsr_array[np.float64], dissection: Dissection, first: Floats, wanted: Bools, progress: bool
) -> Solution:
    from tqdm import tqdm

    total = work(dissection, system.blocksize[0], wanted)
    with tqdm(
        total=total, desc="visits", unit="flop", unit_scale=True, leave=False, disable=not progress
    ) as bar:
        factors = Factorisation(system, dissection, bar.update)
        solver = _Refined(system, factors.solve)
        arrivals = solver.solve(first)
        blocks = factors.inverse_blocks(wanted, bar.update)
    repeats, error = np.einsum("ia,ia->i", blocks[:, 0], arrivals[wanted]), solver.error(first, arrivals)
    if repeats.any():  # the inverse has no residual to check, so compare its largest entry with a solve
        largest = np.abs(repeats).argmax()
        error = max(
            error, abs(solver.repeats(arrivals, np.flatnonzero(wanted)[largest]) / repeats[largest] - 1)
        )
    return Solution(arrivals, repeats, error)


class _Refined:
    """Iterative refinement of an approximate solver, until the true residual is negligible."""

    def __init__(self, system: bsr_array[np.float64], approximate: Approximation) -> None:
        self._system, self._approximate = system, approximate
        self._column_sizes = np.ones(system.shape[0]) @ abs(system)

    def solve(self, right: Floats) -> Floats:
        """The solution (N, k) for a right-hand side of that shape."""
        if not (scale := np.abs(right).sum()):
            return np.zeros_like(right)
        b = right.ravel() / scale
        x, residual, before = np.zeros_like(b), b, np.inf
        for _ in range(_MOST_REFINEMENTS):
            x += self._approximate(residual)
            residual = b - self._system @ x
            size = np.abs(residual).sum()
            if not size < before / 2:  # also if it is not finite
                break
            if size <= _RESIDUAL + _RESIDUAL_ROUNDING * (self._column_sizes @ np.abs(x)):
                return np.reshape(x * scale, right.shape)
            before = size
        raise NotConvergedError

    def repeats(self, arrivals: Floats, cell: int) -> float:
        """Start the chain again from the arrivals in one cell, and count the visits to that cell."""
        right = np.zeros_like(arrivals)
        right[cell] = arrivals[cell]
        return float(self.solve(right)[cell, 0])

    def error(self, right: Floats, solution: Floats) -> float:
        """The error of all visits together, relative to their sum.

        The residual, and the rounding of the probabilities at each visit, act as a false source. This
        follows that source through the chain. Without moments the inverse is positive, so it is a bound.
        """
        residual = right - (self._system @ solution.ravel()).reshape(right.shape)
        false = np.zeros_like(right)
        false[:, 0] = np.abs(residual[:, 0]) + EPS * np.abs(solution[:, 0])
        response = self._approximate(false.ravel() / false.sum()).reshape(right.shape)
        return float(false.sum() * np.abs(response[:, 0]).sum() / np.abs(solution[:, 0]).sum())
