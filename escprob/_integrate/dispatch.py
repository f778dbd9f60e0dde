"""Which integrator serves which cells and law, and what to try when it falls short."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from . import boundaries, cones, cubature
from .batches import Batch
from .densities import Located
from .quadrature import EPS, Array, Index, Result, integrate, panels
from .steps import Steps

_SCALES = 1e-30, 1e30  # of step to cell: what the tables span, with room for their own ends
_SURE_RTOL = 1e-13  # no slower method does better than this


@dataclass(frozen=True)
class Problem:
    """Transitions from source cells `i` to target cells `j`; or without a target, stay or `escape`.

    `law` is one density for all, or has a row for each cell of `source`.
    """

    source: Batch
    target: Batch | None
    i: Index
    j: Index
    law: Steps | Located
    escape: bool = False

    def __getitem__(self, rows: Index) -> "Problem":
        return replace(self, i=self.i[rows], j=self.j[rows])

    @property
    def steps(self) -> Steps:
        assert isinstance(self.law, Steps)
        return self.law

    @property
    def pairs(self) -> tuple[Batch, Batch, Index, Index]:
        return self.source, self.source if self.target is None else self.target, self.i, self.j

    def distances(self) -> Result:
        """Bounds on the distances between a point of the source, shifted, and one of the target."""
        source, target, i, j = self.pairs
        way = (
            target.balls[0][j] - source.balls[0][i] - (0 if self.steps.shift is None else self.steps.shift[i])
        )
        between, radii = np.linalg.norm(way, axis=1), source.balls[1][i] + target.balls[1][j]
        return np.maximum(between - radii, 0), between + radii


Method = Callable[[Problem, Array], Result]  # (problem, absolute tolerances) -> values and errors


def solve(problem: Problem, rtol: float, atol: Array, enough: float = 0.0) -> Result:
    """The probabilities to within max(atol, rtol × value) if possible, with honest errors in any case.

    Slower methods are not tried for an error that is below `enough`.
    """
    if isinstance(problem.law, Located):
        return _refined(problem, [_by_cubature], rtol, atol, enough)
    steps, size = problem.law, problem.source.balls[1]
    scale = np.clip(steps.scale, _SCALES[0] * size, _SCALES[1] * size) if steps.profile.name else steps.scale
    still, clamped = steps.scale[problem.i] == 0, (scale != steps.scale)[problem.i]
    problem = replace(problem, law=replace(steps, scale=scale))
    value, error, rest = np.zeros(len(atol)), np.zeros(len(atol)), ~still
    if (rows := np.flatnonzero(still)).size:
        value[rows], error[rows] = boundaries.at_the_mean(*problem[rows].pairs, steps, problem.escape)
    if problem.target is None and steps.shift is None:
        moving = np.flatnonzero(rest)
        for part, block in problem.source.grouped(problem.i[moving]):
            if block.kind != "general":
                rows, law = moving[part], problem.steps[problem.i[moving[part]]]
                found = cones.escape_or_stay(
                    block.kind,
                    block.points,
                    law.whitening(),
                    law.profile,
                    problem.escape,
                    rtol,
                    atol[rows].min(),
                )
                (value[rows], error[rows]), rest[rows] = found, False
    if (rows := np.flatnonzero(rest)).size:
        methods = (
            [_over_time]
            if steps.timed
            else [_by_potential, _without_cones, _by_other_potential, _by_cubature]
        )
        value[rows], error[rows] = _refined(problem[rows], methods, rtol, atol[rows], enough)
    # A tail's value moves by its logarithm times the rounding of the distance or of the law's scale.
    value = np.clip(value, 0, 1)
    error += ~still * (8 * EPS * value * (1 - np.log(value + 1e-300)) + steps.profile.flaw)
    error += np.where(clamped & ~still, np.minimum(value, 1 - value), 0) + np.where(value > 0, 1e-304, 0)
    return value, error


def _refined(problem: Problem, methods: list[Method], rtol: float, atol: Array, enough: float) -> Result:
    """Try the methods in turn. They take absolute tolerances, so each is repeated as the value comes to light."""
    value, error, clash = np.full(len(atol), 0.03), np.full(len(atol), np.inf), np.zeros(len(atol))
    for method in methods:
        asked = np.full(len(atol), np.inf)
        while True:
            size = np.where(np.isinf(error) | (np.abs(value) > 2 * error), np.abs(value), 1e-6 * error)
            request = np.maximum(np.maximum(atol, max(rtol, 4 * EPS) * size) / 2, 1e-305)
            goal = np.maximum(atol, rtol * np.abs(value))
            if method is not methods[0]:
                goal = np.maximum(np.maximum(goal, enough), _SURE_RTOL * np.abs(value))
            if not (rows := np.flatnonzero((error > goal) & (request < asked / 2))).size:
                break
            found, doubt = method(problem[rows], request[rows])
            asked[rows] = np.where(np.isfinite(doubt), request[rows], 0)
            # Results that contradict each other are no better than their difference.
            difference = np.abs(found - value[rows])
            clash[rows] = np.maximum(
                clash[rows], np.where(difference > 2 * (doubt + error[rows]), 2 * difference, 0)
            )
            better = doubt < error[rows]
            value[rows[better]], error[rows[better]] = found[better], doubt[better]
    return np.clip(value, 0, 1), np.minimum(error + clash, 1)


def _by_potential(problem: Problem, atol: Array, *, other: bool = False) -> Result:
    """The boundary integral, with whichever potential is the smaller between the cells."""
    steps, profile = problem.steps, problem.steps.profile
    typical = np.mean(problem.distances(), axis=0) / steps.scale[problem.i]
    decaying = (
        np.abs(profile.potential(True)(typical)) <= np.abs(profile.potential(False)(typical))
    ) != other
    value, error = np.zeros(len(atol)), np.zeros(len(atol))
    for side in (True, False):
        if (rows := np.flatnonzero(decaying == side)).size:
            pairs = problem[rows].pairs
            term, doubt = boundaries.potential_term(*pairs, steps, side, atol[rows])
            base, slack = (
                boundaries.at_the_mean(*pairs, steps, problem.escape) if side else (problem.escape, 0)
            )
            value[rows] = base + term if problem.escape else base - term
            error[rows] = doubt + slack + EPS * np.abs(base)
    return value, error


def _without_cones(problem: Problem, atol: Array) -> Result:
    """A tolerance so tight that every reduction that would cancel is passed over."""
    return _by_potential(problem, atol * 1e-3)


def _by_other_potential(problem: Problem, atol: Array) -> Result:
    return _by_potential(problem, atol, other=True)


def _by_cubature(problem: Problem, atol: Array) -> Result:
    value, error, rows = np.zeros(len(atol)), np.full(len(atol), np.inf), np.arange(len(atol))
    law, effort = problem.law, 1.0
    if isinstance(law, Steps):  # it cannot integrate across a sphere on which the density breaks
        near, far = (
            np.searchsorted(law.profile.breaks, r / law.scale[problem.i]) for r in problem.distances()
        )
        rows, effort = rows[near == far], 0.3 / len(rows)  # a last resort must not hold up a whole mesh
    source, target, i, j = problem[rows].pairs
    for part, ours, theirs in source.paired(i, target, j):
        stride = max(1, 2048 // (len(ours.facets) * len(theirs.facets) * source.dimension))
        for start in range(0, len(part), stride):
            some = slice(start, start + stride)
            at = rows[part[some]]
            value[at], error[at] = cubature.probabilities(
                ours[some],
                None if problem.target is None else theirs[some],
                law[problem.i[at]],
                problem.escape,
                atol[at],
                effort,
            )
    return value, error


def _over_time(problem: Problem, atol: Array) -> Result:
    """Average the Gaussian of time t over an exponential t, on panels that grow from the cells' own time."""
    steps, (source, target, i, j) = problem.steps[problem.i], problem.pairs
    assert steps.shift is not None
    speed = np.linalg.norm(steps.shift, axis=1)
    first = np.minimum(
        source.volumes[i] / (2 * source.balls[1][i]) ** (source.dimension - 1) / (speed + steps.scale), 1
    )
    ladder = first[:, None] * 8.0 ** np.arange(np.ceil(np.log(1 / first.min()) / np.log(8)) + 1)
    windows = np.full((len(i), 2), np.nan)
    for row in np.flatnonzero(steps.scale < speed / 20):
        ours, theirs = (next(b.grouped(k[[row]]))[1].points[0] for b, k in ((source, i), (target, j)))
        windows[row] = _window((theirs[:, None] - ours).reshape(-1, source.dimension), steps.shift[row])
    cuts = np.column_stack([np.where(ladder < 3, ladder, np.nan), windows, np.tile([8, 50], (len(i), 1))])

    def integrand(rows: Index, nodes: Array) -> Result:
        t, every = nodes[0].ravel(), np.broadcast_to(rows, nodes[0].shape).ravel()
        law, each = steps[every], np.arange(len(t))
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
            then, _SURE_RTOL, np.minimum(atol[every] * np.exp(t / 2) / 4, 1), enough=atol.min()
        )
        return (value * np.exp(-t)).reshape(nodes[0].shape), (error * np.exp(-t)).reshape(nodes[0].shape)

    last = np.minimum(10 - np.log(atol), 700)
    value, error = integrate(
        integrand, *panels(0 * last, last, cuts), np.arange(len(i)), atol, rough=True, budget=200
    )
    return value, error + np.exp(-last)


def _window(differences: Array, velocity: Array) -> tuple[float, float]:
    """When a ray of that velocity enters and leaves the hull of the points: a narrow law sees nothing else."""
    from scipy.spatial import ConvexHull

    if len(velocity) == 1:
        return differences.min() / velocity[0], differences.max() / velocity[0]
    planes = ConvexHull(differences, qhull_options="QJ").equations
    rates = planes[:, :-1] @ velocity
    times = -planes[:, -1] / np.where(rates == 0, np.inf, rates)
    return times[rates < 0].max(), times[rates > 0].min()
