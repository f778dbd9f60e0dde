"""The rings of a solid cylinder under `Flight`: the rows by Gauss quadrature, instead of random paths.

This is the collision probability method for a pin cell, after Carlvik. A line through a cylinder has only two
parameters, its distance y from the axis and its angle θ to it, and its scores are smooth in both while it
meets the same rings. So a product rule needs a few hundred lines where the walk needs thousands of paths.

1. Lay out the lines. Each crosses a ring in two equal segments, one on the way in and one on the way out.
2. Sweep along them, with a uniform source in each ring, as the method of characteristics does. That gives
   Tᵢⱼ, the mean track length in ring j of a flight from ring i. The probability is that times the rate of j.
3. Add what the wall sends back, which is a geometric series.

The rule's order is doubled until two results agree. docs/trace.md says when this is used.
"""

from typing import NamedTuple

import numpy as np

from ..._base import AccuracyWarning, Floats, Ints, gauss, warn
from ..._laws import Flight
from .arguments import Arguments
from .reflection import DIFFUSE, MIRROR
from .rows import LEAST_ATOL, PATHS_PER_POINT, min_points
from .walls import Wall

_FIRST_ORDER = 4
# Both rules may miss a layer of grazing lines. Their first nodes lie within about n⁻² of its edge, and a
# layer that thin carries n⁻⁴ of the flights. This factor is 4 times the most that 900 random pins needed.
_UNSEEN_LAYER = 0.1
# A rule of order n holds (N n)² segments for N rings, and costs N operations on each. It is used up to this
# many segments for each path that a row of the walk must take. `make bench ARGS=rings` times both sides.
_SEGMENTS_PER_PATH = 2048
_MOST_SEGMENTS = 1 << 22  # about 300 MB of working arrays
_MOST_DEPTH = 1e100  # of the radius, at any ring's rate; beyond it, products of track lengths underflow
_SERIES_BELOW = 1e-5  # the optical depth at which a series of two terms is as accurate as 1 − e^−τ allows


class Rings(NamedTuple):
    """N rings, from the axis outward. Lengths are in units of the cylinder's `radius`.

    cells: their numbers in the mesh.
    radii: (N + 1,) from 0 to 1.
    areas: those of their cross-sections.
    boundary, wall: the outer wall's index among the boundaries, and its condition.
    """

    cells: Ints
    radius: float
    radii: Floats
    areas: Floats
    rates: Floats
    boundary: int
    wall: Wall


class RingRows(NamedTuple):
    """For a start in each ring: arrays (N, N) as on a `Trace`, the track lengths, and the leakage (N,)."""

    matrix: Floats
    exits: Floats
    tracks: Floats
    leakage: Floats


def rings_of(arguments: Arguments) -> Rings | None:
    """The problem as rings, or None if it needs the walk."""
    mesh, law, boundaries = arguments.mesh, arguments.law, arguments.boundaries
    is_cylinder = mesh.dimension == 1 and arguments.axis == 0
    if not is_cylinder or not isinstance(law, Flight) or arguments.degree or arguments.emitting:
        return None
    cells, facets = np.argsort(arguments.cells.boxes[0, :, 0]), mesh._facets
    inner, outer = arguments.cells.boxes[:, cells, 0]
    radii, ends = np.append(0, outer), facets.boundary
    if len(ends) != 2 or np.abs(inner - radii[:-1]).max() > facets.tolerance:
        return None
    boundary = int(boundaries.of_sides[ends[facets.points[facets.corners[ends, -1], 0].argmax()]])
    radius, rates = float(outer[-1]), np.broadcast_to(law._rates, len(cells))[cells]
    if boundaries.walls[boundary].kind == "periodic" or float(rates.max()) * radius > _MOST_DEPTH:
        return None
    areas = np.pi * ((outer - inner) / radius) * ((outer + inner) / radius)
    return Rings(cells, radius, radii / radius, areas, rates * radius, boundary, boundaries.walls[boundary])


