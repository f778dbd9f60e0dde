"""Following straight paths from cell to cell: the scalar kernels.

No path ends at one place. It has the weight 1, and each cell takes the probability that the step ends there,
given the path's line. That includes the source, where the start is uniform along the whole chord. Whatever a
cell takes, the path loses, so no weight is lost whichever way rounding sends it at an edge or a vertex.
"""

import math
from typing import NamedTuple

from ..._base import check_time_limit, inlined, kernel
from ..._base.triples import TINY, Array, Vector, cross, dot, index_of, moved, norm, times, unit, vector_at

OUTSIDE, ABSENT = -1, -2  # in place of the cell beyond a facet: there is none, or this task does not hold it
MIRROR, DIFFUSE = -3, -4  # in place of an open boundary's number
SCRAMBLES = 16  # independent sets of paths, whose spread gives the standard error
PATH = 8  # floats of one path: its start, its velocity, its `overtime` and a seed for diffuse walls
USED, STRAYED, NEXT_PATH = 0, 1, 2  # the places in `Tally.counters`

_SMALL_DEPTH = 1e-3  # below it 1 − (1 − e⁻ᵀ) / τ cancels, and four terms of its series give every digit
_FACETS_PER_CALL = 1 << 24


class Cells(NamedTuple):
    """Cell c has the collision rate `rates[c]`, and the facets from `first[c]` up to `first[c + 1]`.

    A facet is a simplex. It has its cell in `owners`, its area in `sizes`, four floats in `planes`, and as
    many for each of its sides in `rims`, whose normals point inward. `beyond` holds the cell that shares it.
    If that is OUTSIDE, the facet may still lie against the `touched` ones, from `first_contact[f]` up to
    `first_contact[f + 1]`, each to within its `slack`. Elsewhere it is one of the `walls`.
    """

    dimension: int
    rounding_error: float  # of a point on a path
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


class Rules(NamedTuple):
    """How paths end.

    collides: whether a path's clock is its optical depth. Otherwise it is the time, and a step lasts for 1.
    space: the dimension in which a diffuse wall draws directions.
    horizon: the optical depth up to which weight is shared out. What is left then collides in one place,
        after the path's `overtime`, an exponential draw.
    patience: the crossings after which a path is hurried. From there its clock runs ever faster.
    """

    collides: bool
    space: int
    horizon: float
    patience: int


class Tally(NamedTuple):
    """The weight in each column: ending in each cell; first leaving into each cell; through each boundary.

    sums: SCRAMBLES floats for each column.
    largest: for each column, the most weight that it got at once.
    used: the columns that have any weight. There are `counters[USED]` of them.
    hurried: one float, the weight that paths had when their patience ran out.
    """

    sums: Array
    largest: Array
    used: Array
    counters: Array
    hurried: Array


@inlined
def _add(tally: Tally, column: int, scramble: int, weight: float) -> None:
    if weight > 0:
        column = index_of(column)
        if weight > tally.largest[column]:
            if not tally.largest[column]:
                tally.used[tally.counters[USED]] = column
                tally.counters[USED] += 1
            tally.largest[column] = weight
        tally.sums[index_of(column * SCRAMBLES + scramble)] += weight


@inlined
def _height(planes: Array, at: int, point: Vector) -> float:
    """Of a point above the plane whose four floats start there."""
    return float(dot(vector_at(planes, at), point) - planes[index_of(at + 3)])


@inlined
def _margin(cells: Cells, facet: int, point: Vector) -> float:
    """How far a point in a facet's plane lies inside the facet."""
    margin = math.inf
    for side in range(cells.dimension if cells.dimension > 1 else 0):
        margin = min(margin, _height(cells.rims, 4 * (cells.dimension * facet + side), point))
    return margin


