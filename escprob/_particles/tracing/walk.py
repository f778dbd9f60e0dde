"""Ray tracing from cell to cell: the scores of one path. Kernels.

A path is a start point, a velocity and a weight. It runs straight, except where a wall turns or moves it.
Instead of sampling where the step ends, the walk scores in each cell the probability that it ends there,
given the path's line. This is the expected-value estimator of particle transport. For one path:

1. Find the chord of the source cell through the start point. A uniform start is also uniform along its chord,
   so the probability of staying is a closed form in the chord's length. The source scores that, and the path
   moves to the exit with the rest of its weight. A path that must start at its point, as on a wall, has a
   chord of 0, and begins with step 3.
2. Cross the facet. If a cell lies beyond it, enter that. A wall takes a share of the weight as leakage, which
   is all of it if the wall is open, and sends the rest back. If the cell is ABSENT from this task's part of
   the mesh, the path stops, and its whole row is traced again in the whole mesh.
3. Score in the current cell the share of the weight whose step ends before the next facet, and move there
   with the rest. Repeat from 2 until no weight is left.

The scores of a path add up to its first weight, whichever way rounding sends it at an edge or a vertex.

There are two kinds of law:

- A *collision* law (`Flight`, `VelocityJump`) ends the step at the collision rate of the current cell.
- Any other law draws the *whole step*, which serves as the velocity and lasts for the time 1.

With degree 1, each score is also tallied times φₐ(start) φ_b(end), for the basis functions of `basis.py`.
The particles that stay on their chord are an exception. For them the walk uses the identity

    φ(end) 1{stays} = φ(start) + ∫ v·∇φ dt − φ(exit) 1{leaves},

with the integral over the track in the source. It tallies only the last two terms, times φₐ(start). The first
gives the identity matrix, which `rows.py` adds exactly: in a thick cell, its noise would swamp the diffusion.
The two terms go into the moments of the record STARTED, since every path has that record and may have no
other in its source. `rows.py` adds them to the source's own block.

In a cell that is marked `timed`, the walk also scores the time spent in it. `times.py` says why.
"""

import math
from typing import NamedTuple

from ..._base import check_time_limit, inlined
from ..._base.triples import TINY, Array, Vector, dot, index_of, moved, times
from .basis import basis_at, basis_slope
from .crossing import ABSENT, NO_FACET, OUTSIDE, Cells, across, advanced, facet_count, next_exit, normal_at
from .reflection import reflected
from .tally import ENDS, EXITS, LEAKS, LOST, OTHERS, STARTED, TIMES, TRUNCATED, Tally, add_moments, score

_SMALL_DEPTH = 1e-3  # below it 1 − e^−τ and what follows from it cancel, and their series are used
_OPAQUE = 40  # above this depth 1 − e^−τ rounds to 1, and an exponential that underflows is slow
_FINAL_SPEEDUP = 64  # the logarithm of the factor by which a truncated path's clock is finally accelerated
_LEAST_SPARED = 0.25  # a path that has lost more than the rest at walls is no rare event for them
_ORIGIN = (0.0, 0.0, 0.0)


class PathRules(NamedTuple):
    """How paths are scored, reflected and ended.

    collides: true for a collision law, false for one that draws the whole step.
    degree: 1 if moments are tallied, and else 0.
    along_chords: whether the start may be averaged along its chord. It may not on a wall, nor in an
        axisymmetric mesh if the law's drift or axes turn with the start.
    space: the dimension in which a diffuse wall draws directions. It may exceed the mesh's, as for a slab.
    cutoff: a path plays Russian roulette once its weight is below cutoff × the weight that left the source.
    crossing_limit: the number of crossings after which a path is truncated, as in a nearly closed void. Its
        clock then runs exponentially faster, which spreads the remaining weight over the cells that follow,
        and at twice the limit it stops. This is biased, so that weight is added to the error.
    albedos: for each boundary, the share of the weight that it sends back.
    reflections: for each boundary, MIRROR or DIFFUSE.
    """

    collides: bool
    degree: int
    along_chords: bool
    space: int
    cutoff: float
    crossing_limit: int
    albedos: Array
    reflections: Array


