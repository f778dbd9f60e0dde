"""The probabilities of a step that is certain: the overlap itself."""

import numpy as np

from ..._base import EPS, ROUNDING, Bools, Ints, Result
from ..._geometry import Batch, escape_volume, overlap_volume
from .problem import Problem


def at_the_shift(problem: Problem) -> Result:
    """The probabilities if every step were the law's shift."""
    (source, target, i, j), law, escape = problem.pairs, problem.profile_law, problem.escape
    value = np.zeros(len(i))
    if source is target and law.shift is None and (i == j).all():
        return value + (not escape), value
    near = np.flatnonzero(escape | (problem.distances[0] <= ROUNDING * problem.distances[1]))
    shift = np.zeros((len(near), source.dimension)) if law.shift is None else law.shift[i[near]]
    ours, theirs = source.boxes[:, i[near]], target.boxes[:, j[near]]
    meets = escape | ((theirs[0] - ours[1] <= shift) & (shift <= theirs[1] - ours[0])).all(axis=1)
    if law.shift is None and not escape:  # a cell of a mesh among its own targets stays whole
        same = _identical(source, target, i[near], j[near], meets & (ours == theirs).all(axis=(0, 2)))
        value[near[same]] = source.volumes[i[near[same]]]
        meets &= ~same
    near, shift = near[meets], shift[meets]
    for part, first, second in source.paired(i[near], target, j[near]):
        rows = near[part]
        value[rows] = (
            escape_volume(first, shift[part]) if escape else overlap_volume(first, second, shift[part])
        )
    value /= source.volumes[i]
    # Moving a facet by a rounding error changes a thin overlap by far more than its own rounding.
    thin = 0 if escape or source.dimension == 1 else value ** (1 - 1 / source.dimension)
    return value, 4 * ROUNDING * value + 4 * EPS * thin


def _identical(source: Batch, target: Batch, i: Ints, j: Ints, candidates: Bools) -> Bools:
    """Which of the candidates among pairs of cells are one cell twice."""
    same, rows = np.zeros(len(i), dtype=bool), np.flatnonzero(candidates)
    for part, ours, theirs in source.paired(i[rows], target, j[rows]):
        if ours.points.shape == theirs.points.shape and np.array_equal(ours.facets, theirs.facets):
            same[rows[part]] = (ours.points == theirs.points).all(axis=(1, 2))
    return same
