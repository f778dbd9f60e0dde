"""Trying methods one after another, each on the rows that the ones before it left short.

Most methods take an absolute tolerance, while the user's is relative to a value that is not known yet. So
a method is asked for the tolerance of a guess, and asked again as the value emerges. The constants here
steer that search. They change how long it takes; whether the tolerance is met is judged from the errors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import EPS, Bools, Floats, Result
from ..kernels.laws import ProfileLaw
from .problem import Method, Problem, Tolerance

_FOR_ROUNDING = 0.05  # of an absolute tolerance, for what a method adds after its quadrature
_NEIGHBOUR = 0.03  # about a transition to a neighbour
# A value that is lost in its error e is next sought near _LEAP × e**_LEAP_POWER. The power makes each leap
# longer than the last, so that at the default rtol 1e-300 is reached in about ten calls.
_LEAP, _LEAP_POWER = 1e-6, 1.25
_HOPELESS = 1e6  # a method that misses its request by this factor is limited by rounding: do not ask again
_BEST_RTOL = 1e-13  # some hundreds of roundings: no slower method does better
_UNDERFLOW = 1e-301  # errors below this count as none; requests stop four decades further down


def in_turn(methods: Sequence[Method], problem: Problem, tolerance: Tolerance) -> Result:
    """The best of the methods' results for each row. Later methods see only the rows that are short."""
    count = len(problem.i)
    if methods[0].relative:
        value, error = methods[0].compute(problem, tolerance)
        methods = methods[1:]
        if (declined := np.isinf(error)).any():
            value = np.where(declined, _first_guess(problem), value)
    else:
        value, error = _first_guess(problem), np.full(count, np.inf)
    disagreement = np.zeros(count)
    for method in methods:
        if not (short := _is_short(value, error, tolerance)).any():
            break
        settled = error <= np.maximum(tolerance.acceptable, _BEST_RTOL * np.abs(value))
        asked = np.where(settled, 0, np.inf)  # the last request to this method; 0 where it is done
        request = _request(value, error, tolerance)
        while (rows := np.flatnonzero(short & (request < asked / 2))).size:
            wanted = tolerance[rows] if method.relative else replace(tolerance, atol=request[rows])
            found, found_error = method.compute(problem[rows], wanted)
            again = (found_error < _HOPELESS * request[rows]) & (not method.relative)
            asked[rows] = np.where(again, request[rows], 0)
            # Results that contradict each other are no better than their difference.
            difference = np.abs(found - value[rows])
            disagreement[rows] += np.where(difference > 2 * (found_error + error[rows]), 2 * difference, 0)
            better = found_error < error[rows]
            value[rows[better]], error[rows[better]] = found[better], found_error[better]
            short, request = _is_short(value, error, tolerance), _request(value, error, tolerance)
    return value.clip(0, 1), np.minimum(error + disagreement, 1)


def _first_guess(problem: Problem) -> Floats:
    """A guess at each value, from which the first tolerance is taken. A value above it needs only one call.

    A step of length r leaves a cell of diameter D at least min(r / D, 1) of the time, and half of all steps
    exceed the median. So the guess for escape is at most twice too large, which the request allows for.
    """
    law, rows = problem.law, problem.i
    if not (problem.escape and isinstance(law, ProfileLaw)):
        return np.full(len(rows), _NEIGHBOUR)
    return np.minimum(law.profile.median * law.scale[rows] / problem.source.diameters[rows], 1 / 2)


def _is_short(value: Floats, error: Floats, tolerance: Tolerance) -> Bools:
    return error > np.maximum(np.maximum(tolerance.atol, tolerance.rtol * np.abs(value)), _UNDERFLOW)


def _request(value: Floats, error: Floats, tolerance: Tolerance) -> Floats:
    """The absolute tolerance to ask for. Half of it is kept back where it rests on the value known so far."""
    if not tolerance.rtol and tolerance.atol.min(initial=1) >= 4 * EPS:  # then the values have no say
        return tolerance.atol * (1 - _FOR_ROUNDING)
    known = np.isinf(error) | (np.abs(value) > 2 * error)
    size = np.where(known, np.abs(value), _LEAP * np.minimum(error, 1) ** _LEAP_POWER)
    allowed = np.maximum(tolerance.atol, max(tolerance.rtol, 4 * EPS) * size)
    return np.asarray(np.maximum(allowed / 2, _UNDERFLOW / 1e4))
