"""Trying methods one after another, each on the rows whose tolerance the earlier ones missed.

Most methods take an absolute tolerance, while the user's is relative to a value that is not known yet. So a
method is first given the tolerance for a guess at the value, and is called again as the value emerges. The
constants here steer that iteration. They affect only its time: success is judged from the reported errors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base import EPS, Bools, Floats, Result
from ..kernels.laws import ProfileLaw
from .problem import Method, Problem, Tolerance

_FOR_ROUNDING = 0.05  # the fraction of an absolute tolerance kept for errors that are added after quadrature
_NEIGHBOUR = 0.03  # the guess for a transition: a typical one to a neighbouring cell
# A value that is smaller than its error e is next guessed to be _LEAP × e**_LEAP_POWER. The power makes each
# leap longer than the last, so that at the default rtol 1e-300 is reached in about ten calls.
_LEAP, _LEAP_POWER = 1e-6, 1.25
_HOPELESS = 1e6  # a method that misses its request by this factor is limited by rounding: do not ask again
_BEST_RTOL = 1e-13  # some hundreds of roundings. A slower method is not tried to improve on that
_UNDERFLOW = 1e-301  # errors below this count as 0; requests go at most four decades further down


def in_turn(methods: Sequence[Method], problem: Problem, tolerance: Tolerance) -> Result:
    """The best of the methods' results for each row. Later methods see only the unfinished rows."""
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
            # If two results contradict each other, either may be wrong. Their difference joins the error.
            difference = np.abs(found - value[rows])
            disagreement[rows] += np.where(difference > 2 * (found_error + error[rows]), 2 * difference, 0)
            better = found_error < error[rows]
            value[rows[better]], error[rows[better]] = found[better], found_error[better]
            short, request = _is_short(value, error, tolerance), _request(value, error, tolerance)
    return value.clip(0, 1), np.minimum(error + disagreement, 1)


def _first_guess(problem: Problem) -> Floats:
    """A guess at each value, from which the first tolerance is taken. A value above it needs only one call.

    A step of length r leaves a cell of diameter D with probability at least min(r / D, 1), and half of all
    steps exceed the median. So the guess for escape is at most twice too large, which `_request` allows for.
    """
    law, rows = problem.law, problem.i
    if not (problem.escape and isinstance(law, ProfileLaw)):
        return np.full(len(rows), _NEIGHBOUR)
    return np.minimum(law.profile.median * law.scale[rows] / problem.source.diameters[rows], 1 / 2)


def _is_short(value: Floats, error: Floats, tolerance: Tolerance) -> Bools:
    return error > np.maximum(np.maximum(tolerance.atol, tolerance.rtol * np.abs(value)), _UNDERFLOW)


def _request(value: Floats, error: Floats, tolerance: Tolerance) -> Floats:
    """The absolute tolerance to ask for. It is halved where it depends on the value found so far."""
    if not tolerance.rtol and tolerance.atol.min(initial=1) >= 4 * EPS:  # independent of the values
        return tolerance.atol * (1 - _FOR_ROUNDING)
    known = np.isinf(error) | (np.abs(value) > 2 * error)
    size = np.where(known, np.abs(value), _LEAP * np.minimum(error, 1) ** _LEAP_POWER)
    allowed = np.maximum(tolerance.atol, max(tolerance.rtol, 4 * EPS) * size)
    return np.asarray(np.maximum(allowed / 2, _UNDERFLOW / 1e4))
