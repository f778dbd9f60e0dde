"""Adaptive Gauss quadrature over one interval, with the rule and the estimate of `rules.adaptive`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...._base import ROUNDING, kernel_for
from ...._base.triples import TINY, Found
from ...rules.adaptive import KINK, MOST_GAIN, NEAR_ROUNDING, ORDER, SQUARING, STALLED_FALL, interval_rule
from .tables import ANALYTIC, EASY, ROUGH

Integrand = Callable[[Any, float], Found]  # (its own arguments, a place) -> a value and its error

# Each node's place and weight; its shares in the two highest Legendre terms; and in the misfits at the ends,
# where the last two nodes lie. Three rules follow one another: the usual one, EASY's and NESTED's.
_RULE = tuple(map(tuple, [row for order in (ORDER, 8, 20) for row in interval_rule(order).tolist()]))
_FIRST, _LAST = (0, 0, 0, 18, 28), (18, 16, 16, 26, 48)  # the rows by smoothness; only ROUGH takes the ends
_MOST_EASY_GAIN = 3e-2  # about the root of MOST_GAIN, for a rule of half the order
_DEEPEST = 50  # halvings of one panel: floats go no further
_BUDGET = 200  # halvings in one integral


class Goal(NamedTuple):
    """An integral should be within `atol`, or each of its panels within `rtol`.

    See `tables` for `smoothness`.
    """

    atol: float
    rtol: float
    smoothness: int


def adaptive(integrand: Integrand) -> Callable[[Any, float, float, Goal], Found]:
    """The function integrate(arguments, lower, upper, goal)."""

    @kernel_for(integrand)
    def rule(arguments: Any, lower: float, width: float, smoothness: int) -> tuple[float, float, float]:
        """The integral over one panel, its quadrature error and its rounding error."""
        total = size = rounding_error = high = highest = left = right = 0.0
        for k in range(_FIRST[smoothness], _LAST[smoothness]):
            place, weight, in_high, in_highest, in_left, in_right = _RULE[k]
            value, error = integrand(arguments, lower + width * place)
            total += weight * value
            size += weight * abs(value)
            rounding_error += weight * error
            high += in_high * value
            highest += in_highest * value
            left += in_left * value
            right += in_right * value
        error = abs(high) + abs(highest)
        if smoothness == ROUGH:
            error = KINK * (error + abs(left) + abs(right))
        elif smoothness >= ANALYTIC:
            most_gain = _MOST_EASY_GAIN if smoothness == EASY else MOST_GAIN
            error *= min(max(SQUARING * math.sqrt(error / (size + TINY)), most_gain), 1.0)
        return total * width, error * width, (rounding_error + ROUNDING * size) * width

    @kernel_for(integrand)
    def integrate(arguments: Any, lower: float, upper: float, goal: Goal) -> Found:
        """Halve from left to right. The panel at hand is number `index` of those that are `width` wide."""
        total = total_error = floor = 0.0
        width, index, depth, halvings, last = upper - lower, 0, 0, 0, math.inf
        smoothness = goal.smoothness
        while depth or not index:
            value, error, rounding_error = rule(arguments, lower + index * width, width, smoothness)
            share = goal.atol / (1 << min(depth, 4))
            ratio = error / (rounding_error + TINY)
            stalled = last / STALLED_FALL < ratio < NEAR_ROUNDING
            enough = error <= max(share, goal.rtol * abs(value), rounding_error, floor / 16)
            if smoothness == EASY and not enough:
                smoothness = ANALYTIC
                continue
            if not (enough or stalled) and depth < _DEEPEST and halvings < _BUDGET:
                width, index, depth, halvings, last = width / 2, 2 * index, depth + 1, halvings + 1, ratio
                continue
            total, total_error, floor = (
                total + value,
                total_error + error + rounding_error,
                floor + rounding_error,
            )
            # After a right half, go back up to the first panel that has a right neighbour still to do.
            while depth and index & 1:
                width, index, depth = 2 * width, index >> 1, depth - 1
            index += 1
            last = last if depth else math.inf
        return total, total_error

    return integrate
