"""A velocity jump with a drift, as a mixture over the flight's time of Gaussian problems."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base import Floats, Ints, Result
from ..rules.adaptive import integrate, shortened
from .crossings import crossing_times
from .problem import Problem, Tolerance

_Solver = Callable[[Problem, Tolerance], Result]

_LONGEST_PANEL = 1.25  # in u. With _NARROW it makes a panel at most 25 standard deviations of a peak long
_NARROW = 20  # thermal speeds. Under a stronger drift the panels alone could miss a target, so they are cut
_BUDGET = 200  # halvings for one probability, beyond two for each panel
_LAST_TIME = 700  # exp(−t) underflows soon after


def over_time(problem: Problem, tolerance: Tolerance, *, solve: _Solver) -> Result:
    """Average the Gaussian problem of time t over an exponential t. `solve` gives its probabilities.

    The variable of integration is u, with t = first × sinh(u). That is linear up to `first`, and logarithmic
    beyond. `first` is a quarter of the time to cross the source, or of the mean time if that is less. The
    range ends where the remaining probability is well below `atol`.
    """
    rtol, atol = tolerance.rtol, tolerance.atol
    laws, (source, target, i, j) = problem.profile_law[problem.i], problem.pairs
    assert laws.shift is not None
    speed = np.linalg.norm(laws.shift, axis=1)
    first = np.minimum(source.thicknesses[i] / (speed + laws.scale), 1) / 4

    def integrand(rows: Ints, nodes: Floats) -> Result:
        t, every = (first[rows] * np.sinh(nodes[0])).ravel(), np.broadcast_to(rows, nodes[0].shape).ravel()
        law, each = laws[every], np.arange(len(t))
        law = replace(law, scale=law.scale * t, shift=law.shift * t[:, None], timed=False)
        targets = each if problem.target is None else j[every]
        at_times = Problem(source.take(i[every]), problem.target, each, targets, law, problem.escape)
        # Late times have little weight, so they may be less accurate. Weighted by exp(−t), these tolerances
        # integrate to atol / 2.
        allowed = np.minimum(atol[every] * np.exp(t / 2) / 4, 1)
        value, error = solve(at_times, Tolerance(rtol / 4, allowed, float(atol.min())))
        weight = np.exp(-t).reshape(nodes[0].shape) * first[rows] * np.cosh(nodes[0])
        return value.reshape(weight.shape) * weight, error.reshape(weight.shape) * weight

    last, every = np.minimum(4 - np.log(atol), _LAST_TIME), np.arange(len(i))
    cuts, narrow = [(every, 0 * last), (every, last)], np.flatnonzero(_NARROW * laws.scale < speed)
    for part, ours, theirs in source.paired(i[narrow], target, j[narrow]):
        rows, times = crossing_times(ours, theirs, laws.shift[narrow[part]], laws.scale[narrow[part]])
        cuts.append((narrow[part[rows]], times))
    rows, times = map(np.concatenate, zip(*cuts, strict=True))
    intervals = _between(rows, np.arcsinh(np.minimum(times, last[rows]) / first[rows]))
    panels = shortened(*intervals, _LONGEST_PANEL)
    value, error = integrate(integrand, *panels, every, atol, rtol / 2, rough=True, budget=_BUDGET)
    return value, error + np.exp(-last)


def _between(rows: Ints, cuts: Floats) -> tuple[Ints, Floats, Floats]:
    """The intervals (row, lower, upper) between the successive cuts of each row."""
    order = np.lexsort((cuts, rows))
    rows, cuts = rows[order], cuts[order]
    k = np.flatnonzero((np.diff(rows) == 0) & (np.diff(cuts) > 0))
    return rows[k], cuts[k], cuts[k + 1]