class Path(NamedTuple):
    """A path at its start, with the random numbers that it may need.

    time, facet: when and where it first leaves the source.
    chord: the time in which it would cross the source along its line, or 0 if it starts at its point.
    roulette, start_quantile, end_quantile, track_quantile: uniform numbers, for the roulette and for the
        positions that moments sample.
    seed: the state of the generator for diffuse walls.
    """

    source: int
    point: Vector
    velocity: Vector
    weight: float
    time: float
    facet: int
    chord: float
    scramble: int
    roulette: float
    start_quantile: float
    end_quantile: float
    track_quantile: float
    seed: int


class _Anchor(NamedTuple):
    """Where step 1 leaves a path: at the exit from its chord, or at its start if the chord is 0.

    start: φ at the start of the particles that get this far. Under a collision law, which has no memory, it
        holds for every later score.
    """

    point: Vector
    velocity: Vector
    start: Vector


class _Load(NamedTuple):
    """What a path carries after step 1.

    expected: what its `weight` would be without roulette.
    floor: the weight below which it plays Russian roulette.
    spared: the factor by which walls have lowered that floor.
    departed: the sum of its scores so far, each times φ at its start.
    """

    weight: float
    expected: float
    floor: float
    spared: float
    departed: Vector


class _Segment(NamedTuple):
    """A path's way through one cell: from `point`, for a `time`.

    clock: the time from the anchor to `point`.
    speedup: the rate of that clock, which is 1 unless the path is truncated.
    is_last: whether all weight ends at `point`, because the path finds no exit or must stop.
    """

    cell: int
    point: Vector
    velocity: Vector
    time: float
    clock: float
    speedup: float
    is_last: bool


@inlined
def follow(cells: Cells, rules: PathRules, tally: Tally, path: Path) -> int:
    """Score a path, by the three steps above. Returns the number of facets tested, as a measure of work."""
    cell, point, velocity, time, facet = path.source, path.point, path.velocity, path.time, path.facet
    started = score(tally, _column(cells, OTHERS, STARTED), path.scramble, path.weight)

    # Step 1. `leaving` is the weight that it passes on, and `back` the time from its start to the anchor.
    leaving, back = path.weight, (0.0, 0.0)
    if path.chord > 0:
        point, velocity = advanced(cells, point, velocity, time)
        leaving, back = _score_chord(cells, rules, tally, path, started, point, velocity)
    start = _mean_basis(cells, cell, point, velocity, -back[0], -back[1]) if rules.degree else _ORIGIN
    anchor, load = (
        _Anchor(point, velocity, start),
        _Load(leaving, leaving, rules.cutoff * leaving, 1.0, _ORIGIN),
    )

    clock, speedup, crossings, seed, tested = 0.0, 1.0, 0, path.seed, facet_count(cells, cell)
    while load.weight > 0:
        # Step 3. A path that has crossed its chord skips it at first, and goes on with step 2.
        if crossings or path.chord == 0:
            is_last = facet == NO_FACET or crossings >= 2 * rules.crossing_limit
            segment = _Segment(cell, point, velocity, 0.0 if is_last else time, clock, speedup, is_last)
            load = _score_segment(cells, rules, tally, path, anchor, segment, load)
            if load.weight == 0:
                break
            point, velocity = advanced(cells, point, velocity, time)
            clock += time * speedup

        # Step 2.
        beyond, point = across(cells, facet, point)
        if beyond == ABSENT:
            score(tally, _column(cells, OTHERS, LOST), path.scramble, load.weight)
            break
        if not crossings:
            _score_first_exit(cells, tally, path, beyond, load.weight)
        if beyond != OUTSIDE:
            cell = beyond
        else:
            check_time_limit()
            boundary = cells.boundaries[facet]
            load = _score_wall(cells, rules, tally, path, anchor, boundary, clock, load)
            if load.weight == 0:
                break
            normal = normal_at(cells.planes, facet)
            velocity, seed = reflected(rules.reflections[boundary], normal, rules.space, velocity, seed)

        crossings += 1
        if crossings >= rules.crossing_limit:
            if crossings == rules.crossing_limit:
                score(tally, _column(cells, OTHERS, TRUNCATED), path.scramble, load.weight)
            speedup *= 1 + _FINAL_SPEEDUP / rules.crossing_limit
        time, facet = next_exit(cells, cell, point, velocity)
        tested += facet_count(cells, cell)

    if rules.degree:  # subtract E[φₐ(start) φ_b(exit); leaves] from the source's block
        lost = times(-1.0, basis_at(cells.bases, path.source, anchor.point))
        add_moments(tally, started, leaving, load.departed, -1.0, lost)
    return tested