@inlined
def _way_out(cells: Cells, cell: int, point: Vector, velocity: Vector) -> tuple[float, int]:
    """The time until a path leaves its cell, and the facet; −1 if it never does.

    That is the first facet ahead that the path passes through outward. If rounding lets it miss them all, it
    is the one missed most narrowly.
    """
    first, last = cells.first[index_of(cell)], cells.first[index_of(cell + 1)]
    is_simplex = last - first == cells.dimension + 1
    soonest, least_miss, found = math.inf, math.inf, -1
    for facet in range(first, last):
        approach = dot(vector_at(cells.planes, 4 * facet), velocity)
        if approach > 0:
            height = _height(cells.planes, 4 * facet, point)
            time, miss = -height / approach, 0.0
            if time < math.inf and (time < soonest or least_miss):
                if not is_simplex:
                    miss = max(height, -_margin(cells, facet, moved(point, max(time, 0.0), velocity)))
                    miss = miss if miss > cells.rounding_error else 0.0
                if miss < least_miss or (miss == least_miss and time < soonest):
                    soonest, least_miss, found = time, miss, facet
    return max(soonest, 0.0), found


@inlined
def _beyond(cells: Cells, facet: int, point: Vector) -> int:
    """The cell on the other side of a facet at that point, or OUTSIDE or ABSENT."""
    cell = int(cells.beyond[index_of(facet)])
    if cell == OUTSIDE:
        best = -math.inf
        for k in range(cells.first_contact[facet], cells.first_contact[facet + 1]):
            margin = _margin(cells, cells.touched[k], point)
            if margin >= -cells.slack[k] and margin > best:
                best, cell = margin, cells.owners[cells.touched[k]]
    return cell


@inlined
def _drawn(state: int) -> tuple[int, float]:
    """The next state and uniform number of POSIX's drand48. A kernel cannot call NumPy's generators."""
    state = (state * 0x5DEECE66D + 11) & 0xFFFF_FFFF_FFFF
    return state, (state + 0.5) / 0x1_0000_0000_0000


@kernel
def _diffused(normal: Vector, space: int, first: float, second: float) -> Vector:
    """A unit vector away from a wall by the cosine law, whose shadow on the wall is uniform in a ball."""
    if space == 1:
        return times(-1.0, normal)
    if space == 2:
        sine = 2 * first - 1
        return moved(times(-math.sqrt(1 - sine * sine), normal), sine, (-normal[1], normal[0], 0.0))
    if space != 3:
        raise ValueError("directions are drawn in 1, 2 or 3 dimensions")
    along = unit(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 0.0, 1.0)))
    sine, angle = math.sqrt(first), 2 * math.pi * second
    way = moved(times(-math.sqrt(1 - first), normal), sine * math.cos(angle), along)
    return moved(way, sine * math.sin(angle), cross(normal, along))


@inlined
def _in_the_source(rules: Rules, rate: float, chord: float) -> tuple[float, float]:
    """The probabilities to stay and to leave, from a uniform start on a chord that takes that long."""
    if not rules.collides:
        return (1 - 1 / chord, 1 / chord) if chord > 1 else (0.0, 1.0)
    depth = rate * chord
    if depth < _SMALL_DEPTH:
        stay = depth * (1 / 2 - depth * (1 / 6 - depth * (1 / 24 - depth / 120)))
        return stay, 1 - stay
    leave = -math.expm1(-depth) / depth
    return 1 - leave, leave


@inlined
def _taken(rules: Rules, weight: float, clock: float, lapse: float, chord: float, overtime: float) -> float:
    """The part of a path's weight that ends while its clock, which starts at its first exit, moves on."""
    if not rules.collides:  # the end is uniform over the last `chord` of the time up to 1
        left = 1 - (clock + lapse)
        return weight if left <= 0 else max(weight - left / chord, 0.0) if left < chord else 0.0
    if clock + lapse >= rules.horizon + overtime:
        return weight
    return -weight * math.expm1(-min(lapse, rules.horizon - clock)) if clock < rules.horizon else 0.0


