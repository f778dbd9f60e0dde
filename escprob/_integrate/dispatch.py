"""Which integrator serves which cells and law, and what to try when it falls short."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._blocks import CORNERS, EPS, SIMPLICES, Floats, Ints
from . import apart, boundaries, cones, cubature
from .batches import Batch
from .densities import Located
from .quadrature import Result, integrate, panels, shortened
from .steps import Steps

_WIDEST = 1e36  # ratio of step to cell, either way: what the tables span, with room for their own ends
_HIGHEST_ORDER = {1: 10, 2: 4, 3: 4}  # past these a Gauss rule in the volumes costs more than the facets
_SURE_RTOL = 1e-13  # no slower method does better than this


@dataclass(frozen=True)
class Problem:
    """Transitions from source cells `i` to target cells `j`; or without a target, stay or `escape`.

    `law` is one density for all, or has a row for each cell of `source`.
    """

    source: Batch
    target: Batch | None
    i: Ints
    j: Ints
    law: Steps | Located
    escape: bool = False

    def __getitem__(self, rows: Ints) -> "Problem":
        return replace(self, i=self.i[rows], j=self.j[rows])

    @property
    def steps(self) -> Steps:
        assert isinstance(self.law, Steps)
        return self.law

    @property
    def pairs(self) -> tuple[Batch, Batch, Ints, Ints]:
        return self.source, self.source if self.target is None else self.target, self.i, self.j

    def distances(self) -> Result:
        """Bounds on the distances between a point of the source, shifted, and one of the target."""
        source, target, i, j = self.pairs
        way = (
            target.balls[0][j] - source.balls[0][i] - (0 if self.steps.shift is None else self.steps.shift[i])
        )
        between, radii = np.linalg.norm(way, axis=1), source.balls[1][i] + target.balls[1][j]
        return np.maximum(between - radii, 0), between + radii


# (problem, absolute tolerances) -> values and errors. The error is infinite where a method does not apply.
Method = Callable[[Problem, Floats], Result]


def solve(problem: Problem, rtol: float, atol: Floats, enough: float = 0.0) -> Result:
    """The probabilities to within max(atol, rtol × value) if possible, with honest errors in any case.

    Slower methods are not tried for an error that is below `enough`.
    """
    steps = problem.law
    if isinstance(steps, Located):
        return _refined(problem, [_by_cubature], rtol, atol, enough)
    source, scale = problem.source, steps.scale
    if steps.profile.name:
        span = source.diameters.copy()
        if problem.target is not None:
            np.maximum.at(span, problem.i, problem.distances()[1])
        scale = scale.clip(source.diameters / _WIDEST, span * _WIDEST)
    still = steps.scale[problem.i] == 0
    clamped = (scale != steps.scale)[problem.i] & ~still
    if clamped.any():
        problem = replace(problem, law=replace(steps, scale=np.where(steps.scale > 0, scale, 0)))

    value, error = np.empty(len(atol)), np.empty(len(atol))
    kinds = np.where(still, "still", source.kinds[problem.i] if problem.target is None else "transition")
    for kind in ("still", "transition", *dict.fromkeys(block.kind for block in source.blocks)):
        if not (rows := np.flatnonzero(kinds == kind)).size:
            continue
        part = problem if len(rows) == len(atol) else problem[rows]
        if kind == "still":
            value[rows], error[rows] = boundaries.at_the_mean(*part.pairs, steps, part.escape)
            continue
        if kind in CORNERS and steps.shift is None:
            points, whitening = source.frames(part.i), part.steps[part.i].whitening()
            found = cones.escape_or_stay(
                kind, points, whitening, steps.profile, part.escape, rtol, float(atol[rows].min())
            )
        else:
            found = _refined(part, _methods(steps, kind, rtol), rtol, atol[rows], enough)
        value[rows] = found[0].clip(0, 1)
        error[rows] = found[1] + _conditioning(part, value[rows])
    error += clamped * np.minimum(value, 1 - value)
    return value, np.where((value == 0) & (error < 1e-300), 0, error)  # below that, float64 has only 0


def _conditioning(problem: Problem, value: Floats) -> Floats:
    """What the rounding of the law and of the distances does to the values, whatever the method."""
    depth = 1 - np.log(value + 1e-300)  # a tail's value moves by about its logarithm times that rounding
    error: Floats = 8 * EPS * value * depth + (problem.steps.profile.flaw + 1e-304)
    if problem.steps.shift is None or problem.steps.timed:
        return error
    # A rounded shift moves a tail too, but by no more than the volume that it sweeps.
    blur, whitening = (
        EPS * np.abs(problem.steps.shift[problem.i]),
        np.abs(problem.steps[problem.i].whitening()),
    )
    in_tail = value * np.sqrt(2 * depth) * (whitening @ blur[:, :, None]).max(axis=(1, 2))
    error += np.minimum(4 * blur.max(axis=1) / problem.source.thicknesses[problem.i], in_tail)
    return error


def _methods(steps: Steps, kind: str, rtol: float) -> list[Method]:
    """What to try, in order, for a transition or a general cell, or for a standard cell under a drift."""
    if steps.timed:
        return [*[_by_cubature] * (kind in CORNERS), partial(_over_time, rtol=rtol)]
    return [
        *[_if_apart] * (kind == "transition" and steps.profile.analytic),
        *[_by_cubature_if_wide] * (kind in ("tetrahedron", "cube")),
        _by_potential,
        _without_cones,
        partial(_by_potential, other=True),
        partial(_by_cubature, last_resort=True),
    ]


def _refined(problem: Problem, methods: list[Method], rtol: float, atol: Floats, enough: float) -> Result:
    """Try the methods in turn. Their tolerances are absolute, so each is repeated as the value emerges."""
    value, error, clash = np.full(len(atol), 0.03), np.full(len(atol), np.inf), np.zeros(len(atol))
    for method in methods:
        asked = np.full(len(atol), np.inf)
        settled = np.isfinite(error) & (error <= np.maximum(enough, _SURE_RTOL * np.abs(value)))
        while True:
            known = np.isinf(error) | (np.abs(value) > 2 * error)
            size = np.where(known, np.abs(value), 1e-6 * np.minimum(error, 1) ** 1.25)
            request = np.maximum(np.maximum(atol, max(rtol, 4 * EPS) * size) / 2, 1e-305)
            short = error > np.maximum(np.maximum(atol, rtol * np.abs(value)), 1e-301)
            if not (rows := np.flatnonzero(short & ~settled & (request < asked / 2))).size:
                break
            found, doubt = method(problem[rows], request[rows])
            # Once a method is far from what it was asked, asking for more will not help.
            asked[rows] = np.where(doubt < 1e6 * request[rows], request[rows], 0)
            # Results that contradict each other are no better than their difference.
            difference = np.abs(found - value[rows])
            clash[rows] += np.where(difference > 2 * (doubt + error[rows]), 2 * difference, 0)
            better = doubt < error[rows]
            value[rows[better]], error[rows[better]] = found[better], doubt[better]
    return np.clip(value, 0, 1), np.minimum(error + clash, 1)


def _if_apart(problem: Problem, atol: Floats) -> Result:
    """Gauss rules in two simplices. Far apart, these need fewer digits than the facets, which cancel."""
    (source, target, i, j), n = problem.pairs, problem.source.dimension
    value, error = np.zeros(len(atol)), np.full(len(atol), np.inf)
    rows = np.flatnonzero((source.kinds[i] == SIMPLICES[n]) & (target.kinds[j] == SIMPLICES[n]))
    for part in np.array_split(rows, len(rows) // 8192 + 1) if rows.size else ():
        law = problem.steps[i[part]]
        differences = target.frames(j[part])[:, None] - source.frames(i[part])[:, :, None]
        if law.shift is not None:
            differences -= law.shift[:, None, None]
        whitening = law.whitening()
        differences = (differences.reshape(len(part), -1, n) @ whitening.mT).T.reshape(n, n + 1, n + 1, -1)
        volume = target.volumes[j[part]] * np.linalg.det(whitening)
        mean, doubt = apart.means(
            differences, law.profile, law.profile.pdf, atol[part] / volume, _HIGHEST_ORDER[n]
        )
        value[part], error[part] = (
            mean * volume,
            np.where(doubt * volume <= atol[part], doubt * volume, np.inf),
        )
    return value, error


def _by_potential(problem: Problem, atol: Floats, *, other: bool = False) -> Result:
    """The boundary integral, with whichever potential is the smaller between the cells."""
    steps, profile = problem.steps, problem.steps.profile
    typical = np.mean(problem.distances(), axis=0) * np.abs(steps[problem.i].whitening()).max(axis=(1, 2))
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


def _without_cones(problem: Problem, atol: Floats) -> Result:
    """A tolerance so tight that every reduction that would cancel is passed over."""
    return _by_potential(problem, atol * 1e-3)


def _by_cubature_if_wide(problem: Problem, atol: Floats) -> Result:
    """Shifted, a cell's facets are parallel to their twins and slow to sweep, while its regions are few."""
    value, error = np.zeros(len(atol)), np.full(len(atol), np.inf)
    law = problem.steps[problem.i]
    rows = np.flatnonzero(problem.source.diameters[problem.i] * np.abs(law.whitening()).max(axis=(1, 2)) < 8)
    if rows.size:
        value[rows], error[rows] = _by_cubature(problem[rows], atol[rows])
    return value, error


