"""The probabilities of a step without spread, or with a negligible one: the overlap itself."""

import numpy as np

from ..._base import EPS, ROUNDING, Bools, Floats, Ints, Result
from ..._geometry import Batch, escape_volume, overlap_volume
from .problem import Problem, Tolerance

_SMALL = 1 / 64  # of the source. A smaller overlap may be long and thin, so its sensitivity is measured
_THINNEST = 256  # length over thickness. `overlap_volume` maps thinner cells to round ones before it clips
_NARROW = 1e-8  # the largest `spread_bound` that is worth computing an overlap for, unless `atol` is larger


def spread_bound(problem: Problem) -> Floats:
    """A bound on how much the spread of a Gaussian, or of a drifting jump, changes each probability.

    Moving the source by δ changes its overlap by at most δ times its shadow, and each facet's shadow is about
    D^(n−1) at most. The mean of δ is the scale times the mean length at unit scale, which is below 2.
    """
    source, i = problem.source, problem.i
    return np.asarray(2 * problem.profile_law.scale[i] * source.facet_counts[i] / source.thicknesses[i])


def without_spread(problem: Problem, tolerance: Tolerance) -> Result:
    """A Gaussian that is so narrow beside the cells that only its mean matters."""
    bound = spread_bound(problem)
    value, error = np.zeros(len(bound)), np.full(len(bound), np.inf)
    if (rows := np.flatnonzero(bound < np.maximum(tolerance.atol, _NARROW))).size:
        value[rows], error[rows] = at_the_shift(problem[rows], snap=False)
    return value, error + bound


def at_the_shift(problem: Problem, *, snap: bool = True) -> Result:
    """The probabilities if every step were the law's shift.

    With `snap`, an overlap at the zero step that is within rounding of 0 is exactly 0.
    """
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
        if escape:
            value[rows] = escape_volume(first, shift[part])
        else:
            value[rows] = overlap_volume(first, second, shift[part], snap=snap)
    value /= source.volumes[i]
    error = 4 * ROUNDING * value
    if not escape and source.dimension > 1:
        error[near] += 4 * EPS * _sensitivity(problem[near], shift, value[near])
    return value, error


def _sensitivity(problem: Problem, shift: Floats, value: Floats) -> Floats:
    """The change in each overlap fraction `value` when a facet moves, per length of the source.

    Rounding moves the facets, which changes an overlap in proportion to its surface. That of a compact
    overlap follows from its volume. A small one may instead be long and thin, with a far larger surface, so
    the shift is varied along each axis by about the width that it would then have.
    """
    (source, target, i, j), n = problem.pairs, problem.source.dimension
    sensitivity = value ** (1 - 1 / n)
    small = np.flatnonzero((value > 0) & (value < _SMALL))
    for part, ours, theirs in source.paired(i[small], target, j[small]):
        rows = small[part]
        thickness = source.thicknesses[i[rows]]
        length = np.minimum(source.diameters[i[rows]], _THINNEST * thickness)
        width = np.maximum(value[rows] * thickness, ROUNDING * (length + np.abs(shift[rows]).max(axis=1)))
        for axis in np.eye(n):
            moved = overlap_volume(ours, theirs, shift[rows] + width[:, None] * axis) / ours.volumes
            sensitivity[rows] = np.maximum(sensitivity[rows], np.abs(moved - value[rows]) * length / width)
    return sensitivity


def _identical(source: Batch, target: Batch, i: Ints, j: Ints, candidates: Bools) -> Bools:
    """Which of the candidates among pairs of cells are one cell twice."""
    same, rows = np.zeros(len(i), dtype=bool), np.flatnonzero(candidates)
    for part, ours, theirs in source.paired(i[rows], target, j[rows]):
        if ours.points.shape == theirs.points.shape and np.array_equal(ours.facets, theirs.facets):
            same[rows[part]] = (ours.points == theirs.points).all(axis=(1, 2))
    return same
