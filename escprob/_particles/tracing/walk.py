"""Ray tracing from cell to cell: the scalar kernels of `trace`.

A path is a start point in the source cell and a velocity. It runs straight, except where a wall reflects it.
Instead of sampling where the step ends, the walk scores in each cell the probability that it ends there,
given the path's line. This is the expected-value estimator of particle transport. For one path:

1. Find the chord of the source cell through the start point. A uniform start is also uniform along its chord,
   so the probability of staying is a closed form in the chord's length. The source scores that, and the rest
   is the path's *weight*: the probability that the step is still under way.
2. Move to the facet through which the path leaves its cell. If a cell lies beyond it, enter that. If it is an
   open wall, score the whole weight as leakage and stop. At any other wall, change direction.
3. Score in the current cell the part of the weight that ends along the segment to its next facet, and
   subtract that from the weight. Repeat from 2 until no weight is left.

The scores of a path add up to 1 by construction, whichever way rounding sends it at an edge or a vertex.

Positions along a path are measured in time, as point + time × velocity. There are two kinds of law:

- A *collision* law (`Flight`, `VelocityJump`) ends the step at the collision rate of the current cell. The
  path's *clock* is the optical depth ∫ rate dt since it left the source, and its weight decays as e^−clock.
- Any other law draws the *whole step*, which serves as the velocity and lasts for the time 1. The clock is
  the time since the path left the source. The weight falls linearly, because the start is uniform.

Vectors have three components in every dimension. `rows.py` draws the paths and averages their scores, and
docs/trace.md derives the scores.
"""

import math
from typing import NamedTuple

from ..._base import check_time_limit, inlined, kernel
from ..._base.triples import TINY, Array, Vector, cross, dot, index_of, moved, norm, times, unit, vector_at

# Codes in `Cells.beyond`, in place of a cell's index.
OUTSIDE = -1  # no cell shares the facet
ABSENT = -2  # the cell exists, but is not in the part of the mesh that this task holds
# Codes in `Cells.walls`, in place of an open boundary's index.
MIRROR = -3  # specular reflection
DIFFUSE = -4  # reflection by Lambert's cosine law

SCRAMBLES = 16  # independent randomisations of the Sobol points, whose spread gives the standard error

# A batch of paths is an array (PATH_FIELDS, paths). These are its rows; a vector takes three.
START, VELOCITY, EXTRA_DEPTH, SEED, PATH_FIELDS = 0, 3, 6, 7, 8
# A plane n·x = c is stored as the three components of its unit normal n, and then c.
PLANE_OFFSET, PLANE_FIELDS = 3, 4
# The entries of `Tally.counters`.
USED, MET_ABSENT, NEXT_PATH, COUNTERS = 0, 1, 2, 3

_NO_FACET = -1
_SMALL_DEPTH = 1e-3  # below it 1 − (1 − e^−τ) / τ cancels, and four terms of its series give every digit
_FINAL_SPEEDUP = 64  # the logarithm of the factor by which a truncated path's clock is finally accelerated
_FACETS_PER_CALL = 1 << 24  # intersection tests, a fraction of a second. Python handles Ctrl-C between calls


class Cells(NamedTuple):
    """A mesh, or a part of one, as flat arrays. Each facet here is a simplex: a point, segment or triangle.

    dimension: n, which is 1, 2 or 3.
    rounding_error: how far rounding may have moved a point on a path.

    For each cell c:
    first: its facets are those from `first[c]` up to, but not including, `first[c + 1]`.
    rates: its collision rate.

    For each facet f:
    owners: its cell.
    sizes: its area, up to a common factor.
    planes: its plane, with the outward normal.
    rims: n planes perpendicular to it, one through each of its edges (in 2D, its ends), with the normal
        pointing into the facet. They are left out where they are never needed.
    beyond: the cell that shares it, or OUTSIDE or ABSENT.
    walls: what happens if no cell lies beyond it: MIRROR, DIFFUSE, or the index of an open boundary.
    first_contact: its contacts are those from `first_contact[f]` up to `first_contact[f + 1]`.

    A contact is another cell's facet that covers a part of an OUTSIDE facet, as at a hanging node. For each:
    touched: that other facet.
    slack: how far a point may lie outside the other facet and still count as on it.
    """

    dimension: int
    rounding_error: float
    first: Array
    rates: Array
    owners: Array
    sizes: Array
    planes: Array
    rims: Array
    beyond: Array
    walls: Array
    first_contact: Array
    touched: Array
    slack: Array


