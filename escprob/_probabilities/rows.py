"""One task of a matrix: the entries of some rows, pair by pair or by the low-rank method."""

from dataclasses import dataclass

import numpy as np

from .._base import Bools, Floats, Ints
from .._geometry import Batch
from .._integrate import PreparedLaw, Problem, Tolerance, WideGaussian
from .images import Entries, sum_over_images

# A row's sum is promised to 10 atol. The computed entries get 7 of these, the entries that are dropped or out
# of reach get 2, and 1 is a margin.
_ROW_SHARE = 7
_ENTRY_SHARE = 0.5  # of atol; the rest is for rounding
# The error of a row's sum is below its entries' summed bounds divided by this. `make calibrate` checks it.
_CANCELLATION = 30
_LEAST_ATOL = 1e-16  # asked of an entry: about the rounding of a probability
_ALWAYS_ACCEPTABLE = 1e-12  # an entry with a smaller error is not passed on to a slower method


@dataclass(frozen=True)
class RowGroup:
    """Some rows of the matrix, with only the cells that they need, so that they can be sent to a worker.

    source, target: the cells. Behind walls, several targets may be images of one cell.
    rows, columns: their numbers in the mesh.
    ranks: for a symmetric law, the positions of the sources and targets in an order of all cells. A pair
        whose target comes first is left to reciprocity.
    row_length: an estimate of the largest number of entries in a row.
    low_rank: the method for all pairs together, or None to go pair by pair.
    """

    source: Batch
    target: Batch
    rows: Ints
    columns: Ints
    ranks: tuple[Ints, Ints] | None
    law: PreparedLaw
    atol: float
    row_length: float
    low_rank: WideGaussian | None

    def wanted(self, near: Bools) -> tuple[Ints, ...]:
        """The indices of the pairs to compute, among those marked in `near` (sources, targets)."""
        return np.nonzero(near if self.ranks is None else near & (self.ranks[0][:, None] <= self.ranks[1]))


def entries(task: RowGroup, negligible: float | None = None) -> Entries:
    """The task's entries, numbered as in the mesh. A row omits at most `negligible`, by default atol."""
    negligible = negligible or task.atol
    i, columns, value, error = (
        _by_low_rank(task, task.low_rank, negligible) if task.low_rank else _by_pairs(task, negligible)
    )
    return task.rows[i].astype(np.int32), columns.astype(np.int32), value, error


def _by_low_rank(task: RowGroup, method: WideGaussian, negligible: float) -> Entries:
    """The entries from one product over all pairs, without those that are negligible in both directions."""
    # Each entry's error is proportional to its target's volume. With reciprocity, a row gets about as many
    # entries again from other tasks, and the sources act as targets too.
    largest = max(task.target.volumes.max(), 0 if task.ranks is None else task.source.volumes.max())
    shares = np.tile(task.target.volumes / largest, 1 if task.ranks is None else 2)
    allowed = task.atol * min(_ENTRY_SHARE, _ROW_SHARE / float(row_error_of(shares.sum(), shares @ shares)))
    values, errors = method.transitions(task.source, task.target, allowed * shares.max())
    larger = np.maximum(1, task.source.volumes[:, None] / task.target.volumes)
    i, j = task.wanted(np.abs(values) * larger > negligible / (4 * len(task.target)))
    return i, task.columns[j], values[i, j], errors[i, j]


def _by_pairs(task: RowGroup, negligible: float) -> Entries:
    """The entries pair by pair, for the targets whose boxes lie within the step's reach."""
    source, target = task.source, task.target
    lower, upper, radius = task.law.extent(np.full(len(source), negligible / 2))
    before, after = source.boxes[0] + lower, source.boxes[1] + upper
    squares = np.zeros((len(source), len(target)))
    for axis, (bottom, top) in enumerate(target.boxes.transpose(2, 0, 1).copy()):
        gaps = np.maximum(bottom - after[:, axis, None], before[:, axis, None] - top).clip(0)
        squares += gaps * gaps
    near = squares <= radius[:, None] ** 2
    i, j = task.wanted(near)
    # The errors of a row must stay within its own tolerance, and those of a cell's images within atol.
    count, images = np.maximum(near.sum(axis=1), task.row_length)[i], np.bincount(task.columns)
    share = np.minimum(_ROW_SHARE / row_error_of(count, count), _ENTRY_SHARE / images[task.columns[j]])
    if task.ranks is not None:
        # The entry in the other direction is this one times the ratio of the volumes, and so is its error.
        share *= np.minimum(1, target.volumes[j] / source.volumes[i])
    acceptable = max(task.atol / 4 / images.max(), _ALWAYS_ACCEPTABLE)
    tolerance = Tolerance(0, np.maximum(task.atol * share, _LEAST_ATOL), acceptable)
    return sum_over_images(Problem(source, target, i, j, task.law), task.columns, tolerance)


def row_error_of(total: Floats, squares: Floats) -> Floats:
    """The error of a row's sum, from the sum of its entries' error bounds and the sum of their squares.

    A facet between two targets adds the same error to both, with opposite signs, and most bounds are far
    above the true errors. Adding the bounds would therefore demand many more digits than the row needs. This
    model is used both to allocate the tolerance and to estimate the error, so it cannot check itself:
    `matrix` tests it on the rows whose sums must be 1.
    """
    return np.maximum(np.sqrt(squares), total / _CANCELLATION)
