"""The errors that no method can avoid: the ends of the tables, and the rounding of the law and the cells."""

from dataclasses import replace

import numpy as np

from ..._base import EPS, Bools, Floats
from ..kernels.laws import ProfileLaw
from .fixed import spread_bound
from .problem import Problem

# The largest ratio of step to cell, either way. The tables span 2**±200, or 1e±60; the rest is a margin,
# since their integrals are inaccurate near their ends.
_WIDEST = 1e36
_FIRST_ORDER = 0.02  # standard deviations. A larger shift can change the far tail more than twofold


def within_tables(problem: Problem) -> tuple[Problem, Bools]:
    """The problem with each built-in law's scale kept within the tables, and the rows that this changed."""
    law, source = problem.law, problem.source
    if not isinstance(law, ProfileLaw) or not law.profile.name:
        return problem, np.zeros(len(problem.i), dtype=bool)
    span = source.diameters.copy()
    if problem.target is not None and (law.scale > span * _WIDEST).any():
        np.maximum.at(span, problem.i, problem.distances[1])
    scale = np.where(problem.still(), 0, law.scale.clip(source.diameters / _WIDEST, span * _WIDEST))
    if not (changed := (scale != law.scale)[problem.i]).any():
        return problem, changed
    # A law that is too wide shrinks as a whole, so that the cells stay at the same place in it.
    shrunk = np.divide(scale, law.scale, out=np.ones(len(scale)), where=scale < law.scale)
    shift = None if law.shift is None else law.shift * shrunk[:, None]
    return replace(problem, law=replace(law, scale=scale, shift=shift)), changed


def law_error(problem: Problem, value: Floats) -> Floats:
    """What the rounding of the law and of the distances does to the values, whatever the method."""
    # The condition number of a tail probability, with respect to the distance, is about its logarithm.
    depth = 1 - np.log(value + 1e-300)
    error: Floats = 8 * EPS * value * depth + (problem.profile_law.profile.mass_error + 1e-304)
    if problem.profile_law.shift is None or problem.profile_law.timed:
        return error
    # Rounding the shift changes a tail in proportion too, but never by more than the volume that it sweeps.
    shift_error = EPS * np.abs(problem.profile_law.shift[problem.i])
    whitening = np.abs(problem.profile_law[problem.i].whitening())
    rounding = (whitening @ shift_error[:, :, None]).max(axis=(1, 2))  # in standard deviations
    in_tail = value * np.sqrt(2 * depth) * rounding
    swept = 4 * shift_error.max(axis=1) / problem.source.thicknesses[problem.i]
    # Where that rounding exceeds the spread, a value of 0 may be wrong for any target that is just missed.
    unresolved = (rounding > _FIRST_ORDER) & _boxes_meet(problem, 2 * shift_error)
    error += np.where(unresolved, swept, np.minimum(swept, in_tail))
    return error


def _boxes_meet(problem: Problem, margin: Floats) -> Bools:
    """Whether the cells' bounding boxes can meet after a step, if the shift (m, n) is off by `margin`."""
    (source, target, i, j), law = problem.pairs, problem.profile_law[problem.i]
    margin = margin + (law.scale * law.profile.reach(1e-300))[:, None]
    (low, high), (bottom, top) = source.boxes[:, i], target.boxes[:, j]
    return np.asarray(((bottom - high - margin <= law.shift) & (law.shift <= top - low + margin)).all(axis=1))


def clamping_error(problem: Problem, value: Floats) -> Floats:
    """What `within_tables` may have done to the values, on the rows whose scale it has changed."""
    error = np.minimum(value, 1 - value)
    if problem.profile_law.shift is None:
        return error
    return np.minimum(error, 2 * spread_bound(problem))  # a shift may matter far more than the spread


def shape_error(problem: Problem, value: Floats) -> Floats:
    """The error of taking a cell for a standard one, though a corner is off by rounding.

    If the corner is off by a fraction δ of the cell's width, each of the 2n faces sweeps at most δ of its
    volume.
    """
    source, target, i, j = problem.pairs
    swept = 2 * source.dimension * (source.defects[i] + (0 if problem.target is None else target.defects[j]))
    return in_proportion(swept, value) if swept.any() else swept


def in_proportion(swept: Floats, value: Floats) -> Floats:
    """The change in a probability if the facets sweep that fraction of the cell's volume.

    In a tail the relative change is about that fraction times the value's logarithm.
    """
    return np.asarray(swept * np.minimum(value * (1 - np.log(value + 1e-300)), 1))
