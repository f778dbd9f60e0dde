"""Where paths start: uniform numbers in; a point in a source cell or on an emitting wall, and a weight, out.

A source is a list of simplices, its *tiles*. One uniform number picks a tile by its size, and is rescaled to
be used again.

In a cell, a path's scores depend on its line and hardly on where it starts along that line. So the tile is
parametrised along the path's direction: the first numbers place the line, and the last moves the point along
it. That takes a dimension out of the integral, which is what quasi-Monte Carlo needs. In a tetrahedron that
gains less than it costs, because the line then changes quickly with the direction.

The points are uniform, except in a *thick* cell of any dimension. Nearly all particles stay there, and those
that leave are uniform over the cell's shadow. So the lines are too, and each has a weight in proportion to
its chord. In an axisymmetric mesh the weight also has the factor r.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, inlined, summed
from ..._base.triples import (
    TINY,
    Array,
    Vector,
    between,
    dot,
    index_of,
    mapped,
    moved,
    triangle_at,
    vector_at,
)
from ..._geometry import Batch, cross, norm
from .basis import tiles_of
from .surface import CellSurfaces
from .velocities import Velocities

Rates = tuple[float, float, float, float]

# A tile is stored as 12 vectors: 4 vertices, the gradients of their barycentric coordinates, and the affine
# map of `Velocities`, as its centre and 3 rows. Those that a lower dimension lacks are 0.
_VERTICES, _GRADIENTS, _CENTRE, _AXES, _TILE_FIELDS = 0, 12, 24, 27, 36
# Each pair of a tetrahedron's vertices, followed by the other two. In this order, consecutive wedges of
# `_rim_of_tetrahedron` mostly share a face.
_PAIRS = ((0, 1, 2, 3), (0, 2, 1, 3), (1, 2, 0, 3), (0, 3, 1, 2), (1, 3, 0, 2), (2, 3, 0, 1))
# A cell is thick if its inscribed ball is more than this many steps across. On triangles with flights of 0.3
# edges, uniform points gave less than half the error; at 0.1 edges, lines over the shadow gave half.
THICK = 4
_FLAT = 1e-14  # a tile with a smaller share of its cell may be flat but for rounding, and is left out


class Sources(NamedTuple):
    """The sources of some rows, as flat arrays.

    on_wall: whether the tiles are facets of an emitting wall, and not parts of a cell.
    first: row k has the tiles from `first[k]` up to `first[k + 1]`.
    depths: for each row, how many steps its cell is across; 0 on a wall.

    For each tile:
    below, shares: the fraction of its source that comes before it, and its own.
    places: its cell in the task's domain, or on a wall its facet.
    tiles: its _TILE_FIELDS numbers.
    """

    on_wall: bool
    first: Array
    depths: Array
    below: Array
    shares: Array
    places: Array
    tiles: Array


def depths_in_steps(cells: Batch, surface: CellSurfaces, speeds: Floats, rates: Floats | None) -> Floats:
    """Roughly how many steps each cell is across. Any value gives unbiased paths."""
    n = cells.dimension
    widths = 2 * math.factorial(n) * cells.volumes / summed(surface.cells, surface.sizes, len(cells))
    with np.errstate(over="ignore", divide="ignore"):
        # A whole step is typically a quarter of its bound, `speeds`.
        return np.asarray(widths * (4 if rates is None else rates) / speeds)


def cell_sources(cells: Batch, places: Ints, depths: Floats, velocities: Velocities) -> Sources:
    """A source for each of these cells, which have those places in the domain and those velocities."""
    parts = []
    for index, tiles, shares in tiles_of(cells):
        kept = shares > _FLAT
        below = np.cumsum(shares, axis=1) - shares
        parts.append((index[np.nonzero(kept)[0]], tiles[kept], below[kept], shares[kept]))
    rows, *others = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(rows, kind="stable")
    rows, vertices, below, shares = (x[order] for x in (rows, *others))
    fields, n = _tile_fields(vertices, velocities.centres[rows], velocities.axes[rows]), cells.dimension
    gradients = np.linalg.inv(vertices[:, 1:] - vertices[:, :1]).transpose(0, 2, 1)
    at = _GRADIENTS // 3
    fields[:, at, :n], fields[:, at + 1 : at + n + 1, :n] = -gradients.sum(axis=1), gradients
    first = np.searchsorted(rows, np.arange(len(cells) + 1))
    return Sources(
        False, first.astype(np.int64), depths, below, shares, places[rows].astype(np.int64), fields.ravel()
    )


def wall_source(surface: CellSurfaces, facets: Ints, speeds: Floats) -> Sources:
    """One source on these facets. Its axes are the inward normal and two tangents, times the speeds."""
    inward = np.zeros((len(facets), 3))
    inward[:, : surface.normals.shape[1]] = -surface.normals[facets]
    # In 1D and 2D the first tangent lies in the plane of the first two axes.
    tangent = cross(np.where(np.abs(inward[:, 2:]) < 0.5, [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]), inward)
    tangent /= norm(tangent)[:, None]
    axes = np.stack([inward, tangent, cross(inward, tangent)], axis=2) * speeds[:, None, None]
    fields = _tile_fields(surface.corners[facets], np.zeros_like(inward), axes)
    shares = surface.sizes[facets] / surface.sizes[facets].sum()
    first = np.array([0, len(facets)], np.int64)
    return Sources(
        True, first, np.zeros(1), np.cumsum(shares) - shares, shares, facets.astype(np.int64), fields.ravel()
    )


def _tile_fields(vertices: Floats, centres: Floats, axes: Floats) -> Floats:
    fields = np.zeros((len(vertices), _TILE_FIELDS // 3, 3))
    fields[:, : vertices.shape[1], : vertices.shape[2]] = vertices
    fields[:, _CENTRE // 3], fields[:, _AXES // 3 :] = centres, axes
    return fields


@inlined
def pick_tile(sources: Sources, row: int, uniform: float) -> tuple[int, float]:
    """A tile of a row, by bisection; and the uniform number, rescaled from that tile's share."""
    tile, last = sources.first[row], sources.first[row + 1]
    while last - tile > 1:
        middle = (tile + last) // 2
        tile, last = (middle, last) if sources.below[middle] <= uniform else (tile, middle)
    return tile, min((uniform - sources.below[tile]) / sources.shares[tile], 1.0)


