"""Transitions between any two cells, as integrals over their boundaries.

Under an isotropic law with ΔΦ = p, the divergence theorem in each cell gives ∫∫ p = −∮∮ Φ n·n′. The potential
that decays has ΔΦ = p − δ instead, and the δ leaves the cells' overlap volume to be added. In 1D and 2D a
drifting jump has such potentials too, one for each direction.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import EPS, Call, Floats, Result, run_kernels, summed
from ..kernels.profiles import built_in_profile
from ..kernels.scalar.cells import MANY, Pairs, edge_sums, triangle_sums
from ..kernels.scalar.directions import JUMP_SPEED, TableKind, blocks_for, direction_tables
from ..kernels.scalar.drifting_edges import Jump, drifting_sums
from ..kernels.scalar.memo import new_memo
from ..kernels.scalar.packing import packed
from ..kernels.scalar.tables import ANALYTIC, EASY
from ..rules.tables import Table
from .fixed import at_the_shift
from .problem import Problem, Tolerance
from .scalar_inputs import facet_table, in_calls, views_of

# Most pairs of facets round far below their share of the tolerance. So at first each may exceed it by this
# factor before a slower way is taken; `strict` is for the rows whose sum then misses.
_LENIENT, _STRICT = 8.0, 0.5
_FEW_DIGITS = 1e-7  # above this tolerance the short rule serves most lines
# Seconds of plain Python for one pair of facets, by dimension.
_SECONDS = {1: 2e-5, 2: 3e-4, 3: 3e-3}
_DRIFTING_SECONDS = {1: 5e-5, 2: 3e-3}


def over_boundaries(
    problem: Problem, tolerance: Tolerance, *, strict: bool = False, larger: bool = False
) -> Result:
    """The boundary integral, with whichever potential is the smaller between the cells, or the `larger`."""
    law, profile = problem.profile_law, problem.profile_law.profile
    typical = np.mean(problem.distances, axis=0) * law.stretches()[problem.i]
    decays_more = np.abs(profile.potential(True)(typical)) <= np.abs(profile.potential(False)(typical))
    value, error = np.zeros(len(typical)), np.zeros(len(typical))
    for decaying in (True, False):
        if (rows := np.flatnonzero((decays_more != larger) == decaying)).size:
            part = problem[rows]
            kernels = packed(profile, "decaying" if decaying else "growing")
            integral = _facet_sums(
                triangle_sums if profile.n == 3 else edge_sums,
                kernels._replace(
                    smoothness=_eased(kernels.smoothness, tolerance.atol[rows]),
                    leniency=_STRICT if strict else _LENIENT,
                ),
                part,
                tolerance.atol[rows],
                _SECONDS[profile.n],
                profile.potential(True) if decaying else None,
            )
            value[rows], error[rows] = _completed(part, integral, with_overlap=decaying)
    return value, error


def _eased(smoothness: int, atol: Floats) -> int:
    """EASY in place of ANALYTIC, if most rows ask for few digits."""
    return (
        EASY
        if smoothness == ANALYTIC and np.median(atol[:: len(atol) // 64 + 1]) > _FEW_DIGITS
        else smoothness
    )


def _completed(problem: Problem, integral: Result, with_overlap: bool) -> Result:
    """The probabilities from ∮∮ Φ n·n′ over the source's volume, with the overlap if Φ leaves one."""
    start, start_error = at_the_shift(problem, snap=False) if with_overlap else (problem.escape, 0)
    return start + integral[0] if problem.escape else start - integral[0], integral[
        1
    ] + start_error + EPS * np.abs(start)


def over_drifting_boundaries(problem: Problem, tolerance: Tolerance, *, strict: bool = False) -> Result:
    """The same under a drifting velocity jump. It serves 1D and 2D.

    A flight of mean length s has Φ = s exp(−r / s), which serves cells that do not touch. For those that do,
    Φ(0) is taken off, and their overlap is added. Where steps are long, the slope at 0 is taken off too.
    """
    law, n = problem.profile_law, problem.source.dimension
    value, error = np.zeros(len(problem.i)), np.full(len(problem.i), np.inf)
    if n == 3:
        return value, error
    assert law.shift is not None
    source, target, i, j = problem.pairs
    scale, speeds = law.scale[i], np.linalg.norm(law.shift[i], axis=1) / law.scale[i]
    gaps = np.maximum(target.boxes[0, j] - source.boxes[1, i], source.boxes[0, i] - target.boxes[1, j]).max(
        axis=1
    )
    farthest = (
        (
            np.maximum(source.boxes[1, i], target.boxes[1, j])
            - np.minimum(source.boxes[0, i], target.boxes[0, j])
        ).max(axis=1)
        * math.sqrt(n)
        / scale
    )
    kinds = np.where(
        farthest < (1 + speeds) / 2, "growing", np.where(gaps > 1e-6 * farthest * scale, "decaying", "level")
    )
    at_rest = replace(problem, law=replace(law, shift=None))
    served = speeds < JUMP_SPEED
    for kind in np.unique(kinds[served]).tolist():
        rows = np.flatnonzero(served & (kinds == kind))
        kernels, signs = _flight_potentials(kind, n)
        # Nearer than this, a kernel is a power of r that adds nothing.
        nearest = (
            gaps[rows] / scale[rows] / 2
            if kind == "decaying"
            else EPS * source.thicknesses[i[rows]] / scale[rows]
        )
        least, speed = min(nearest.min(), 1.0 if kind == "decaying" else EPS), speeds[rows].max()
        blocks = blocks_for(least, farthest[rows].max(), -speed, speed)
        tables = direction_tables(kernels, TableKind(n, timed=True, folded=False), *blocks)
        jump = Jump(tables, signs, n, _eased(ANALYTIC, tolerance.atol[rows]), _STRICT if strict else _LENIENT)
        integral = _facet_sums(drifting_sums, jump, problem[rows], tolerance.atol[rows], _DRIFTING_SECONDS[n])
        value[rows], error[rows] = _completed(at_rest[rows], integral, with_overlap=kind == "level")
    return value, error