@inlined
def _column(cells: Cells, kind: int, k: int) -> int:
    return kind * len(cells.rates) + k


@inlined
def _basis_along(cells: Cells, cell: int, point: Vector, velocity: Vector, time: float) -> Vector:
    """A cell's φ at that time along a line."""
    return basis_at(cells.bases, cell, advanced(cells, point, velocity, time)[0])


@inlined
def _mean_basis(
    cells: Cells, cell: int, point: Vector, velocity: Vector, mean: float, sample: float
) -> Vector:
    """The mean of a cell's φ at a random time along a line, given that time's mean and one sample of it.

    Along a Cartesian line φ is linear, so the mean time suffices. In a ring the sample is needed for an
    unbiased estimate, but moved along the tangent to the mean time, it has only the curvature's noise.
    """
    place, tangent = advanced(cells, point, velocity, mean)
    if cells.axisymmetric:
        place = moved(advanced(cells, point, velocity, sample)[0], mean - sample, tangent)
    return basis_at(cells.bases, cell, place)


# The source


@inlined
def _score_chord(
    cells: Cells,
    rules: PathRules,
    tally: Tally,
    path: Path,
    started: int,
    exit_point: Vector,
    velocity: Vector,
) -> tuple[float, tuple[float, float]]:
    """Step 1. Returns the weight that leaves, and the mean and a sample of its time from start to exit.

    That time is uniform between 0 and `chord` for all particles. A whole step leaves if it is below 1. Under
    a collision law a particle leaves with probability e^(−rate × time), whose mean is (1 − e^−τ) / τ for
    τ = rate × chord.
    """
    source, chord = index_of(path.source), path.chord
    depth = cells.rates[source] * chord
    collided = _collided(depth) if rules.collides else 0.0
    if not rules.collides:
        leave = min(1.0, 1 / chord)
        stay = 1 - leave
    elif depth < _SMALL_DEPTH:
        stay = depth * (1 / 2 - depth * (1 / 6 - depth * (1 / 24 - depth / 120)))
        leave = 1 - stay
    else:
        leave = collided / depth
        stay = 1 - leave
    if stay > 0:
        score(tally, _column(cells, ENDS, source), path.scramble, path.weight * stay)
    if not (rules.degree or cells.timed[source]):
        return path.weight * leave, (0.0, 0.0)

    # The time from the start to the exit, for those that leave, as a fraction of the chord. φ is linear along
    # a Cartesian chord, so that time's mean and variance suffice there. In an axisymmetric mesh φ is not
    # linear along the chord, and the time is sampled.
    sampled = cells.axisymmetric and rules.degree > 0
    mean = _collision_mean(depth, collided) if rules.collides else leave / 2
    if sampled:
        quantile, variance = path.start_quantile, 0.0
        back = _collision_quantile(depth, collided, quantile) if rules.collides else leave * quantile
    else:
        back, variance = mean, _collision_variance(depth, collided) if rules.collides else leave * leave / 12

    # `track` is the mean time spent on the chord. It is an integral over pairs of a start and a later point,
    # weighted by the probability that the step lasts from one to the other. That is also the weight of a
    # start `back` before the exit, so a pair's distance is distributed as `back`. The pair's start can then
    # lie anywhere in the first 1 − back of the chord, its `room`.
    room = 1 - back
    track, start = path.weight * leave * chord * room, _ORIGIN
    if rules.degree:
        # Where the pair starts: uniform in the room, whose mean place is E[room²] / (2 E[room]).
        offset = (path.track_quantile if sampled else 0.5) * (room + variance / (room + TINY))
        start = _basis_along(cells, source, exit_point, velocity, (offset - 1) * chord)
        later_velocity = advanced(cells, exit_point, velocity, (offset - room) * chord)[1]
        slope = basis_slope(cells.bases, source, later_velocity)
        add_moments(tally, started, track, times(track, start), 0.0, slope)
    if cells.timed[source]:
        _score_time(cells, rules, tally, source, path.scramble, track, start)
    return path.weight * leave, (mean * chord, back * chord)


