"""A drifting velocity jump over one pair of edges, in the units of `directions`.

Each line of direction ω meets the two cells in a few intervals. Integrate by parts twice along it. Then with
Φ_ω″ = r p(r ω), their double integral is −∮∮ (n · ω)(n′ · ω) Φ_ω(r) / r, whether or not the law is isotropic.
"""

import math
from typing import NamedTuple

from ...._base import ROUNDING, inlined, kernel
from ...._base.triples import (
    TINY,
    Array,
    Found,
    Segment,
    Vector,
    between,
    cross,
    dot,
    mapped,
    minus,
    norm,
    unit,
)
from .beams import STRONG, Ray, along_beam, direction, ray_of
from .cells import over_facets
from .cones import FARTHEST, cheapest_of, opposite_side, segments_apex
from .directions import Directions, directed
from .facets import NumberedFacet, View, differences
from .lines import Line, line_through
from .parallel import are_collinear, trapezoid
from .quadrature import Goal
from .sweeps import graded_cut, sweep
from .tables import SMOOTH

_ATTAINABLE = 256 * ROUNDING  # as in `cones`. The tables of `directions` are some ten times less accurate
_POTENTIAL, _CONE_MEAN = 0, 1  # the order of the tables in a `Jump`


class Jump(NamedTuple):
    """The tables of |Φ| / r and of its mean over a cone, and the `signs` of those two."""

    tables: Directions
    signs: Found
    dimension: int
    smoothness: int
    leniency: float


class _Edges(NamedTuple):
    """A line of differences between two edges. Each edge's normal is given along and across that line."""

    tables: Directions
    which: int
    distance: float
    ray: Ray
    ours: Found
    theirs: Found
    weights: Found  # at the line's start and end


@inlined
def _between_edges(x: _Edges, t: float, r: float, share: float) -> Found:
    cosine, sine = x.distance / (r + TINY), t / (r + TINY)
    b, across = direction(x.ray, cosine, sine)
    value, error = directed(x.tables, x.which, math.log(r + TINY), b, across)
    weight = (x.ours[0] * cosine + x.ours[1] * sine) * (x.theirs[0] * cosine + x.theirs[1] * sine)
    weight *= x.weights[0] + share * (x.weights[1] - x.weights[0])
    return weight * value, abs(weight) * error


_along_edges = along_beam(_between_edges)


class _Pair(NamedTuple):
    """Two edges' differences d[i][j] = bⱼ − aᵢ, their unit normals, and the drift."""

    tables: Directions
    d: tuple[Segment, Segment]
    normals: Segment
    drift: Vector
    smoothness: int


@kernel
def _line_integral(
    pair: _Pair, which: int, moment: Vector, edge: Vector, line: Line, weights: Found, atol: float
) -> Found:
    """The integral of table `which` times (n · ω)(n′ · ω) along a line, with a linear weight."""
    tangent = unit(edge)
    towards = (tangent[1], -tangent[0], 0.0) if moment[2] >= 0 else (-tangent[1], tangent[0], 0.0)
    ours, theirs = pair.normals
    ray = ray_of(pair.drift, towards, tangent)
    x = _Edges(
        pair.tables,
        which,
        line.distance,
        ray,
        (dot(ours, towards), dot(ours, tangent)),
        (dot(theirs, towards), dot(theirs, tangent)),
        weights,
    )
    return _along_edges(x, line, ray, Goal(atol, 0.0, pair.smoothness))


@kernel
def _line_mean(pair: _Pair, which: int, ends: Segment, edge: Vector, atol: float) -> Found:
    moment, start, end, length = line_through(ends[0], ends[1], edge)
    return _line_integral(
        pair, which, moment, edge, Line(norm(moment), start, end, length), (1 / length, 1 / length), atol
    )


@kernel
def _from_point(arguments: tuple[_Pair, float], t: float) -> Found:
    """The mean over the second edge, seen from the point t of the first."""
    pair, atol = arguments
    d = pair.d
    ends = between(d[0][0], d[1][0], t), between(d[0][1], d[1][1], t)
    return _line_mean(pair, _POTENTIAL, ends, minus(d[0][1], d[0][0]), atol)


