"""The visits of one particle to each cell, over all its steps.

Let Q be the moments of one step, with each row multiplied by its cell's survival, and G = (I − Q)⁻¹. The
moments of all arrivals are μ = (those of the first step) G, and cell j has the mean m = μ₀ⱼ. A count n
satisfies n² = 2 (pairs of visits s ≤ t) − n, so its variance is 2 Σₐ μₐⱼ G[a N + j, j] − m − m².
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base import AccuracyWarning, Bools, Floats, InputError, one_blas_thread, read_floats, warn
from .solvers import NotConvergedError, Solution, require_room, solve_chain

if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Mapping

    from numpy.typing import ArrayLike
    from scipy.sparse import bsr_array, csr_array

# Relative errors of the solution. The first is below the statistical error of any trace, and gets no warning.
# Above the second, float64 cannot tell the chain from one that never ends.
_NEGLIGIBLE_ERROR, _USELESS_ERROR = 1e-5, 0.1
_NEGATIVE_SHARE = 0.01  # of all visits; smaller undershoots are usual in the far tail, and get no warning
_HOW_TO_END = "give a survival below 1, or open a wall"


class Visits(NamedTuple):
    """The result of `Trace.visits`: what one particle does in each cell, over all its steps.

    For n independent particles, multiply each field by n.

    Attributes
    ----------
    mean : ndarray
        The mean number of steps that end in the cell.
    variance : ndarray
        The variance of that number. It is NaN in cells that were not asked for.
    time : ndarray
        The mean track length in the cell under `Flight`, and the mean time in it under `VelocityJump`, voids
        included. It is NaN under other laws, and for a `Trace` that was stored by escprob 0.2.0.

    Examples
    --------
    A closed cell, in which a particle survives every other collision:

    >>> import escprob as ep
    >>> box = ep.Mesh([0, 1], {"line": [[0, 1]]})
    >>> visits = ep.trace(box, ep.Flight(0.25), boundary="reflecting", rng=0).visits([1], survival=0.5)
    >>> visits.mean.round(6), visits.variance.round(6)
    (array([2.]), array([2.]))
    """

    mean: Floats
    variance: Floats
    time: Floats


@dataclass(frozen=True)
class Steps:
    """One step among N cells, with k basis functions in each. Moment a of cell i has the index a N + i.

    `moments` (k N, k N) and `emitted` (k N,) are as on a `Trace`, and `leakage` (N,) is the sum over all
    boundaries. `time` takes the mean visits (N,), the moments (k N,) of all starts in cells, and the name of
    the emitting boundary or None, and gives the time (N,). It is None if the steps have no duration.
    """

    moments: csr_array[np.float64]
    leakage: Floats
    emitted: Mapping[str, Floats]
    time: Callable[[Floats, Floats, str | None], Floats] | None


def count_visits(
    steps: Steps, source: ArrayLike | str, survival: ArrayLike, cells: ArrayLike | None, progress: bool
) -> Visits:
    """`Trace.visits`, whose docstring describes the arguments."""
    count = len(steps.leakage)
    survival, wanted = read_survival(survival, count), _read_cells(cells, count)
    starts = np.zeros((steps.moments.shape[0] // count, count))
    if isinstance(source, str):
        wall, first = source, steps.emitted[_read_wall(source, steps.emitted)]
    else:
        starts[0] = read_source(source, count)
        wall, first = None, np.asarray(starts.ravel() @ steps.moments)
    first = first.reshape(starts.shape)
    require_room(steps.moments.nnz)

    arrivals, repeats = np.zeros_like(starts), np.zeros(count)
    if (reached := _reached_cells(steps, first[0] > 0, survival)).any():
        system = _system(steps.moments, survival, reached)
        solution = _solve(system, first.T[reached], wanted[reached], progress)
        arrivals[:, reached], repeats[wanted & reached] = solution.arrivals.T, solution.repeats
    mean = arrivals[0].copy()
    variance = np.where(wanted, 2 * repeats - mean - mean**2, np.nan)
    starts += arrivals * survival
    time = steps.time(mean, starts.ravel(), wall) if steps.time else np.full(count, np.nan)
    if len(starts) == 1:  # only rounding can make these negative
        return Visits(np.maximum(mean, 0), np.maximum(variance, 0), np.maximum(time, 0))
    _warn_of_undershoot(mean)
    return Visits(mean, variance, time)


def read_source(source: ArrayLike, count: int) -> Floats:
    """A weight for each cell, scaled to add up to 1."""
    weights = _read_numbers(source, "source")
    if weights.shape != (count,):
        raise InputError(
            f"source needs a weight for each of the {count} cells, not the shape {weights.shape}"
        )
    if weights.min() < 0:
        raise InputError(f"source must be 0 or more, but is {weights.min():g} in cell {weights.argmin()}")
    if not weights.any():
        raise InputError("source is 0 in every cell: give some cell a positive weight")
    weights = weights / weights.max()  # so that their sum cannot overflow
    return np.asarray(weights / weights.sum())


def read_survival(survival: ArrayLike, count: int) -> Floats:
    """One probability, or one for each cell, as an array (count,)."""
    values = _read_numbers(survival, "survival")
    if values.shape not in ((), (1,), (count,)):
        raise InputError(
            f"survival needs one value, or one for each of the {count} cells, not the shape {values.shape}"
        )
    if len(outside := np.flatnonzero((values < 0) | (values > 1))):
        place = f" in cell {outside[0]}" if values.size > 1 else ""
        raise InputError(f"survival must lie between 0 and 1, but is {values.flat[outside[0]]}{place}")
    return np.broadcast_to(values, count)


def _read_numbers(values: ArrayLike, what: str) -> Floats:
    """As `read_floats`, but a mask counts as 0 and 1."""
    if isinstance(values, np.ndarray) and values.dtype == bool:
        values = values.astype(float)
    elif isinstance(values, list | tuple):
        values = [float(x) if isinstance(x, bool | np.bool_) else x for x in values]
    return read_floats(values, what)


def _read_wall(name: str, emitted: Collection[str]) -> str:
    if name not in emitted:
        known = f"; this Trace has emitted {', '.join(map(repr, emitted))}" if emitted else ""
        raise InputError(f"to start on the boundary {name!r}, call trace with emit=[{name!r}]{known}")
    return name


def _read_cells(cells: ArrayLike | None, count: int) -> Bools:
    """Indices or a mask, as a mask."""
    if cells is None:
        return np.ones(count, dtype=bool)
    try:
        given = np.asarray(cells)
    except ValueError:
        raise InputError("cells must be a flat list of indices, or a mask") from None
    mask = np.zeros(count, dtype=bool)
    if given.dtype == bool:
        if given.shape != (count,):
            raise InputError(f"as a mask, cells needs the shape ({count},), not {given.shape}")
        return given
    if not given.size:
        return mask
    if given.dtype.kind not in "iu":
        raise InputError(f"cells must be a list of whole numbers or a mask, not of type {given.dtype}")
    if len(outside := given[(given < -count) | (given >= count)]):
        raise InputError(f"cells names cell {outside[0]}, but the mesh has only {count}, counted from 0")
    mask[given] = True
    return mask


def _reached_cells(steps: Steps, first: Bools, survival: Floats) -> Bools:
    """The cells in which a step can end. Raises if the chain can never end from one of them.

    This looks at which probabilities are positive, since 1 minus a row's sum is not 0 after rounding.
    """
    count = len(first)
    moves = steps.moments[:count, :count] > 0
    moves.data &= (survival > 0).repeat(np.diff(moves.indptr))
    moves.eliminate_zeros()
    reached = _downstream(moves, first)
    can_end = _downstream(moves.T.tocsr(), (survival < 1) | (steps.leakage > 0))
    if len(trapped := np.flatnonzero(reached & ~can_end)):
        raise InputError(
            f"the chain never ends: a particle that reaches cell {trapped[0]} always survives, and no traced "
            f"path leads from there out of the mesh ({len(trapped):,} cell(s) are like that); {_HOW_TO_END}"
        )
    return reached


def _downstream(moves: csr_array[np.bool_], seeds: Bools) -> Bools:
    """The seeds, and the cells to which any number of moves leads from them."""
    from scipy.sparse.csgraph import dijkstra

    if seeds.all() or not seeds.any():
        return seeds
    return np.isfinite(dijkstra(moves, indices=np.flatnonzero(seeds), unweighted=True, min_only=True))


def _system(moments: csr_array[np.float64], survival: Floats, reached: Bools) -> bsr_array[np.float64]:
    """(I − Q)ᵀ on the reached cells, with each cell's k moments side by side as a block."""
    from scipy.sparse import eye_array

    k, cells = moments.shape[0] // len(reached), np.flatnonzero(reached)
    unknowns = (cells[:, None] + len(reached) * np.arange(k)).ravel()
    transposed = moments[unknowns].T.tocsr()[unknowns]
    transposed.data *= survival[cells].repeat(k)[transposed.indices]
    transposed = eye_array(len(unknowns), format="csr") - transposed
    return transposed.tobsr((k, k))