@inlined
def _score_first_exit(cells: Cells, tally: Tally, path: Path, beyond: int, weight: float) -> None:
    """Score, for `Trace.exits`, the weight that leaves the source towards the cell `beyond`.

    For a given direction, the chords of a Cartesian simplex have the same distribution of lengths whichever
    facet they end on. So the weight can be split among its facets in proportion to their projected areas,
    which has far less variance than scoring the one facet that the path hits. That needs one neighbour for
    each facet, so a simplex with non-conforming or periodic facets, like any other cell, scores only the
    facet that is hit.
    """
    source = index_of(path.source)
    first, last = index_of(cells.first[source]), index_of(cells.first[source + 1])
    is_plain = last - first == cells.dimension + 1 and cells.first_contact[last] == cells.first_contact[first]
    if cells.axisymmetric or path.chord == 0 or not is_plain:
        score(tally, _column(cells, EXITS, source if beyond == OUTSIDE else beyond), path.scramble, weight)
        return
    areas = (
        _projected_area(cells, first, path.velocity),
        _projected_area(cells, first + 1, path.velocity),
        _projected_area(cells, first + 2, path.velocity) if cells.dimension > 1 else 0.0,
        _projected_area(cells, first + 3, path.velocity) if cells.dimension > 2 else 0.0,
    )
    total_area = areas[0] + areas[1] + areas[2] + areas[3]
    for k in range(4):
        if areas[k] > 0:
            part, facet = weight * (areas[k] / total_area), first + k
            cell = cells.beyond[facet]
            column = _column(cells, EXITS, source if cell == OUTSIDE else cell)
            score(tally, _column(cells, OTHERS, LOST) if cell == ABSENT else column, path.scramble, part)


@inlined
def _projected_area(cells: Cells, facet: int, velocity: Vector) -> float:
    """Up to a common factor, a facet's area projected along the velocity; 0 if it faces backward."""
    return float(cells.sizes[index_of(facet)] * max(dot(normal_at(cells.planes, facet), velocity), 0.0))


# Segments and walls


@inlined
def _score_segment(
    cells: Cells, rules: PathRules, tally: Tally, path: Path, anchor: _Anchor, segment: _Segment, load: _Load
) -> _Load:
    """Step 3. Returns what the path carries at the segment's end."""
    cell, point, velocity, time, clock, speedup, is_last = segment
    depth = cells.rates[index_of(cell)] * time * speedup
    # A whole step that started the time `back` before the anchor is still under way if back < max_back. A
    # larger `back` is an earlier start, so the step ends in this segment if also back > min_back.
    max_back, min_back = min(path.chord, 1 - clock), 1 - clock - time * speedup
    share = _collided(depth) if rules.collides else _share_above(min_back, max_back)
    if cells.timed[index_of(cell)]:
        spent = load.weight * time * (share / depth if depth > 0 else 1.0)
        _score_time(cells, rules, tally, cell, path.scramble, spent, anchor.start)
    ending, weight, expected = _reduced(load, 1.0 if is_last else share, path.roulette)
    start = anchor.start
    if ending > 0:
        record = score(tally, _column(cells, ENDS, cell), path.scramble, ending)
        if rules.degree:
            if rules.collides:
                ahead = sample = time * _collision_mean(depth, share)
                if cells.axisymmetric:
                    sample = time * _collision_quantile(depth, share, path.end_quantile)
            else:
                back = max_back - path.start_quantile * (max_back - min(max(min_back, 0.0), max_back))
                ahead = sample = min(time, (1 - clock - back) / speedup)
                start = _basis_along(cells, path.source, anchor.point, anchor.velocity, -back)
            end = _mean_basis(cells, cell, point, velocity, ahead, sample)
            add_moments(tally, record, ending, times(ending, start), 1.0, end)
    departed = moved(load.departed, ending, start) if rules.degree else _ORIGIN
    return _Load(weight, expected, load.floor, load.spared, departed)