@functools.cache
def _flight_potentials(kind: str, n: int) -> tuple[tuple[Table, ...], tuple[float, float]]:
    """|Φ| / r at unit mean length, in 2D with its mean over a cone, and their signs.

    Φ is exp(−r) if "decaying", exp(−r) − 1 if "level", and exp(−r) − 1 + r if "growing". Over r, the last two
    are in size a segment's escape and stay. The decaying one serves cells that lie apart, whose differences
    never reach the apex, so its mean may be taken from infinity.
    """
    flight = built_in_profile("flight", n)
    if kind == "decaying":
        return (flight.tail.times(-1), flight.tail.times(-2))[:n], (1.0, -1.0)
    table = flight.ray((1.0,), escape=kind == "level").mean
    return (table, table.mean(2))[:n], (-1.0, -1.0) if kind == "level" else (1.0, 1.0)


def _facet_sums(
    entry: Callable[..., None],
    kernels: Any,
    problem: Problem,
    atol: Floats,
    seconds: float,
    decaying: Table | None = None,
) -> Result:
    """The sum over each row's pairs of facets, over the source's volume.

    `seconds` is what one pair takes in plain Python. Given the `decaying` potential, cells with many facets
    leave out the pairs that lie beyond its reach.
    """
    (source, target, i, j), law = problem.pairs, problem.profile_law
    even = law.shift is None
    mirrored, labels, targets = bool(source is target and even and (i == j).all()), law.labels(), j
    if even and source is target and (mirrored or not labels.any()):
        ours = theirs = facet_table(source, labels)
    elif even and not labels.any():  # a pair of facets then has one value, whichever is the source's
        ours = theirs = facet_table(source.joined(target), np.zeros(len(source) + len(target), np.intp))
        targets = j + len(source)
    else:
        ours = facet_table(source, labels)
        theirs = facet_table(target, np.zeros(len(target), np.intp), first_number=len(ours.numbers))
    counts, views = source.facet_counts[i] * target.facet_counts[j], views_of(law)
    allowed, reach = atol * source.volumes[i] / counts, np.full(len(i), np.inf)
    if decaying is not None and (many := np.flatnonzero(counts > MANY)).size:
        largest = (
            2
            * max(ours.balls[3::4].max(), theirs.balls[3::4].max())
            * np.linalg.norm(law[i[many]].whitening(), 2, axis=(1, 2))
        )
        weight = largest ** (2 * source.dimension - 2) * views[i[many], -1]
        shift = 0 if law.shift is None else np.linalg.norm(law.shift[i[many]], axis=1)
        reach[many] = shift + law.scale[i[many]] * decaying.last_above(allowed[many] / 4 / weight)
    i, j = i.astype(np.int64), targets.astype(np.int64)
    rows, calls = in_calls(counts, Pairs(i, j, ours.starts[i], ours.starts[i + 1], allowed, reach, mirrored))

    def job(call: Call) -> Result:
        memo, values, errors = (
            new_memo(int(counts.sum()) * (1, 1, 8)[source.dimension - 1]),
            *np.zeros((2, len(rows))),
        )
        for part, pairs in calls:
            call(kernels, memo, views.ravel(), ours, theirs, pairs, values[part], errors[part])
        return values, errors

    values, errors = run_kernels(entry, job, seconds * counts.sum() / (1 + mirrored))
    volumes = source.volumes[i]
    # 0 × values carries a value that is not finite into its error, which then becomes infinite.
    return summed(rows, values, len(i)) / volumes, np.nan_to_num(
        summed(rows, errors + 0 * values, len(i)) / volumes, nan=np.inf, posinf=np.inf
    )