@kernel
def _next_cut(arguments: tuple[_Pair, float], t: float) -> float:
    """Cut where the point crosses the second edge's line, and where an end of it is close or in the beam."""
    pair = arguments[0]
    d = pair.d
    heights = dot(d[0][0], pair.normals[1]), dot(d[1][0], pair.normals[1])
    cut = graded_cut(t, (heights[0], 0.0, 0.0), (heights[1], 0.0, 0.0), math.inf)
    for j in range(2):
        cut = min(cut, graded_cut(t, d[0][j], d[1][j], 0.0))
        if norm(pair.drift) > STRONG:
            width = min(norm(d[0][j]), norm(d[1][j]))
            cut = min(cut, graded_cut(t, cross(d[0][j], pair.drift), cross(d[1][j], pair.drift), width))
    return cut


_over_points = sweep(_from_point, _next_cut)


@kernel
def _swept(law: Jump, pair: _Pair, d: tuple[Segment, Segment], atol: float) -> Found:
    """The integrand has no narrow peak, only steps, so panels that are too narrow to resolve add nothing."""
    return _over_points((pair, atol / 4), atol, SMOOTH, 0.0)


@kernel
def _parallel(law: Jump, pair: _Pair, d: tuple[Segment, Segment], atol: float) -> Found:
    """The mean over two parallel edges, by the three parts of their `trapezoid`."""
    moment, parts, top, tilt = trapezoid(d)
    edge, total, total_error = minus(d[0][1], d[0][0]), 0.0, 0.0
    collinear = are_collinear(parts)  # then no ray crosses them
    tilt += parts[0].distance * collinear
    for k in range(0 if collinear else 3):
        weights = top * (k > 0), top * (k < 2)
        value, error = _line_integral(pair, _POTENTIAL, moment, edge, parts[k], weights, atol / 3)
        total, total_error = total + value, total_error + error
    # A tilt turns the normals, and the directions between the edges.
    reach = math.sqrt(parts[0].distance * parts[0].distance + parts[0].length * parts[0].length)
    largest = directed(pair.tables, _POTENTIAL, math.log(reach), norm(pair.drift), 0.0)[0]
    return total, total_error + 4 * largest * tilt / parts[0].length * (1 + norm(pair.drift))


@kernel
def _by_cones(law: Jump, pair: _Pair, d: tuple[Segment, Segment], atol: float) -> Found:
    """The direction is constant along each ray from the apex, so the identity of `cones` holds here too."""
    weights, total, total_error = segments_apex(d)[0], 0.0, 0.0
    if not max(weights) < FARTHEST:
        return 0.0, math.inf
    for k in range(4):
        if weights[k]:
            ends, allowed = opposite_side(d, k), atol / 4 / abs(weights[k])
            value, error = _line_mean(pair, _CONE_MEAN, ends, minus(ends[1], ends[0]), allowed)
            total, total_error = total + weights[k] * value, total_error + abs(weights[k]) * error
    return total * law.signs[_CONE_MEAN] * law.signs[_POTENTIAL], total_error


_over_edges = cheapest_of(_parallel, _by_cones, _swept, _ATTAINABLE)


@kernel
def drifting_pair(
    law: Jump, memo: Array, view: View, a: NumberedFacet, b: NumberedFacet, atol: float
) -> Found:
    """∫∫ (n · ω)(n′ · ω) Φ_ω(r) / r over two edges in 2D; or Φ_ω(r) for two points in 1D."""
    full = differences(view, (0.0, 0.0, 0.0), a.corners, b.corners)
    if law.dimension == 1:
        r = norm(full[0][0])
        b_along = dot(view.shift, unit(full[0][0]))
        value, error = directed(law.tables, _POTENTIAL, math.log(r + TINY), b_along, 0.0)
        return law.signs[_POTENTIAL] * r * view.volume * value, r * view.volume * (error + ROUNDING * value)
    d = (full[0][0], full[0][1]), (full[1][0], full[1][1])
    ours = mapped(view.whitening, minus(a.corners[1], a.corners[0]))
    theirs = mapped(view.whitening, minus(b.corners[1], b.corners[0]))
    normals = unit((ours[1], -ours[0], 0.0)), unit((theirs[1], -theirs[0], 0.0))
    pair = _Pair(law.tables, d, normals, view.shift, law.smoothness)
    weight = norm(ours) * norm(theirs) * view.volume
    value, error = _over_edges(law, pair, d, atol / weight)
    return law.signs[_POTENTIAL] * weight * value, weight * error


drifting_sums = over_facets(drifting_pair)