@inlined
def _score_wall(
    cells: Cells,
    rules: PathRules,
    tally: Tally,
    path: Path,
    anchor: _Anchor,
    boundary: int,
    clock: float,
    load: _Load,
) -> _Load:
    """Score the share that a wall does not send back. Returns the rest.

    The roulette would make a small share a rare event, yet a chain of steps divides by it. So the floor falls
    with the weight, and the share is scored as it is. Larger losses go to the roulette, which ends the path.
    """
    albedo, floor, spared = rules.albedos[boundary], load.floor, load.spared
    if spared * albedo > _LEAST_SPARED:
        leaking, weight, expected = load.weight * (1 - albedo), load.weight * albedo, load.expected * albedo
        floor, spared = floor * albedo, spared * albedo
    else:
        leaking, weight, expected = _reduced(load, 1 - albedo, path.roulette)
    start = anchor.start
    if leaking > 0:
        score(tally, _column(cells, OTHERS, LEAKS + boundary), path.scramble, leaking)
        if rules.degree and not rules.collides:
            back = path.start_quantile * min(path.chord, 1 - clock)
            start = _basis_along(cells, path.source, anchor.point, anchor.velocity, -back)
    return _Load(weight, expected, floor, spared, moved(load.departed, leaking, start))


@inlined
def _reduced(load: _Load, share: float, uniform: float) -> tuple[float, float, float]:
    """Take a share from a path. Returns the weight taken, the weight left, and the new `expected`.

    An exponential weight never reaches 0, so below the floor it plays Russian roulette. `uniform` is the same
    at every call for a path, which keeps the weight `floor` until `expected` falls to uniform × floor. So it
    is alive with probability expected / floor, and each score has the right mean. Since the caller scores
    whatever the path loses, nothing is created or destroyed.
    """
    taken, floor = load.expected * share, load.floor
    expected = load.expected - taken
    if expected >= floor:
        return taken, expected, expected
    left = floor if expected > uniform * floor else 0.0
    return load.weight - left, left, expected


@inlined
def _share_above(min_back: float, max_back: float) -> float:
    """The probability that a uniform number between 0 and `max_back` is above `min_back`."""
    if min_back <= 0:
        return 1.0
    return 1 - min_back / max_back if min_back < max_back else 0.0


@inlined
def _score_time(
    cells: Cells, rules: PathRules, tally: Tally, cell: int, scramble: int, spent: float, start: Vector
) -> None:
    if spent > 0:
        record = score(tally, _column(cells, TIMES, cell), scramble, spent)
        if rules.degree:
            add_moments(tally, record, spent, times(spent, start), 1.0, _ORIGIN)


# Collisions within a segment of optical depth τ. Given that there is one, its place is a fraction of the
# segment, with a density proportional to e^(−τ x). `collided` is 1 − e^−τ.


@inlined
def _collided(depth: float) -> float:
    if depth < _SMALL_DEPTH:
        return depth * (1 - depth * (1 / 2 - depth * (1 / 6 - depth * (1 / 24 - depth / 120))))
    return 1 - math.exp(-depth) if depth < _OPAQUE else 1.0


@inlined
def _collision_mean(depth: float, collided: float) -> float:
    return 1 / 2 - depth / 12 if depth < _SMALL_DEPTH else 1 / depth - (1 - collided) / collided


@inlined
def _collision_variance(depth: float, collided: float) -> float:
    return 1 / 12 if depth < _SMALL_DEPTH else 1 / (depth * depth) - (1 - collided) / (collided * collided)


@inlined
def _collision_quantile(depth: float, collided: float, quantile: float) -> float:
    return -math.log1p(-quantile * collided) / depth if depth > TINY else quantile
