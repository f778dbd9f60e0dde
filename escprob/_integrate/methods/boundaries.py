"""Transition, stay and escape probabilities of any cells, as double integrals over their boundaries.

Let p be the step's density, mapped so that it is isotropic, and Φ a radial potential with ΔΦ = p. With n and
n′ the outward normals of the source K and the target L, the divergence theorem in each cell gives

    vol(K) P(K → L) = ∫_K ∫_L p(y − x) dy dx = −∮∮ Φ(|y − x|) n·n′.

The right side is a sum over pairs of facets, like an entry of a Galerkin boundary element matrix. The kernels
in `kernels/scalar` compute each term. This module chooses the potential, lays out their input and adds up.

The terms cancel, so the smaller Φ is between the cells, the more digits survive. There are two potentials:

growing    is regular at 0. It is the smaller one when steps are long beside the cells.
decaying   vanishes beyond the reach of a step, so it suits short steps. It differs from the other by the
           fundamental solution of the Laplacian, so that ΔΦ = p − δ. The δ takes vol(K ∩ L) off the double
           integral, and that overlap is added back.

In 1D and 2D a drifting velocity jump has such potentials too, one for each direction. docs/method.md derives
both cases.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base import EPS, Call, Floats, Ints, Result, run_kernels, summed
from ..kernels.profiles import built_in_profile
from ..kernels.scalar.cells import (
    BALL,
    MANY,
    RADIUS,
    VIEW_NUMBER,
    FacetTable,
    Pairs,
    edge_sums,
    triangle_sums,
)
from ..kernels.scalar.directions import JUMP_SPEED, TableKind, blocks_for, direction_tables
from ..kernels.scalar.drifting_edges import Jump, drifting_sums
from ..kernels.scalar.memo import new_memo
from ..kernels.scalar.packing import packed
from ..kernels.scalar.tables import ANALYTIC, EASY, Kernels
from ..rules.tables import Table
from .fixed import at_the_shift
from .problem import Problem, Tolerance
from .scalar_inputs import facet_table, in_calls, views_of

# Each pair of facets gets an equal share of its row's tolerance, and most need far less than that. So at
# first a pair may exceed its share by the factor _LENIENT before the kernels try a slower way. Rows whose
# total then misses the tolerance are computed again with _STRICT.
_LENIENT, _STRICT = 8.0, 0.5
_FEW_DIGITS = 1e-7  # above this absolute tolerance, the Gauss rule of low order suffices on most lines
_TOUCHING = 1e-6  # cells whose bounding boxes are nearer than this fraction of their extent may touch
# Seconds of plain Python for one pair of facets, by dimension. They decide whether a job is worth compiling.
_SECONDS = {1: 2e-5, 2: 3e-4, 3: 3e-3}
_DRIFTING_SECONDS = {1: 5e-5, 2: 3e-3}
# The memo's entries for one pair of facets. In 3D it also holds pairs of their edges and vertices.
_MEMO_ENTRIES = {1: 1, 2: 1, 3: 8}


def over_boundaries(problem: Problem, tolerance: Tolerance, *, strict: bool = False) -> Result:
    """The boundary integral. Each row takes the potential that is smaller at its cells' typical distance."""
    law, profile = problem.profile_law, problem.profile_law.profile
    # The midpoint of the lower and upper bounds on the distance, in the law's units.
    typical = np.mean(problem.distances, axis=0) * law.stretches()[problem.i]
    decaying_size, growing_size = (np.abs(profile.potential(x)(typical)) for x in (True, False))
    decaying_is_smaller = decaying_size <= growing_size
    entry = triangle_sums if profile.n == 3 else edge_sums
    value, error = np.zeros(len(typical)), np.zeros(len(typical))
    for decaying in (True, False):
        if (rows := np.flatnonzero(decaying_is_smaller == decaying)).size:
            part, atol = problem[rows], tolerance.atol[rows]
            kernels = packed(profile, "decaying" if decaying else "growing")
            leniency = _STRICT if strict else _LENIENT
            kernels = kernels._replace(smoothness=_eased(kernels.smoothness, atol), leniency=leniency)
            potential = profile.potential(True) if decaying else None
            integral = _facet_sums(entry, kernels, part, atol, _SECONDS[profile.n], potential)
            value[rows], error[rows] = _probabilities(part, integral, with_overlap=decaying)
    return value, error