class PathRules(NamedTuple):
    """How paths are reflected and how they end.

    collides: true for a collision law, false for one that draws the whole step.
    space: the dimension in which a diffuse wall draws directions. It may exceed the mesh's, as for a slab.
    cutoff_depth: the optical depth up to which a collision law's weight decays continuously. To end the path
        without bias, what is left then collides in one place, after a further depth that is sampled from
        Exp(1): the path's EXTRA_DEPTH.
    crossing_limit: the number of crossings after which a path is truncated, as in a nearly closed void. Its
        clock then runs exponentially faster, which spreads the remaining weight over the cells that follow,
        and at twice the limit it stops. This is biased, so that weight is added to the error.
    """

    collides: bool
    space: int
    cutoff_depth: float
    crossing_limit: int


class Tally(NamedTuple):
    """The scores of one source cell's paths. With m cells, the columns are numbered as follows.

    j: the step ends in cell j.
    m + j: the path first leaves the source into cell j; for j the source itself, onto the boundary.
    2m + b: the particle leaks through the open boundary b.

    sums: the total score, (columns, SCRAMBLES) flattened.
    largest: each column's largest single score, from which `rows.py` allows for rare paths.
    used: a list of the columns that have a score, so that a row costs nothing for the others.
    counters: at USED, the length of that list. At MET_ABSENT, 1 if a path needed an ABSENT cell, so that the
        row must be traced again in the whole mesh. At NEXT_PATH, where `follow_paths` resumes.
    truncated: one float, the total weight that paths had when they reached the crossing limit.
    """

    sums: Array
    largest: Array
    used: Array
    counters: Array
    truncated: Array


