"""The transition probability between two cells under a step law, in float64."""

from __future__ import annotations

import math

import numpy as np

from .._base import Estimate, check_tolerance, with_default_settings
from .._cells import CellLike, as_pair, near_origin
from .._geometry import Batch
from .._integrate import Problem, Tolerance, prepare, solve
from .._laws import Law, as_law
from .estimates import checked_estimate

_LAWS_AT_ONCE = 64  # each takes a copy of the source, so this bounds the memory


@with_default_settings
def transition_probability(
    source: CellLike, target: CellLike, law: Law, *, rtol: float = 1e-10, atol: float = 1e-15
) -> Estimate:
    """The probability that a particle, uniform in `source`, is in `target` after one step.

    Parameters
    ----------
    source, target : Cell, Polygon, Polyhedron, vertices, or Shapely or GeoJSON polygon
        Two cells of one dimension. They may touch, overlap or lie apart.
    law : Law
        The distribution of the step. Arrays of parameters give an array of results.
    rtol : float, default 1e-10
        The relative tolerance.
    atol : float, default 1e-15
        The absolute tolerance. Each value is computed to within ``max(atol, rtol * value)``. Give 0 for
        relative accuracy deep in a tail.

    Returns
    -------
    Estimate
        The `value`, and an `error` that covers its true error: floats, or arrays of the law's shape.

    Raises
    ------
    InputError
        If a cell, the law or a tolerance is invalid, or the dimensions differ.

    Warns
    -----
    AccuracyWarning
        If the tolerance is not reached. The reported error still covers the true one.

    See Also
    --------
    transition_matrix : All pairs of a mesh's cells.

    Examples
    --------
    >>> import escprob as ep
    >>> round(ep.transition_probability([0, 1], [1, 2], ep.Flight(1)).value, 10)  # (1 - 1/e)**2 / 2
    0.1997882004
    """
    rtol, atol = check_tolerance("rtol", rtol), check_tolerance("atol", atol)
    source, target = as_pair(source, target)
    prepared, count = prepare(as_law(law, source.dimension), source.dimension), math.prod(law._shape)
    first, second = near_origin(source, target)
    ours, theirs = Batch([first]), None if source == target else Batch([second])
    value, error = np.empty(count), np.empty(count)
    for start in range(0, count, _LAWS_AT_ONCE):
        rows = np.arange(start, min(start + _LAWS_AT_ONCE, count))
        copies, only = rows - start, np.zeros_like(rows)  # the source is repeated for each law
        problem = Problem(ours.take(only), theirs, copies, copies if theirs is None else only, prepared[rows])
        value[rows], error[rows] = solve(problem, Tolerance(rtol, np.full(len(rows), atol)))
    return checked_estimate(value, error, law._shape, rtol, atol)
