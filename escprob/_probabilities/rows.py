"""One task of a matrix: the entries of some rows, by pairs of cells or all at once."""

from dataclasses import dataclass

import numpy as np

from .._base import Bools, Floats, Ints
from .._geometry import Batch
from .._integrate import PreparedLaw, Problem, Tolerance, WideGaussian
from .images import Entries, sum_over_images

# Of the promised 10 atol for a row's sum, 2 go to entries that are dropped or out of reach, and 1 is spare.
_ROW_SHARE = 7
_ENTRY_SHARE = 0.5  # of atol; the rest is for rounding
# The errors of a row's entries add up to less than their bounds' sum divided by this (`make calibrate`).
_CANCELLATION = 30


@dataclass(frozen=True)
class RowGroup:
    """Some rows of the matrix, with only the cells that they need."""

    source: Batch
    target: Batch
    rows: Ints
    columns: Ints
    ranks: tuple[Ints, Ints] | None  # if given, only pairs in this order are wanted: the rest is symmetry
    law: PreparedLaw
    atol: float
    row_length: float  # about the most entries that a whole row has
    at_once: WideGaussian | None  # the method for all pairs together, if one serves these cells

    def wanted(self, near: Bools) -> tuple[Ints, ...]:
        """The pairs to compute, of those marked (sources, targets)."""
        return np.nonzero(near if self.ranks is None else near & (self.ranks[0][:, None] <= self.ranks[1]))


def entries(task: RowGroup, negligible: float | None = None) -> Entries:
    """The task's entries, numbered as in the mesh. A row may lack what is `negligible`: by default, atol."""
    negligible = negligible or task.atol
    i, columns, value, error = (
        _at_once(task, task.at_once, negligible) if task.at_once else _by_pairs(task, negligible)
    )
    return task.rows[i].astype(np.int32), columns.astype(np.int32), value, error


def _at_once(task: RowGroup, method: WideGaussian, negligible: float) -> Entries:
    # Each entry's error is in proportion to its target's volume. Where only pairs in one order are
    # computed, a row has as many entries again from other tasks, and the sources are targets too.
    """The entries from one product over all pairs, without those that are negligible in both directions."""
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
    tolerance = Tolerance(0, np.maximum(task.atol * share, 1e-16), max(task.atol / 4 / images.max(), 1e-12))
    return sum_over_images(Problem(source, target, i, j, task.law), task.columns, tolerance)


def row_error_of(total: Floats, squares: Floats) -> Floats:
    """The error of a row's sum, from the sum of its entries' error bounds and the sum of their squares.

    A facet between two targets adds the same error to both, with opposite signs, and most bounds are far
    above their errors. Their plain sum would ask for many more digits than the row needs. This both hands
    out the tolerance and adds up the errors, so `matrix` also checks the rows whose sums are known.
    """
    return np.maximum(np.sqrt(squares), total / _CANCELLATION)
