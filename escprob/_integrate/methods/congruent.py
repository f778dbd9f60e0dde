"""Rows that are translates of one another, as most are on a regular or extruded mesh: one serves all."""

import numpy as np

from ..._base import Floats, Ints, numbered
from ..._geometry import Batch
from .problem import Problem, Tolerance

_FEW = 8  # rows; fewer are not worth a search
# Coordinates are compared on a lattice of this share of the largest cell. It is far above their rounding, so
# that few translates fall on different sides of a line of it. What those that meet differ by is measured.
_LATTICE = 2.0**-36


def _shapes(cells: Batch, labels: Ints, spacing: float) -> tuple[Ints, Floats, Floats]:
    """For each cell: a model with its shape and label, its misfit to that model, and its first point."""
    models, misfits, places = (
        np.empty(len(cells), np.intp),
        np.empty(len(cells)),
        np.empty((len(cells), cells.dimension)),
    )
    for block in cells.blocks:
        local = (block.points - block.points[:, :1]).reshape(len(block), -1)
        first, which = numbered(np.column_stack([np.round(local / spacing), labels[block.index]]))
        models[block.index], places[block.index] = block.index[first[which]], block.points[:, 0]
        misfits[block.index] = np.abs(local - local[first[which]]).max(axis=1)
    return models, misfits, places


def congruent_rows(problem: Problem, tolerance: Tolerance) -> tuple[Ints, Ints, Floats] | None:
    """The rows that stand for their translates, or None if that would not halve the work.

    Returns the rows to solve; for every row, which of those stands for it; and the share of the source's
    volume that its facets would sweep on their way to that one's.
    """
    source, target, i, j = problem.pairs
    if len(i) < _FEW:
        return None
    spacing = _LATTICE * 2.0 ** np.floor(np.log2(source.diameters.max()))
    labels = (
        np.zeros(len(source), np.intp) if problem.law.family == "density" else problem.profile_law.labels()
    )
    ours, our_misfits, our_places = _shapes(source, labels, spacing)
    if 2 * len(np.unique(ours)) > len(source):
        return None
    theirs, their_misfits, their_places = _shapes(target, np.zeros(len(target), np.intp), spacing)
    offsets = their_places[j] - our_places[i]
    first, which = numbered(np.column_stack([ours[i], theirs[j], np.round(offsets / spacing)]))
    misfits = our_misfits[i] + their_misfits[j]
    misfits = misfits + misfits[first[which]] + np.abs(offsets - offsets[first[which]]).max(axis=1)
    swept = 2 * source.dimension * misfits / source.thicknesses[i]
    # A cell against itself changes by a share of its value. Between two cells a tiny one may change more.
    allowed = np.maximum(tolerance.atol, tolerance.rtol if problem.target is None else 0) / 8
    rows, which = np.unique(np.where(swept <= allowed, first[which], np.arange(len(i))), return_inverse=True)
    return (rows, which, swept * (rows[which] != np.arange(len(i)))) if 2 * len(rows) <= len(i) else None