@inlined
def velocity_in(sources: Sources, tile: int, standard: Vector) -> Vector:
    """The velocity in a tile that a standard draw stands for."""
    at = _TILE_FIELDS * tile
    spread = mapped(triangle_at(sources.tiles, at + _AXES), standard)
    return moved(spread, 1.0, vector_at(sources.tiles, at + _CENTRE))


@inlined
def point_in(
    sources: Sources, row: int, tile: int, n: int, direction: Vector, uniforms: Vector, along_chords: bool
) -> tuple[Vector, float]:
    """A point in a tile of an n-dimensional mesh, and its weight, for a path in that direction."""
    at, thick = _TILE_FIELDS * tile, sources.depths[row] > THICK
    if sources.on_wall:
        return _uniform_point(sources.tiles, at, n - 1, uniforms), 1.0
    if n == 3 and not thick:
        return _uniform_point(sources.tiles, at, n, uniforms), 1.0
    along, jacobian = uniforms[2], 1.0
    if thick and not along_chords:
        along, jacobian = _near_the_ends(along, 1 / min(sources.depths[row], 1e12))
    point, weight = _point_by_chords(
        sources.tiles, at, n, direction, (uniforms[0], uniforms[1], along), thick
    )
    return point, weight * jacobian


@inlined
def _near_the_ends(uniform: float, step: float) -> tuple[float, float]:
    """A number in (0, 1) with a density proportional to 1 / (step + its distance from an end), and a weight.

    A path that starts at its point can leave a thick cell only from within a few steps of its surface.
    """
    growth = math.log1p(0.5 / step)
    distance = step * math.expm1(2 * growth * min(uniform, 1 - uniform))
    return distance if uniform < 0.5 else 1 - distance, 2 * growth * (distance + step)


@inlined
def _uniform_point(tiles: Array, at: int, dimension: int, uniforms: Vector) -> Vector:
    """A uniform point in a simplex, as a cone over a cone over an edge.

    In a cone of dimension d, the distance from the apex is the d-th root of a uniform number.
    """
    a, b, c = triangle_at(tiles, at + _VERTICES)
    point = between(a, b, uniforms[0]) if dimension > 0 else a
    if dimension > 1:
        point = between(c, point, math.sqrt(uniforms[1]))
    if dimension > 2:
        point = between(vector_at(tiles, at + _VERTICES + 9), point, math.pow(uniforms[2], 1 / 3))
    return point