def integrate_rings(rings: Rings, atol: float) -> tuple[RingRows, Floats] | None:
    """The rows, and the errors (N, N) of their matrix; or None if the walk would do better.

    An entry's error is the largest change in its row from the rule of half the order, plus what both rules
    may have missed. A smaller entry is its own error.
    """
    affordable = min(_SEGMENTS_PER_PATH * PATHS_PER_POINT * min_points(atol), _MOST_SEGMENTS)
    order, rows, errors = 2 * _FIRST_ORDER, None, np.full(1, np.inf)
    while errors.max() > atol and (len(rings.cells) * order) ** 2 <= affordable:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            coarse, rows = rows or _rows(rings, order // 2), _rows(rings, order)
        if not np.isfinite(coarse.tracks + rows.tracks).all():  # some flights never end, in a closed void
            return None
        changes = np.abs(np.hstack([rows.matrix - coarse.matrix, rows.exits - coarse.exits])).max(axis=1)
        errors = np.maximum(changes, np.abs(rows.leakage - coarse.leakage)) + _UNSEEN_LAYER / order**4
        order *= 2
    if rows is None or errors.max() > max(atol, LEAST_ATOL):
        return None
    if errors.max() > atol:
        warn(
            f"the tolerance was not reached: cell {rings.cells[errors.argmax()]} has an error of "
            f"{errors.max():.2g} with the largest rule for {len(errors):,} ring(s); loosen it",
            AccuracyWarning,
        )
    return rows, np.minimum(errors[:, None], rows.matrix)


def _lines(rings: Rings, order: int) -> tuple[Floats, Floats]:
    """Stage 1. Each ring's segment (N, lines) of each line, and the lines' weights.

    The lines that turn in a ring of radius r and width w have y = r − w s², which removes the square root in
    their segments' lengths. If the next ring is thinner by the factor ε², its own square root is singular at
    s = ± i ε, and s = ε sinh u removes that. The polar angle is graded towards the axis, where the segments
    are long. Finally each ring's segments are scaled to give its exact area, so that rows add up to 1.
    """
    (nodes, weights), outer, widths = gauss(order), rings.radii[1:, None], np.diff(rings.radii)[:, None]
    scales = np.sqrt(np.vstack([widths[1:], widths[-1:]]) / widths)
    spans = np.arcsinh(1 / scales)
    s, ds = scales * np.sinh(spans * nodes), scales * np.cosh(spans * nodes) * spans * weights
    y, dy = (outer - widths * s * s).ravel(), (2 * widths * s * ds).ravel()
    half_chords = np.sqrt(np.maximum(rings.radii[:, None] - y, 0) * (rings.radii[:, None] + y))

    sines, d_angles = np.sin(np.pi / 2 * nodes * nodes), np.pi * nodes * weights
    segments = ((half_chords[1:] - half_chords[:-1])[:, :, None] / sines).reshape(len(outer), -1)
    measure = (2 * dy[:, None] * (sines * sines * d_angles)).ravel()
    return segments * (rings.areas / (2 * segments @ measure))[:, None], measure


def _rows(rings: Rings, order: int) -> RingRows:
    """Stages 2 and 3. Until the end, every quantity is for a source of density 1, and not for one flight."""
    (segments, measure), count = _lines(rings, order), len(rings.cells)
    depths = rings.rates[:, None] * segments
    # Of the flights that start on a segment, the share `leaving` reach its end. A flight that enters the
    # segment has that same share of its length as its mean track.
    leaving, passing = np.where(depths > 0, -np.expm1(-depths) / depths, 1), np.exp(-depths)
    within = np.where(depths < _SERIES_BELOW, 1 / 2 - depths / 6, (1 - leaving) / depths)
    emerging = segments * leaving

    tracks, flux = np.diag(2 * (segments * segments * within) @ measure), np.zeros_like(segments)
    weighted = emerging * measure
    for ring in (*reversed(range(count)), *range(count)):
        tracks[:, ring] += flux @ weighted[ring]
        flux *= passing[ring]
        flux[ring] += emerging[ring]
    returned, leakage = _from_the_wall(rings.wall, flux, -np.expm1(-2 * depths.sum(axis=0)), measure)
    tracks = (tracks + returned) / rings.areas[:, None]

    # A line that misses the next ring inward goes straight on into its second segment.
    goes_in = np.zeros(segments.shape, dtype=bool)
    goes_in[1:] = segments[:-1] > 0
    inward, outward = (weighted * goes_in).sum(axis=1), (weighted * (1 + passing * ~goes_in)).sum(axis=1)
    exits = np.diag(inward[1:], -1) + np.diag(outward[:-1], 1)
    exits[-1, -1] = outward[-1]
    return RingRows(tracks * rings.rates, exits / rings.areas[:, None], tracks, leakage / rings.areas)


def _from_the_wall(wall: Wall, flux: Floats, colliding: Floats, measure: Floats) -> tuple[Floats, Floats]:
    """The tracks (N, N) of flights that the wall has sent back, and the leakage (N,).

    `flux` (N, lines) reaches the wall from each ring. By reciprocity, it is also the mean track in each ring
    of a flight that enters along the line. `colliding` is the probability that such a flight ends inside.
    """
    if wall.reflection == DIFFUSE:  # it mixes all lines, which then act as one
        total = measure.sum(keepdims=True)
        flux, colliding, measure = (flux @ measure)[:, None] / total, colliding @ measure / total, total
    elif wall.reflection != MIRROR:  # a mirror keeps y and θ
        raise ValueError("unknown kind of wall")
    arriving = flux * (measure / (1 - wall.albedo + wall.albedo * colliding))
    return wall.albedo * arriving @ flux.T, (1 - wall.albedo) * arriving.sum(axis=1)