@inlined
def _first_exit(
    cells: Cells, tally: Tally, source: int, scramble: int, velocity: Vector, beyond: int, weight: float
) -> None:
    """Count the weight that leaves the source towards the cell `beyond`.

    A simplex has chords of the same lengths in front of each facet. So, given the velocity, its facets share
    the weight as their shadows do, which varies far less than which of them a path happens to take.
    """
    first, last, columns = cells.first[source], cells.first[source + 1], len(cells.rates)
    if last - first > cells.dimension + 1 or cells.first_contact[last] > cells.first_contact[first]:
        _add(tally, columns + (source if beyond == OUTSIDE else beyond), scramble, weight)
        return
    shadows = 0.0
    for facet in range(first, last):
        shadows += _shadow(cells, facet, velocity)
    for facet in range(first, last):
        cell = cells.beyond[index_of(facet)]
        if cell == ABSENT:
            tally.counters[STRAYED] = 1
        else:
            share = _shadow(cells, facet, velocity) / (shadows + TINY)
            _add(tally, columns + (source if cell == OUTSIDE else cell), scramble, weight * share)


@inlined
def _shadow(cells: Cells, facet: int, velocity: Vector) -> float:
    return float(cells.sizes[index_of(facet)] * max(dot(vector_at(cells.planes, 4 * facet), velocity), 0.0))


@inlined
def _follow(
    cells: Cells, rules: Rules, tally: Tally, source: int, scramble: int, paths: Array, k: int
) -> int:
    """Share out the weight of path k."""
    count = len(paths) // PATH
    point = paths[k], paths[count + k], paths[2 * count + k]
    velocity = paths[3 * count + k], paths[4 * count + k], paths[5 * count + k]
    overtime, state = paths[6 * count + k], int(paths[7 * count + k])

    time, facet = _way_out(cells, source, point, velocity)
    chord = time + _way_out(cells, source, point, times(-1.0, velocity))[0]
    stay, weight = _in_the_source(rules, cells.rates[source], chord) if chord < math.inf else (1.0, 0.0)
    _add(tally, source, scramble, stay)

    cell, clock, pace, crossings = source, 0.0, 1.0, 0
    tested = 2 * (cells.first[source + 1] - cells.first[source])
    while weight > 0:
        point = moved(point, time, velocity)
        beyond = _beyond(cells, facet, point)
        if beyond == ABSENT:
            tally.counters[STRAYED] = 1
            break
        if not crossings:
            _first_exit(cells, tally, source, scramble, velocity, beyond, weight)
        if beyond != OUTSIDE:
            cell = beyond
        elif cells.walls[facet] >= 0:
            _add(tally, 2 * len(cells.rates) + cells.walls[facet], scramble, weight)
            break
        else:
            check_time_limit()
            normal = vector_at(cells.planes, 4 * facet)
            if cells.walls[facet] == MIRROR:
                velocity = moved(velocity, -2 * dot(velocity, normal), normal)
            elif cells.walls[facet] == DIFFUSE:
                state, first = _drawn(state)
                state, second = _drawn(state)
                velocity = times(norm(velocity), _diffused(normal, rules.space, first, second))
            else:
                raise ValueError("unknown kind of wall")

        crossings += 1
        if crossings >= rules.patience:
            tally.hurried[0] += weight if crossings == rules.patience else 0.0
            pace *= 1 + 64 / rules.patience  # it has grown by e⁶⁴ when the path is stopped
        time, facet = _way_out(cells, cell, point, velocity)
        tested += cells.first[index_of(cell + 1)] - cells.first[index_of(cell)]
        taken = weight
        if facet >= 0 and crossings < 2 * rules.patience:
            lapse = time * pace * (cells.rates[index_of(cell)] if rules.collides else 1.0)
            taken, clock = _taken(rules, weight, clock, lapse, chord, overtime), clock + lapse
        _add(tally, cell, scramble, taken)
        weight -= taken
    return int(tested)


def follow_paths(cells: Cells, rules: Rules, tally: Tally, source: int, paths: Array) -> None:
    """`paths` is (PATH, SCRAMBLES, count), flat. All start in the cell `source`."""
    count = len(paths) // PATH
    k, tested = tally.counters[NEXT_PATH], 0
    while k < count and tested < _FACETS_PER_CALL:
        tested += _follow(cells, rules, tally, source, k // (count // SCRAMBLES), paths, k)
        k += 1
        check_time_limit()
    tally.counters[NEXT_PATH] = k