def _eased(smoothness: int, atol: Floats) -> int:
    """EASY, which tries a low-order rule first, in place of ANALYTIC if most rows ask for few digits."""
    loose = np.median(atol[:: len(atol) // 64 + 1]) > _FEW_DIGITS  # a sample of the rows will do
    return EASY if smoothness == ANALYTIC and loose else smoothness


def _probabilities(problem: Problem, integral: Result, with_overlap: bool) -> Result:
    """The probabilities, given the `integral` I = ∮∮ Φ n·n′ / vol(K).

    A transition or stay is P₀ − I, and escape is (1 − P₀) + I. Here P₀ is the overlap at the law's shift, as
    a fraction of the source, if the potential requires it, and otherwise 0.
    """
    value, error = integral
    start, start_error = at_the_shift(problem, snap=False) if with_overlap else (float(problem.escape), 0.0)
    return start + value if problem.escape else start - value, error + start_error + EPS * np.abs(start)


def over_drifting_boundaries(problem: Problem, tolerance: Tolerance) -> Result:
    """The boundary integral under a drifting velocity jump.

    It declines, with an infinite error, cells in 3D and drifts of `JUMP_SPEED` thermal speeds or more.

    Given its velocity, the step is a flight in one direction, of mean length s. Along that direction it has
    the potential s exp(−r / s), to which any linear function may be added. With r in units of s, each
    row takes the smallest that is valid:

    decaying   exp(−r), for cells that do not touch.
    level      exp(−r) − 1, for cells that may touch. Their overlap is then added.
    growing    exp(−r) − 1 + r, where steps are long beside the cells.
    """
    law, n = problem.profile_law, problem.source.dimension
    value, error = np.zeros(len(problem.i)), np.full(len(problem.i), np.inf)
    if n == 3:
        return value, error
    assert law.shift is not None
    # Speeds are in thermal speeds, and lengths in the thermal speed over the rate.
    source, target, i, j = problem.pairs
    scale, speeds = law.scale[i], np.linalg.norm(law.shift[i], axis=1) / law.scale[i]
    (low, high), (bottom, top) = source.boxes[:, i], target.boxes[:, j]
    gaps = np.maximum(bottom - high, low - top).max(axis=1) / scale
    farthest = (np.maximum(high, top) - np.minimum(low, bottom)).max(axis=1) * math.sqrt(n) / scale
    # In these units 1 + speeds is roughly the mean length of a step.
    long_steps, separate = farthest < (1 + speeds) / 2, gaps > _TOUCHING * farthest
    kinds = np.where(long_steps, "growing", np.where(separate, "decaying", "level"))
    # The overlap is taken at the zero step: the drift is a velocity, and does not shift the target.
    at_rest, accepted = replace(problem, law=replace(law, shift=None)), speeds < JUMP_SPEED
    for kind in np.unique(kinds[accepted]).tolist():
        rows = np.flatnonzero(accepted & (kinds == kind))
        # The tables must reach down to the gap, or else to distances at which the kernels add nothing.
        if kind == "decaying":
            nearest = min(gaps[rows].min() / 2, 1.0)
        else:
            nearest = EPS * min((source.thicknesses[i[rows]] / scale[rows]).min(), 1.0)
        speed, atol = speeds[rows].max(), tolerance.atol[rows]
        kernels, signs = _flight_potentials(kind, n)
        blocks = blocks_for(nearest, farthest[rows].max(), -speed, speed)
        tables = direction_tables(kernels, TableKind(n, timed=True, folded=False), *blocks)
        jump = Jump(tables, signs, n, _eased(ANALYTIC, atol), _LENIENT)
        integral = _facet_sums(drifting_sums, jump, problem[rows], atol, _DRIFTING_SECONDS[n])
        value[rows], error[rows] = _probabilities(at_rest[rows], integral, with_overlap=kind == "level")
    return value, error


@functools.cache
def _flight_potentials(kind: str, n: int) -> tuple[tuple[Table, ...], tuple[float, float]]:
    """The tables of a potential, and their signs.

    The first table is |Φ| / r at unit mean length. In 2D a second holds the size of its mean over a cone.

    For "level" and "growing", |Φ| / r equals the escape and the stay probability of a segment of length r,
    which the profile has. "decaying" is used only for separate cells, whose differences never reach a cone's
    apex. Its mean over the cone may therefore be integrated from infinity, which keeps it small.
    """
    flight = built_in_profile("flight", n)
    if kind == "decaying":  # times(k) multiplies by r^k, so these are exp(−r) / r and exp(−r) / r²
        return (flight.tail.times(-1), flight.tail.times(-2))[:n], (1.0, -1.0)
    sign = {"level": -1.0, "growing": 1.0}[kind]
    table = flight.ray((1.0,), escape=kind == "level").mean
    return (table, table.mean(2))[:n], (sign, sign)


def _facet_tables(problem: Problem) -> tuple[FacetTable, FacetTable, Ints, bool]:
    """The sources' and the targets' facets, each row's target there, and whether the rows are mirrored.

    The kernels cache each integral by the numbers of its two faces, in either order. If the law is symmetric
    and the same for both cells, the order does not matter, so sources and targets are numbered together and
    share more integrals. Otherwise they get disjoint numbers. Rows are mirrored if the law is symmetric and
    each source is its own target: then only half of the pairs of facets need computing.
    """
    (source, target, i, j), law = problem.pairs, problem.profile_law
    symmetric, labels = law.shift is None, law.labels()
    mirrored, one_law = bool(source is target and symmetric and (i == j).all()), not labels.any()
    if mirrored or (symmetric and one_law and source is target):
        both = facet_table(source, labels)
        return both, both, j, mirrored
    if symmetric and one_law:
        both = facet_table(source.joined(target), np.zeros(len(source) + len(target), np.intp))
        return both, both, j + len(source), mirrored
    ours = facet_table(source, labels)
    return ours, facet_table(target, np.zeros(len(target), np.intp), len(ours.numbers)), j, mirrored


def _reach(problem: Problem, potential: Table, diameter: float, allowed: Floats) -> Floats:
    """For each row, the distance beyond which a pair of facets adds less than a quarter of `allowed`.

    A pair adds at most the decaying `potential` at its distance, times the product of the facets' areas. No
    facet is wider than `diameter`.
    """
    law = problem.profile_law[problem.i]
    widest = diameter * np.linalg.norm(law.whitening(), 2, axis=(1, 2))  # in the law's units
    # VIEW_NUMBER converts volumes back from the law's units.
    weight = widest ** (2 * problem.source.dimension - 2) * views_of(law)[:, VIEW_NUMBER]
    shift = 0 if law.shift is None else np.linalg.norm(law.shift, axis=1)
    return np.asarray(shift + law.scale * potential.last_above(allowed / 4 / weight))


def _facet_sums(
    entry: Callable[..., None],
    kernels: Kernels | Jump,
    problem: Problem,
    atol: Floats,
    seconds: float,
    decaying: Table | None = None,
) -> Result:
    """For each row, the sum of ∫∫ Φ n·n′ over its pairs of facets, divided by the source's volume.

    `entry` is the kernel that computes the sums, and `seconds` what one pair takes it in plain Python. Given
    the `decaying` potential, cells with many facets skip the pairs that lie beyond its reach.
    """
    source, target, i, j = problem.pairs
    ours, theirs, targets, mirrored = _facet_tables(problem)
    counts, volumes = source.facet_counts[i] * target.facet_counts[j], source.volumes[i]
    allowed, reach = atol * volumes / counts, np.full(len(i), np.inf)  # for each pair of facets
    if decaying is not None and (many := np.flatnonzero(counts > MANY)).size:
        diameter = 2 * max(facets.balls[RADIUS::BALL].max() for facets in (ours, theirs))
        reach[many] = _reach(problem[many], decaying, diameter, allowed[many])
    i, targets = i.astype(np.int64), targets.astype(np.int64)
    all_pairs = Pairs(i, targets, ours.starts[i], ours.starts[i + 1], allowed, reach, mirrored)
    rows, calls = in_calls(counts, all_pairs)
    views = views_of(problem.profile_law).ravel()

    def job(call: Call) -> Result:
        memo = new_memo(int(counts.sum()) * _MEMO_ENTRIES[source.dimension])
        values, errors = np.zeros((2, len(rows)))
        for part, pairs in calls:
            call(kernels, memo, views, ours, theirs, pairs, values[part], errors[part])
        return values, errors

    values, errors = run_kernels(entry, job, seconds * counts.sum() / (1 + mirrored))
    errors = np.where(np.isfinite(values) & np.isfinite(errors), errors, np.inf)
    return summed(rows, values, len(i)) / volumes, summed(rows, errors, len(i)) / volumes
