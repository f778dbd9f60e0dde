"""Rows that are translates of one another, as most are on a regular or extruded mesh, are solved once."""

import numpy as np

from ..._base import Floats, Ints, numbered
from ..._geometry import Batch
from .problem import Problem, Tolerance

_FEW = 8  # with fewer rows, the search costs more than it can save
# Coordinates are compared after rounding to a lattice with this spacing, relative to the largest cell. It is
# far above their rounding errors, so true translates seldom round differently. The actual differences between
# matched cells are measured afterwards, so the value affects only how many matches are found.
_LATTICE = 2.0**-36
MISFIT_SHARE = 1 / 8  # of the tolerance, for the differences between matched rows


def _shapes(cells: Batch, labels: Ints, spacing: float) -> tuple[Ints, Floats, Floats]:
    """For each cell: a representative of its shape and label, its misfit to that, and its origin."""
    models, misfits = np.empty(len(cells), np.intp), np.empty(len(cells))
    places = np.empty((len(cells), cells.dimension))
    for block in cells.blocks:
        local = (block.points - block.points[:, :1]).reshape(len(block), -1)
        first, which = numbered(np.column_stack([np.round(local / spacing), labels[block.index]]))
        models[block.index], places[block.index] = block.index[first[which]], block.points[:, 0]
        misfits[block.index] = np.abs(local - local[first[which]]).max(axis=1)
    return models, misfits, places


def congruent_rows(problem: Problem, tolerance: Tolerance) -> tuple[Ints, Ints, Floats] | None:
    """One representative of each set of translates, or None if that would not halve the work.

    Returns the representative rows; for every row, the index of its representative among them; and the
    fraction of its source's volume that the facets sweep when they are moved onto the representative's.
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
    # Escape and stay change in proportion to their value. A tiny transition may change by far more than that.
    allowed = np.maximum(tolerance.atol, tolerance.rtol if problem.target is None else 0) * MISFIT_SHARE
    rows, which = np.unique(np.where(swept <= allowed, first[which], np.arange(len(i))), return_inverse=True)
    return (rows, which, swept * (rows[which] != np.arange(len(i)))) if 2 * len(rows) <= len(i) else None
