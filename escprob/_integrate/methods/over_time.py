"""A velocity jump with a drift, as a mixture over the flight's time of Gaussian problems."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base import Floats, Ints, Result
from ..rules.adaptive import integrate, panels, shortened
from .problem import Problem, Tolerance

_Solver = Callable[[Problem, Tolerance], Result]


def over_time(problem: Problem, tolerance: Tolerance, *, solve: _Solver) -> Result:
    """Average the Gaussian problem of time t over an exponential t. `solve` gives its probabilities.

    The variable is u, with t = first × sinh(u). That is linear up to `first`, a quarter of the time to cross
    the source or of the mean time if that is less, and logarithmic beyond.
    """
    rtol, atol = tolerance.rtol, tolerance.atol
    laws, (source, target, i, j) = problem.profile_law[problem.i], problem.pairs
    assert laws.shift is not None
    speed = np.linalg.norm(laws.shift, axis=1)
    first = np.minimum(source.thicknesses[i] / (speed + laws.scale), 1) / 4
    windows = np.full((len(i), 2), np.nan)
    for row in np.flatnonzero(laws.scale < speed / 20):
        ours, theirs = (next(b.grouped(k[[row]]))[1].points[0] for b, k in ((source, i), (target, j)))
        windows[row] = _window((theirs[:, None] - ours).reshape(-1, source.dimension), laws.shift[row])

    def integrand(rows: Ints, nodes: Floats) -> Result:
        t, every = (first[rows] * np.sinh(nodes[0])).ravel(), np.broadcast_to(rows, nodes[0].shape).ravel()
        law, each = laws[every], np.arange(len(t))
        law = replace(law, scale=law.scale * t, shift=law.shift * t[:, None], timed=False)
        then = Problem(
            source.take(i[every]),
            problem.target,
            each,
            each if problem.target is None else j[every],
            law,
            problem.escape,
        )
        value, error = solve(
            then, Tolerance(rtol / 4, np.minimum(atol[every] * np.exp(t / 2) / 4, 1), float(atol.min()))
        )
        weight = np.exp(-t).reshape(nodes[0].shape) * first[rows] * np.cosh(nodes[0])
        return value.reshape(weight.shape) * weight, error.reshape(weight.shape) * weight

    last = np.minimum(4 - np.log(atol), 700)
    spans = shortened(*panels(0 * last, np.arcsinh(last / first), np.arcsinh(windows / first[:, None])), 1.25)
    value, error = integrate(integrand, *spans, np.arange(len(i)), atol, rtol / 2, rough=True, budget=200)
    return value, error + np.exp(-last)


def _window(differences: Floats, velocity: Floats) -> tuple[float, float]:
    """When a ray of that velocity enters and leaves the points' hull: a narrow law sees nothing else."""
    from scipy.spatial import ConvexHull

    if len(velocity) == 1:
        return differences.min() / velocity[0], differences.max() / velocity[0]
    planes = ConvexHull(differences, qhull_options="QJ").equations
    rates = planes[:, :-1] @ velocity
    times = -planes[:, -1] / np.where(rates == 0, np.inf, rates)
    return times[rates < 0].max(), times[rates > 0].min()
