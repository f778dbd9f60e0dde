"""Adaptive Gauss quadrature over one interval, with the rule and the estimate of `rules.adaptive`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...._base import ROUNDING, kernel_for
from ...._base.triples import TINY, Found
from ...rules.adaptive import (
    END_NODES,
    KINK,
    MOST_GAIN,
    NEAR_ROUNDING,
    ORDER,
    SQUARING,
    STALLED_FALL,
    interval_rule,
)
from .tables import ANALYTIC, EASY, NESTED, ROUGH, SMOOTH

Integrand = Callable[[Any, float], Found]  # (its own arguments, a position) -> a value and its error

# The Gauss rules' orders: the usual one, and those for EASY and NESTED integrands.
_ORDERS = ORDER, 8, 20
# One row for each node of each rule in turn; see `interval_rule`. A rule ends with two nodes at its ends.
_RULE = tuple(map(tuple, [row for order in _ORDERS for row in interval_rule(order).tolist()]))


def _rows(smoothness: int) -> tuple[int, int]:
    """The range of _RULE for that class of integrand. Only a ROUGH one is sampled at the ends."""
    k = {ROUGH: 0, SMOOTH: 0, ANALYTIC: 0, EASY: 1, NESTED: 2}[smoothness]
    first = sum(order + END_NODES for order in _ORDERS[:k])
    return first, first + _ORDERS[k] + END_NODES * (smoothness == ROUGH)


_FIRST, _LAST = zip(*map(_rows, range(NESTED + 1)), strict=True)
_MOST_EASY_GAIN = 3e-2  # about the square root of MOST_GAIN, for a rule of half the order
_DEEPEST = 50  # halvings of one panel: floats resolve no more
_BUDGET = 200  # halvings in one integral, which bounds the time spent on noise
# A panel's share of the tolerance is halved with the panel, but only this often: few panels lie deeper.
_SHARED_DEPTH = 4


class Goal(NamedTuple):
    """An integral should be within `atol`, or each of its panels within `rtol`.

    `smoothness` is one of the classes in `tables`, and selects the rule and its error estimate.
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
        """Bisect depth first, from left to right, without a stack.

        The current panel is number `index` among those of its `width`. `floor` is the rounding error so far,
        and `last` the ratio of quadrature error to rounding error before the last bisection.
        """
        total = total_error = floor = 0.0
        width, index, depth, halvings, last = upper - lower, 0, 0, 0, math.inf
        smoothness = goal.smoothness
        while depth or not index:
            value, error, rounding_error = rule(arguments, lower + index * width, width, smoothness)
            share = goal.atol / (1 << min(depth, _SHARED_DEPTH))
            ratio = error / (rounding_error + TINY)
            stalled = last / STALLED_FALL < ratio < NEAR_ROUNDING
            enough = error <= max(share, goal.rtol * abs(value), rounding_error, floor / (1 << _SHARED_DEPTH))
            if smoothness == EASY and not enough:
                smoothness = ANALYTIC
                continue
            if not (enough or stalled) and depth < _DEEPEST and halvings < _BUDGET:
                width, index, depth, halvings, last = width / 2, 2 * index, depth + 1, halvings + 1, ratio
                continue
            total, floor = total + value, floor + rounding_error
            total_error = total_error + error + rounding_error
            # After a right half, go back up to the first panel that has a right neighbour still to do.
            while depth and index & 1:
                width, index, depth = 2 * width, index >> 1, depth - 1
            index += 1
            last = last if depth else math.inf
        return total, total_error

    return integrate
