"""The transition probability between two cells under a step law, in float64."""

import math
from typing import Any

import numpy as np

from .._base import Estimate, check_tolerance, with_default_settings
from .._cells import as_pair, near_origin
from .._geometry import Batch
from .._integrate import Problem, Tolerance, prepare, solve
from .._laws import Law, as_law
from .estimates import checked_estimate

_LAWS_AT_ONCE = 64


@with_default_settings
def transition_probability(
    source: Any, target: Any, law: Law, *, rtol: float = 1e-10, atol: float = 1e-15
) -> Estimate:
    """The probability that a particle, uniform in `source`, is in `target` after one step.

    The tolerances are those of `escape_probability`. Give `atol=0` for relative accuracy deep in a tail.
    """
    rtol, atol = check_tolerance("rtol", rtol), check_tolerance("atol", atol)
    source, target = as_pair(source, target)
    prepared, count = prepare(as_law(law, source.dimension), source.dimension), math.prod(law._shape)
    first, second = near_origin(source, target)
    ours, theirs = Batch([first]), None if source == target else Batch([second])
    value, error = np.empty(count), np.empty(count)
    for start in range(0, count, _LAWS_AT_ONCE):
        rows = np.arange(start, min(start + _LAWS_AT_ONCE, count))
        copies = rows - start  # the source is repeated for each law
        problem = Problem(ours.take(0 * rows), theirs, copies, 0 * rows if theirs else copies, prepared[rows])
        value[rows], error[rows] = solve(problem, Tolerance(rtol, np.full(len(rows), atol)))
    return checked_estimate(value, error, law._shape, rtol, atol)
