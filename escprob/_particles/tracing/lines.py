"""The kernels' entry point: a batch of random numbers in; the scores of their paths, in a tally, out.

A *line* is one point of a scrambled Sobol sequence, and gives an antithetic pair of paths. Unless the law has
a drift, they run in opposite directions, and in a thick cell along the same line.
"""

import math
from typing import NamedTuple

from ..._base import check_time_limit, inlined
from ..._base.triples import Array, Vector, index_of, times
from .crossing import NO_FACET, OUTSIDE, Cells, across, next_exit
from .starts import THICK, Sources, pick_tile, point_in, velocity_in
from .tally import NEXT_LINE, SCRAMBLES, Tally, close_row
from .walk import Path, PathRules, follow

# The fields of a line. The first three are vectors: two standard velocities, and the uniform numbers that
# place the start. The others are those of a `Path`.
FIRST, SECOND, PLACE = 0, 3, 6
ROULETTE, START_QUANTILE, END_QUANTILE, SEED, LINE_FIELDS = range(9, 14)

# In a cell that is fewer steps across than this, by dimension, a pair starts at two different points. On
# triangles two steps across that saved a quarter of the paths; at four, it made the visits 1.5 times noisier.
_APART_BELOW = (0, 3, THICK)
_SECOND_SEED = 0x5555_5555_5555  # XORed into the seed, so that the second path has a stream of its own
_FACETS_PER_CALL = 1 << 24  # intersection tests, a fraction of a second. Python handles Ctrl-C between calls


class Lines(NamedTuple):
    """A batch: `per_scramble` lines in each scramble of some `rows` of the sources.

    fields: (LINE_FIELDS, len(rows), SCRAMBLES, per_scramble), flattened.
    """

    rows: Array
    per_scramble: int
    fields: Array


def follow_lines(cells: Cells, rules: PathRules, sources: Sources, lines: Lines, tally: Tally) -> None:
    """Score the paths of a batch.

    Compiled code cannot be interrupted, so a call does a bounded amount of work. It starts at the line
    `tally.counters[NEXT_LINE]` and advances that counter, and the caller repeats it until all are done.
    """
    # The branches are the same. Knowing its condition, the compiler drops most tests from each of the first
    # two copies, which then run a tenth faster.
    is_plain = (
        rules.collides and rules.along_chords and not (rules.degree or cells.axisymmetric or sources.on_wall)
    )
    if is_plain and cells.dimension == 2:  # noqa: SIM114
        _follow_some(cells, rules, sources, lines, tally)
    elif is_plain and cells.dimension == 3:
        _follow_some(cells, rules, sources, lines, tally)
    else:
        _follow_some(cells, rules, sources, lines, tally)


@inlined
def _follow_some(cells: Cells, rules: PathRules, sources: Sources, lines: Lines, tally: Tally) -> None:
    k, tested = tally.counters[NEXT_LINE], 0
    while k < len(lines.fields) // LINE_FIELDS and tested < _FACETS_PER_CALL:
        row, scramble = divmod(k // lines.per_scramble, SCRAMBLES)
        last = (k // lines.per_scramble + 1) * lines.per_scramble
        while k < last and tested < _FACETS_PER_CALL:
            tested += _follow_pair(cells, rules, sources, lines, tally, lines.rows[row], scramble, k)
            k += 1
            check_time_limit()
        if k == last and scramble == SCRAMBLES - 1:
            close_row(tally, row)
    tally.counters[NEXT_LINE] = k


@inlined
def _follow_pair(
    cells: Cells,
    rules: PathRules,
    sources: Sources,
    lines: Lines,
    tally: Tally,
    row: int,
    scramble: int,
    k: int,
) -> int:
    """Score the two paths of line k. Returns the number of facets tested."""
    apart = not sources.on_wall and sources.depths[row] < _APART_BELOW[cells.dimension - 1]
    uniforms = _vector(lines, PLACE, k)
    end_quantile, seed = _number(lines, END_QUANTILE, k), int(_number(lines, SEED, k))
    tested, point, weight, first_velocity = 0, uniforms, 0.0, uniforms
    ahead = behind = (0.0, NO_FACET)  # the time and the facet of the exit from the source, in each direction
    for second in range(2):
        if second and apart:
            uniforms = _half_turned(uniforms[0]), _half_turned(uniforms[1]), 1 - uniforms[2]
        tile, rescaled = pick_tile(sources, row, uniforms[0])
        place = sources.places[tile]
        source = cells.owners[place] if sources.on_wall else place
        velocity = velocity_in(sources, tile, _vector(lines, SECOND if second else FIRST, k))
        reverse = times(-1.0, velocity)
        if second and not apart and rules.along_chords and reverse == first_velocity:
            ahead, behind = behind, ahead
        else:
            # The second path is placed by its reverse, so that with a weak drift it starts near the first.
            direction, within = reverse if second else velocity, (rescaled, uniforms[1], uniforms[2])
            point, weight = point_in(
                sources, row, tile, cells.dimension, direction, within, rules.along_chords
            )
            weight *= point[0] - cells.axis if cells.axisymmetric else 1.0
            ahead, first_velocity = next_exit(cells, source, point, velocity), velocity
            if rules.along_chords:
                behind = next_exit(cells, source, point, reverse)
        chord = ahead[0] + behind[0]
        if weight > 0 and not (sources.on_wall and _is_covered(cells, place, point)):
            path = Path(
                source=source,
                point=point,
                velocity=velocity,
                weight=weight,
                time=ahead[0],
                facet=ahead[1],
                chord=chord if rules.along_chords and chord < math.inf else 0.0,  # one at rest has none
                scramble=scramble,
                roulette=_number(lines, ROULETTE, k),
                start_quantile=_number(lines, START_QUANTILE, k),
                end_quantile=end_quantile,
                track_quantile=1 - end_quantile if second else end_quantile,  # both then share one piece
                seed=seed ^ (_SECOND_SEED * second),
            )
            tested += follow(cells, rules, tally, path)
    return tested


@inlined
def _half_turned(uniform: float) -> float:
    return uniform + 0.5 if uniform < 0.5 else uniform - 0.5


@inlined
def _is_covered(cells: Cells, facet: int, point: Vector) -> bool:
    """Whether a cell lies against this point of an emitting facet, which is then no part of the wall."""
    beyond, there = across(cells, facet, point)
    return beyond != OUTSIDE and there == point


@inlined
def _number(lines: Lines, field: int, k: int) -> float:
    return float(lines.fields[index_of(field * (len(lines.fields) // LINE_FIELDS) + k)])


@inlined
def _vector(lines: Lines, field: int, k: int) -> Vector:
    return _number(lines, field, k), _number(lines, field + 1, k), _number(lines, field + 2, k)