@inlined
def _point_by_chords(
    tiles: Array, at: int, n: int, direction: Vector, uniforms: Vector, thick: bool
) -> tuple[Vector, float]:
    """A weighted point in a simplex, such that the last uniform number moves it along the direction.

    Along the direction some barycentric coordinates rise and the others fall, at rates that are scaled here
    to add up to 1 and −1. Those rates are the coordinates of the two ends of the simplex's longest chord.
    The simplex splits into wedges about that chord, one for each pair of a rising and a falling vertex. The
    wedge joins the chord to the other vertices, its *rim*, and its share of the volume is the product of the
    pair's rates. Chords shrink linearly from the longest to the rim, so at the fraction x of the way out, the
    shadow has a density proportional to xⁿ⁻², and the volume to xⁿ⁻² (1 − x). In 3D this
    serves only thick cells.
    """
    rates = _barycentric_rates(tiles, at, direction)
    along, on_chord = uniforms[2], (0.0, 0.0, 0.0)
    for k in range(n + 1):
        share = rates[k] * (along if rates[k] > 0 else along - 1)
        on_chord = moved(on_chord, share, vector_at(tiles, at + _VERTICES + 3 * k))
    if n == 1:
        return on_chord, 1.0
    if n == 2:
        corner, outward, weight = _rim_of_triangle(rates, uniforms[0], thick)
        rim = vector_at(tiles, at + _VERTICES + 3 * corner)
        outward = outward if thick else 1 - math.sqrt(1 - outward)
    else:
        start, end, within = _rim_of_tetrahedron(rates, uniforms[0])
        rim = vector_at(tiles, at + _VERTICES + 3 * start)
        rim, weight = between(rim, vector_at(tiles, at + _VERTICES + 3 * end), within), 1.0
        outward = math.sqrt(uniforms[1])
    return between(on_chord, rim, outward), weight * n * (1 - outward) if thick else 1.0


@inlined
def _rim_of_triangle(rates: Rates, uniform: float, thick: bool) -> tuple[int, float, float]:
    """A wedge's rim vertex, a uniform number for the way out to it, and a weight.

    As `uniform` grows, the lines sweep from the vertex on one side over the longest chord to that on the
    other. In a thick cell the scores jump at that chord. There each wedge gets half the numbers, with a
    weight, since Sobol points integrate a jump at 1/2 exactly.
    """
    middle = 0 if abs(rates[0]) > abs(rates[1]) else 1  # the vertex at which the longest chord ends
    middle = middle if abs(rates[middle]) > abs(rates[2]) else 2
    after, before = (1, 2) if middle == 0 else (2, 0) if middle == 1 else (0, 1)
    first, second = (after, before) if rates[middle] > 0 else (before, after)
    share = min(abs(rates[second]), 1.0)  # that of the first wedge
    split = 0.5 if thick else share
    if uniform < split:
        return first, 1 - uniform / split, share / split
    return second, (uniform - split) / (1 - split + TINY), (1 - share) / (1 - split + TINY)


@inlined
def _rim_of_tetrahedron(rates: Rates, uniform: float) -> tuple[int, int, float]:
    """The two ends of a wedge's rim, and a uniform number for the way from the first to the second."""
    within, start, end = 0.0, 0, 0
    for i, j, first, second in _PAIRS:
        share = -rates[index_of(i)] * rates[index_of(j)]
        if share > 0 and uniform >= 0:
            start, end = (second, first) if second == end else (first, second)  # go on from the last rim
            within, uniform = min(uniform / share, 1.0), uniform - share
    return start, end, within


@inlined
def _barycentric_rates(tiles: Array, at: int, direction: Vector) -> Rates:
    """The scaled rates of the four coordinates. If the direction has no part in the mesh, any will do."""
    gradients, last = triangle_at(tiles, at + _GRADIENTS), vector_at(tiles, at + _GRADIENTS + 9)
    (a, b, c), d = mapped(gradients, direction), dot(last, direction)
    if abs(a) + abs(b) + abs(c) + abs(d) < 1e-290:
        a, b, c, d = gradients[0][0], gradients[1][0], gradients[2][0], last[0]
    scale = 2 / (abs(a) + abs(b) + abs(c) + abs(d))
    return a * scale, b * scale, c * scale, d * scale