def _by_cubature(problem: Problem, atol: Floats, *, last_resort: bool = False) -> Result:
    value, error, rows = np.zeros(len(atol)), np.full(len(atol), np.inf), np.arange(len(atol))
    law, effort = problem.law, 0.3 / len(rows) if last_resort else 1  # that must not hold up a whole mesh
    if isinstance(law, Steps):  # it cannot integrate across a sphere on which the density breaks
        near, far = (
            np.searchsorted(law.profile.breaks, r / law.scale[problem.i]) for r in problem.distances()
        )
        rows = rows[near == far]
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


def _over_time(problem: Problem, atol: Floats, *, rtol: float) -> Result:
    """Average the Gaussian of time t over an exponential t = first × sinh(u), from the cell's own time on."""
    steps, (source, target, i, j) = problem.steps[problem.i], problem.pairs
    assert steps.shift is not None
    speed = np.linalg.norm(steps.shift, axis=1)
    first = np.minimum(source.thicknesses[i] / (speed + steps.scale), 1) / 4
    windows = np.full((len(i), 2), np.nan)
    for row in np.flatnonzero(steps.scale < speed / 20):
        ours, theirs = (next(b.grouped(k[[row]]))[1].points[0] for b, k in ((source, i), (target, j)))
        windows[row] = _window((theirs[:, None] - ours).reshape(-1, source.dimension), steps.shift[row])

    def integrand(rows: Ints, nodes: Floats) -> Result:
        t, every = (first[rows] * np.sinh(nodes[0])).ravel(), np.broadcast_to(rows, nodes[0].shape).ravel()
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
            then, rtol / 4, np.minimum(atol[every] * np.exp(t / 2) / 4, 1), enough=float(atol.min())
        )
        weight = np.exp(-t).reshape(nodes[0].shape) * first[rows] * np.cosh(nodes[0])
        return value.reshape(weight.shape) * weight, error.reshape(weight.shape) * weight

    last = np.minimum(4 - np.log(atol), 700)
    pieces = shortened(
        *panels(0 * last, np.arcsinh(last / first), np.arcsinh(windows / first[:, None])), 1.25
    )
    value, error = integrate(integrand, *pieces, np.arange(len(i)), atol, rtol / 2, rough=True, budget=200)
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