def _solve(system: bsr_array[np.float64], first: Floats, wanted: Bools, progress: bool) -> Solution:
    """The solution, with a warning or an error if the chain is too long for float64."""
    too_long = InputError(f"the chain never ends, or so rarely that rounding hides its end; {_HOW_TO_END}")
    try:
        with one_blas_thread(), np.errstate(all="ignore"):  # a singular system is caught by its residual
            solution = solve_chain(system, first, wanted, progress)
    except (np.linalg.LinAlgError, NotConvergedError):
        raise too_long from None
    if not solution.error < _USELESS_ERROR:
        raise too_long
    if (total := solution.arrivals[:, 0].sum()) < 0:
        raise InputError(
            "the chain never ends: the noise in its moments outweighs its losses; trace with a smaller atol"
        )
    if solution.error > _NEGLIGIBLE_ERROR:
        warn(
            f"a particle takes {total:.2g} steps, so rounding leaves its visits a relative error of up to "
            f"{solution.error:.1g}",
            AccuracyWarning,
        )
    return solution


def _warn_of_undershoot(mean: Floats) -> None:
    if -mean[mean < 0].sum() > _NEGATIVE_SHARE * mean.sum():
        warn(
            f"some means are negative, down to {mean.min():.2g} in cell {mean.argmin()}: the visits fall too "
            "steeply to be linear in a cell; refine the mesh there"
        )