def follow_paths(cells: Cells, rules: PathRules, tally: Tally, source: int, paths: Array) -> None:
    """The entry point: add to the tally the scores of paths that start in the cell `source`.

    `paths` is (PATH_FIELDS, SCRAMBLES, paths per scramble), flattened. Compiled code cannot be interrupted,
    so a call does a bounded amount of work. It starts at the path `tally.counters[NEXT_PATH]` and advances
    that counter, and the caller repeats it until all paths are done.
    """
    count = len(paths) // PATH_FIELDS
    k, tested = tally.counters[NEXT_PATH], 0
    while k < count and tested < _FACETS_PER_CALL:
        tested += _follow(cells, rules, tally, source, k // (count // SCRAMBLES), paths, k)
        k += 1
        check_time_limit()
    tally.counters[NEXT_PATH] = k


@inlined
def _follow(
    cells: Cells, rules: PathRules, tally: Tally, source: int, scramble: int, paths: Array, k: int
) -> int:
    """Score path k, by the three steps above. Returns the number of facets tested, as a measure of work."""
    count = len(paths) // PATH_FIELDS
    point = _path_vector(paths, count, START, k)
    velocity = _path_vector(paths, count, VELOCITY, k)
    extra_depth, random_state = paths[EXTRA_DEPTH * count + k], int(paths[SEED * count + k])

    # Step 1. The chord is a time too. It is infinite for a particle at rest, which stays.
    time, facet = _next_exit(cells, source, point, velocity)
    chord = time + _next_exit(cells, source, point, times(-1.0, velocity))[0]
    stay, weight = _stay_and_leave(rules, cells.rates[source], chord) if chord < math.inf else (1.0, 0.0)
    _score(tally, source, scramble, stay)

    cell, clock, speedup, crossings = source, 0.0, 1.0, 0
    tested = 2 * _facet_count(cells, source)
    while weight > 0:
        # Step 2.
        point = moved(point, time, velocity)
        beyond = _cell_beyond(cells, facet, point)
        if beyond == ABSENT:
            tally.counters[MET_ABSENT] = 1
            break
        if not crossings:
            _score_first_exit(cells, tally, source, scramble, velocity, beyond, weight)
        if beyond != OUTSIDE:
            cell = beyond
        elif cells.walls[facet] >= 0:
            _score(tally, 2 * len(cells.rates) + cells.walls[facet], scramble, weight)
            break
        else:
            check_time_limit()
            velocity, random_state = _reflected(cells, rules, facet, velocity, random_state)

        crossings += 1
        if crossings >= rules.crossing_limit:
            tally.truncated[0] += weight if crossings == rules.crossing_limit else 0.0
            speedup *= 1 + _FINAL_SPEEDUP / rules.crossing_limit

        # Step 3. A path that finds no exit, or must stop, leaves all its weight in this cell.
        time, facet = _next_exit(cells, cell, point, velocity)
        tested += _facet_count(cells, cell)
        ending = weight
        if facet != _NO_FACET and crossings < 2 * rules.crossing_limit:
            advance = time * speedup * (cells.rates[index_of(cell)] if rules.collides else 1.0)
            ending = _weight_ending(rules, weight, clock, advance, chord, extra_depth)
            clock += advance
        _score(tally, cell, scramble, ending)
        weight -= ending
    return tested


@inlined
def _path_vector(paths: Array, count: int, field: int, k: int) -> Vector:
    """The START or VELOCITY of path k, out of `count` paths."""
    return paths[field * count + k], paths[(field + 1) * count + k], paths[(field + 2) * count + k]


# Scores


@inlined
def _score(tally: Tally, column: int, scramble: int, weight: float) -> None:
    if weight > 0:
        column = index_of(column)
        if weight > tally.largest[column]:
            if not tally.largest[column]:  # the column's first score
                tally.used[tally.counters[USED]] = column
                tally.counters[USED] += 1
            tally.largest[column] = weight
        tally.sums[index_of(column * SCRAMBLES + scramble)] += weight


@inlined
def _stay_and_leave(rules: PathRules, rate: float, chord: float) -> tuple[float, float]:
    """The probabilities of staying in the source and of leaving it, from a uniform start on a chord.

    The time s to the exit is uniform between 0 and `chord`. A whole step leaves if s < 1. Under a collision
    law a particle leaves with probability e^(−rate s), whose mean is (1 − e^−τ) / τ for τ = rate × chord.
    """
    if not rules.collides:
        return (1 - 1 / chord, 1 / chord) if chord > 1 else (0.0, 1.0)
    depth = rate * chord
    if depth < _SMALL_DEPTH:
        stay = depth * (1 / 2 - depth * (1 / 6 - depth * (1 / 24 - depth / 120)))
        return stay, 1 - stay
    leave = -math.expm1(-depth) / depth
    return 1 - leave, leave


@inlined
def _weight_ending(
    rules: PathRules, weight: float, clock: float, advance: float, chord: float, extra_depth: float
) -> float:
    """The part of a path's weight whose step ends while the clock goes from `clock` to `clock + advance`."""
    if not rules.collides:
        # The step goes on if the time s that it spent in the source is below `left`. Since s is uniform
        # between 0 and `chord`, that has the probability left / chord, clipped to [0, 1].
        left = 1 - (clock + advance)
        if left <= 0:
            return weight
        return max(weight - left / chord, 0.0) if left < chord else 0.0
    if clock + advance >= rules.cutoff_depth + extra_depth:  # the sampled collision lies in this segment
        return weight
    if clock >= rules.cutoff_depth:
        return 0.0
    return -weight * math.expm1(-min(advance, rules.cutoff_depth - clock))


@inlined
def _score_first_exit(
    cells: Cells, tally: Tally, source: int, scramble: int, velocity: Vector, beyond: int, weight: float
) -> None:
    """Score, for `Trace.exits`, the weight that leaves the source towards the cell `beyond`.

    For a given direction, the chords of a simplex have the same distribution of lengths whichever facet they
    end on. So the weight can be split among its facets in proportion to their projected areas, which has far
    less variance than scoring the one facet that the path hits. That needs one neighbour for each facet, so
    a simplex with contacts, like any other cell, scores only the facet that is hit.
    """
    first, last, first_column = cells.first[source], cells.first[source + 1], len(cells.rates)
    if last - first > cells.dimension + 1 or cells.first_contact[last] > cells.first_contact[first]:
        _score(tally, first_column + (source if beyond == OUTSIDE else beyond), scramble, weight)
        return
    total_area = 0.0
    for facet in range(first, last):
        total_area += _projected_area(cells, facet, velocity)
    for facet in range(first, last):
        cell = cells.beyond[index_of(facet)]
        if cell == ABSENT:
            tally.counters[MET_ABSENT] = 1
        else:
            share = _projected_area(cells, facet, velocity) / (total_area + TINY)
            _score(tally, first_column + (source if cell == OUTSIDE else cell), scramble, weight * share)


# Geometry


@inlined
def _facet_count(cells: Cells, cell: int) -> int:
    return int(cells.first[index_of(cell + 1)] - cells.first[index_of(cell)])


@inlined
def _normal(planes: Array, plane: int) -> Vector:
    return vector_at(planes, PLANE_FIELDS * plane)


@inlined
def _height(planes: Array, plane: int, point: Vector) -> float:
    """The signed distance of a point from a plane, positive on the side to which the normal points."""
    return float(dot(_normal(planes, plane), point) - planes[index_of(PLANE_FIELDS * plane + PLANE_OFFSET)])


@inlined
def _projected_area(cells: Cells, facet: int, velocity: Vector) -> float:
    """Up to a common factor, a facet's area projected along the velocity; 0 if it faces backward."""
    return float(cells.sizes[index_of(facet)] * max(dot(_normal(cells.planes, facet), velocity), 0.0))


@inlined
def _margin(cells: Cells, facet: int, point: Vector) -> float:
    """How far a point in a facet's plane lies inside the facet's nearest rim; negative if it is outside."""
    margin = math.inf
    for rim in range(cells.dimension if cells.dimension > 1 else 0):
        margin = min(margin, _height(cells.rims, cells.dimension * facet + rim, point))
    return margin


@inlined
def _next_exit(cells: Cells, cell: int, point: Vector, velocity: Vector) -> tuple[float, int]:
    """The time until a path leaves its cell, and the facet; or infinity and _NO_FACET if it never does.

    A simplex is left through the first of its planes that the path crosses outward. Any other cell may be
    non-convex, or have several facets in one plane. There the crossing must also lie ahead of the point, and
    within the facet; `miss` is the distance by which it fails to. The exit is the earliest crossing without
    a miss, or, if rounding lets the path slip between two facets, the one with the smallest miss.
    """
    first, last = cells.first[index_of(cell)], cells.first[index_of(cell + 1)]
    is_simplex = last - first == cells.dimension + 1
    earliest, least_miss, found = math.inf, math.inf, _NO_FACET
    for facet in range(first, last):
        outward_speed = dot(_normal(cells.planes, facet), velocity)
        if outward_speed > 0:
            height = _height(cells.planes, facet, point)
            time, miss = -height / outward_speed, 0.0
            if time < math.inf and (time < earliest or least_miss > 0):
                if not is_simplex:
                    miss = max(height, -_margin(cells, facet, moved(point, max(time, 0.0), velocity)))
                    miss = miss if miss > cells.rounding_error else 0.0
                if miss < least_miss or (miss == least_miss and time < earliest):
                    earliest, least_miss, found = time, miss, facet
    return max(earliest, 0.0), found


@inlined
def _cell_beyond(cells: Cells, facet: int, point: Vector) -> int:
    """The cell on the other side of a facet at that point, or OUTSIDE or ABSENT.

    If no cell shares the facet, it is the owner of the contact in which the point lies deepest, if any.
    """
    cell = int(cells.beyond[index_of(facet)])
    if cell == OUTSIDE:
        best = -math.inf
        for k in range(cells.first_contact[facet], cells.first_contact[facet + 1]):
            margin = _margin(cells, cells.touched[k], point)
            if margin >= -cells.slack[k] and margin > best:
                best, cell = margin, cells.owners[cells.touched[k]]
    return cell


# Walls


@inlined
def _reflected(
    cells: Cells, rules: PathRules, facet: int, velocity: Vector, random_state: int
) -> tuple[Vector, int]:
    """The velocity after a wall has sent a path back at the same speed, and the path's next random state."""
    wall, normal = cells.walls[facet], _normal(cells.planes, facet)
    if wall == MIRROR:
        return moved(velocity, -2 * dot(velocity, normal), normal), random_state
    if wall == DIFFUSE:
        random_state, first = _next_uniform(random_state)
        random_state, second = _next_uniform(random_state)
        return times(norm(velocity), _cosine_direction(normal, rules.space, first, second)), random_state
    raise ValueError("unknown kind of wall")


@kernel
def _cosine_direction(normal: Vector, space: int, first: float, second: float) -> Vector:
    """A unit vector by Lambert's cosine law about −normal, from two uniform numbers.

    This is Malley's method: the vector's projection on the wall is uniform in the unit ball there.
    """
    if space == 1:
        return times(-1.0, normal)
    if space == 2:
        sine = 2 * first - 1
        return moved(times(-math.sqrt(1 - sine * sine), normal), sine, (-normal[1], normal[0], 0.0))
    if space == 3:
        tangent = unit(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 0.0, 1.0)))
        sine, angle = math.sqrt(first), 2 * math.pi * second
        direction = moved(times(-math.sqrt(1 - first), normal), sine * math.cos(angle), tangent)
        return moved(direction, sine * math.sin(angle), cross(normal, tangent))
    raise ValueError("directions are drawn in 1, 2 or 3 dimensions")


@inlined
def _next_uniform(state: int) -> tuple[int, float]:
    """The next state of POSIX's 48-bit congruential generator (drand48), and a uniform number in (0, 1).

    A path may meet any number of diffuse walls, so their draws cannot be made in advance. With a generator
    whose state is one integer, each path carries its own stream in its SEED, compiled or not.
    """
    state = (state * 0x5DEECE66D + 11) & 0xFFFF_FFFF_FFFF
    return state, (state + 0.5) / 0x1_0000_0000_0000
