"""Probabilities for a given step, from a start that is uniform in the cell."""

from __future__ import annotations

import numpy as np

from .._base import Floats, InputError, read_floats, require_finite, with_default_settings
from .._cells import CellLike, Coordinates, as_cell, as_pair, near_origin
from .._geometry import escape_fraction, overlap_volume


@with_default_settings
def conditional_escape_probability(cell: CellLike, steps: Coordinates) -> Floats:
    """The probability that a particle, uniform in a cell, is outside it after a given step.

    Parameters
    ----------
    cell : Cell, Polygon, Polyhedron, vertices, or Shapely or GeoJSON polygon
        The cell in which the particle starts.
    steps : array_like, shape (..., n)
        One step per row. In 1D, a flat list of several numbers is that many steps.

    Returns
    -------
    ndarray, shape (...)
        Exact up to rounding. A tiny probability keeps its relative accuracy.

    Raises
    ------
    InputError
        If the cell is invalid, or the steps are not finite or do not have its dimension.

    Examples
    --------
    >>> conditional_escape_probability([[0, 0], [1, 0], [0, 1]], [[0.25, -0.25], [1, 0]])
    array([0.4375, 1.    ])
    """
    (block,) = near_origin(as_cell(cell))
    rows, shape = _read_steps(steps, block.dimension)
    return escape_fraction(block, rows).reshape(shape)[()]


@with_default_settings
def conditional_transition_probability(source: CellLike, target: CellLike, steps: Coordinates) -> Floats:
    """The probability that a particle, uniform in the source, is in the target after a given step.

    Parameters
    ----------
    source, target : Cell, Polygon, Polyhedron, vertices, or Shapely or GeoJSON polygon
        Two cells of one dimension. They may touch, overlap or lie apart.
    steps : array_like, shape (..., n)
        One step per row. In 1D, a flat list of several numbers is that many steps.

    Returns
    -------
    ndarray, shape (...)
        Exact up to rounding.

    Raises
    ------
    InputError
        If a cell is invalid, the steps are not finite, or the dimensions differ.

    Examples
    --------
    >>> conditional_transition_probability([0, 2], [3, 7], [[1.5], [4]])
    array([0.25, 1.  ])
    """
    source, target = as_pair(source, target)
    rows, shape = _read_steps(steps, source.dimension)
    require_finite(rows, "the steps")
    first, second = near_origin(source, target)
    fractions: Floats = np.minimum(overlap_volume(first, second, rows) / first.volumes[0], 1)
    return fractions.reshape(shape)[()]


def _read_steps(steps: Coordinates, n: int) -> tuple[Floats, tuple[int, ...]]:
    """The steps as rows (m, n), and the shape of the result."""
    array = read_floats(steps, "the steps", finite=False)
    if n == 1 and (array.ndim == 0 or (array.ndim == 1 and len(array) != 1)):
        array = array[..., None]
    if array.shape[-1:] != (n,):
        raise InputError(
            f"the cell's dimension is {n}, so steps need shape (..., {n}), one per row, not {array.shape}"
        )
    return array.reshape(-1, n), array.shape[:-1]
