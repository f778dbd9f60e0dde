"""Probabilities for a given step, from a start that is uniform in the cell."""

from typing import Any

import numpy as np

from .._base import Floats, InputError, read_floats, require_finite, with_default_settings
from .._cells import as_cell, as_pair, near_origin
from .._geometry import escape_fraction, overlap_volume


@with_default_settings
def conditional_escape_probability(cell: Any, steps: Any) -> Floats:
    """The probability that a uniform point of the cell is outside it after a given step.

    `steps` has shape (..., n) and the result (...); in 1D, plain numbers also serve. The result is
    exact up to rounding at every step, and a tiny one keeps its relative accuracy.

    >>> conditional_escape_probability([[0, 0], [1, 0], [0, 1]], [[0.25, -0.25], [1, 0]])
    array([0.4375, 1.    ])
    """
    (block,) = near_origin(as_cell(cell))
    rows, shape = _read_steps(steps, block.dimension)
    return escape_fraction(block, rows).reshape(shape)[()]


@with_default_settings
def conditional_transition_probability(source: Any, target: Any, steps: Any) -> Floats:
    """The probability that a uniform point of the source is in the target after a given step.

    `steps` has shape (..., n) and the result (...); in 1D, plain numbers also serve. The result is
    exact up to rounding at every step.

    >>> conditional_transition_probability([0, 2], [3, 7], [[1.5], [4]])
    array([0.25, 1.  ])
    """
    source, target = as_pair(source, target)
    rows, shape = _read_steps(steps, source.dimension)
    require_finite(rows, "the steps")
    first, second = near_origin(source, target)
    fractions: Floats = np.minimum(overlap_volume(first, second, rows) / first.volumes[0], 1)
    return fractions.reshape(shape)[()]


def _read_steps(steps: Any, n: int) -> tuple[Floats, tuple[int, ...]]:
    """The steps as rows (m, n), and the shape of the result."""
    array = read_floats(steps, "the steps", finite=False)
    if n == 1 and (array.ndim == 0 or (array.ndim == 1 and len(array) != 1)):
        array = array[..., None]
    if array.shape[-1:] != (n,):
        raise InputError(
            f"the cell's dimension is {n}, so steps need shape (..., {n}), one step a row, not {array.shape}"
        )
    return array.reshape(-1, n), array.shape[:-1]
