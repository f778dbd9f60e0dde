"""Facets that no other cell shares: which lie against others, as at a hanging node, and which overlap.

Inside a mesh whose shared facets all face each other, the number of cells at a point changes only across the
facets that are not shared. So those alone need testing: cells overlap if one of these passes through another,
or has a second cell behind it.
"""

from dataclasses import dataclass

import numpy as np

from ..._base import Bools, Floats, InputError, Ints, enumerated, summed, warn
from ..._cells import Facets
from ..._geometry import Batch, Neighbours, determinants, dot, norm
from .surface import Surface

# As shares of the thinner cell. A hanging node stored in single precision is off its edge by less than the
# first in a mesh of a thousand cells a side. A gap below the second is more likely a fault than a slit.
_TOUCHING, _NARROW = 1e-4, 1e-2
_ALIGNED = 0.9  # the cosine of the angle between two facets, below which neither lies along the other


@dataclass(frozen=True)
class Contacts:
    """Part of the simplex `facets[k]` lies against `others[k]`, to within the distance `slack[k]`.

    `facets` is in rising order. `exposed` (f,) marks the simplices that have no cell beyond their centre, or
    beyond one of their corners.
    """

    facets: Ints
    others: Ints
    slack: Floats
    exposed: Bools


def contacts_of(surface: Surface, cells: Batch, neighbours: Neighbours, sides: Facets) -> Contacts:
    """Raises if cells overlap or do not fit, and warns of a gap that may not be meant."""
    free = np.flatnonzero(surface.beyond < 0)
    scales = _scales(surface, cells)
    _refuse_cells_behind(surface, neighbours, free, _TOUCHING * scales[free] + sides.tolerance)

    corners, widening = surface.corners[free], (_NARROW * scales[free] + sides.tolerance)[:, None]
    boxes = np.array([corners.min(axis=1) - widening, corners.max(axis=1) + widening])
    parts = []
    for i, j in Neighbours(boxes).pairs(boxes):
        a, b = free[i], free[j]
        a, b = (x[surface.cells[a] != surface.cells[b]] for x in (a, b))
        scale = np.minimum(scales[a], scales[b])
        slack = _TOUCHING * scale + sides.tolerance
        _refuse_piercing(surface, a, b, slack)
        gaps = _gaps(surface, a, b, slack)
        parts.append([x[np.isfinite(gaps)] for x in (a, b, scale, slack, gaps)])
    a, b, scale, slack, gaps = map(np.concatenate, zip(*parts, strict=True))
    _refuse_hollows(surface, sides, a, b, gaps > slack)
    if len(apart := np.flatnonzero((gaps > slack) & (gaps <= _NARROW * scale))):
        k = apart[gaps[apart].argmin()]
        warn(
            f"cells {surface.cells[a[k]]} and {surface.cells[b[k]]} are only {gaps[k]:.2g} apart near "
            f"{surface.place(a[k])}; such a gap is outside the mesh, so its sides count as boundary"
        )
    touching = np.flatnonzero(gaps <= slack)
    touching = touching[np.argsort(a[touching], kind="stable")]
    a, b, slack = a[touching], b[touching], slack[touching]

    # Each simplex is probed at its centre, and then at its corners.
    probes = np.concatenate([surface.corners[a].mean(axis=1, keepdims=True), surface.corners[a]], axis=1)
    covered = np.tile(surface.beyond[:, None] >= 0, probes.shape[1])
    np.logical_or.at(covered, a, (surface.margins(b, probes) >= -slack[:, None, None]).all(axis=2))
    _refuse_misfits(surface, sides, np.flatnonzero(~covered[:, 0]))
    return Contacts(a, b, slack, np.asarray(~covered.all(axis=1)))


def _scales(surface: Surface, cells: Batch) -> Floats:
    """For each simplex (f,), about its own least width or its cell's, whichever is less."""
    widths = (2 * cells.volumes / summed(surface.cells, surface.sizes, len(cells)))[surface.cells]
    if (n := cells.dimension) == 1:
        return np.asarray(widths)
    longest = norm(surface.corners - np.roll(surface.corners, 1, axis=1)).max(axis=1)
    return np.asarray(np.minimum(widths, surface.sizes / longest ** (n - 2)))


def _gaps(surface: Surface, a: Ints, b: Ints, slack: Floats) -> Floats:
    """How far apart simplices are that face each other over some area; for any others, infinity."""
    gaps = np.full(len(a), np.inf)
    facing = np.flatnonzero(dot(surface.normals[a], surface.normals[b]) < -_ALIGNED)
    a, b, slack = a[facing], b[facing], slack[facing, None]
    found, shadowed = np.full(len(a), np.inf), np.ones(len(a), dtype=bool)
    for ours, theirs in ((a, b), (b, a)):
        # Two convex shapes in a plane overlap unless a side of one has the other wholly outside it.
        shadowed &= (surface.margins(ours, surface.corners[theirs]).max(axis=1) > slack).all(axis=1)
        heights = surface.heights(ours, surface.corners[theirs])
        in_front = (heights >= -slack).all(axis=1)
        found = np.minimum(found, np.where(in_front, heights.max(axis=1), np.inf))
    gaps[facing[shadowed]] = found[shadowed]
    return gaps


def _refuse_piercing(surface: Surface, a: Ints, b: Ints, slack: Floats) -> None:
    """No edge of a simplex b may pass through the inside of the side that its a is part of."""
    starts = surface.corners[b]
    ends, before = np.roll(starts, 1, axis=1), surface.heights(a, starts)
    after = np.roll(before, 1, axis=1)
    pair, edge = np.nonzero(
        (np.minimum(before, after) < -slack[:, None]) & (np.maximum(before, after) > slack[:, None])
    )
    share = before[pair, edge] / (before - after)[pair, edge]
    points = starts[pair, edge] + share[:, None] * (ends - starts)[pair, edge]
    least = np.where(surface.diagonals(a[pair]), -1, 1) * slack[pair, None]
    inside = (surface.margins(a[pair], points[:, None])[:, 0] > least).all(axis=1)
    if inside.any():
        k = pair[inside.argmax()]
        raise surface.overlap(a[k], surface.cells[b[k]])


def _refuse_cells_behind(surface: Surface, neighbours: Neighbours, free: Ints, slack: Floats) -> None:
    """A point just behind the centre of a simplex must lie in no other cell."""
    probes = surface.corners[free].mean(axis=1) - 2 * slack[:, None] * surface.normals[free]
    for i, cells in neighbours.pairs(np.array([probes, probes])):
        i, cells = (x[surface.cells[free[i]] != cells] for x in (i, cells))
        inside = np.flatnonzero(_windings(surface, cells, probes[i]) > 0.5)
        # Behind the thin end of a sliver, the probe may have passed right through its own cell.
        i, cells = i[inside], cells[inside]
        if (both := _windings(surface, surface.cells[free[i]], probes[i]) > 0.75).any():
            raise surface.overlap(free[i[both.argmax()]], cells[both.argmax()])


def _windings(surface: Surface, cells: Ints, points: Floats) -> Floats:
    """1 for each point (m, n) inside its cell (m,), 0 for one outside, and a fraction on its boundary."""
    counts, found = np.diff(surface.first)[cells], np.empty(len(cells))
    for part in np.split(np.arange(len(cells)), np.flatnonzero(np.diff(np.cumsum(counts) >> 16)) + 1):
        rows, k = enumerated(counts[part])
        facets = surface.first[cells[part]][rows] + k
        rays = surface.corners[facets] - points[part][rows, None]
        found[part] = summed(rows, _shares_of_view(rays, surface.normals[facets]), len(part))
    return found


def _shares_of_view(rays: Floats, normal: Floats) -> Floats:
    """The signed share of all directions that simplices (m, n, n) take up, seen from the origin."""
    if rays.shape[1] == 1:
        return np.asarray(np.sign(rays[:, 0, 0] * normal[:, 0]) / 2)
    if rays.shape[1] == 2:
        return np.asarray(np.arctan2(determinants(rays), dot(rays[:, 0], rays[:, 1])) / (2 * np.pi))
    lengths = norm(rays)  # Van Oosterom and Strackee's formula for half the solid angle
    turned = dot(np.roll(rays, 1, axis=1), np.roll(rays, 2, axis=1))
    below = lengths.prod(axis=1) + dot(turned, lengths)
    return np.asarray(np.arctan2(determinants(rays), below) / (2 * np.pi))


def _refuse_hollows(surface: Surface, sides: Facets, a: Ints, b: Ints, apart: Bools) -> None:
    """A side that meets facing ones at each of its corners is meant to lie against them, and must.

    It does not if a hanging node has been moved onto a curve. The simplices a and b face each other.
    """
    ours, theirs = (sides.corners[surface.sides[x]] for x in (a, b))
    pair, corner = np.nonzero((ours[:, :, None] == theirs[:, None]).any(axis=2) & (ours >= 0))
    met, flush = np.zeros((2, *sides.corners.shape), dtype=bool)
    met[surface.sides[a[pair]], corner] = True
    flush[surface.sides[a[pair]][~apart[pair]], corner[~apart[pair]]] = True
    hollow = (met | (sides.corners < 0)).all(axis=1) & (met & ~flush).any(axis=1)
    if len(wrong := pair[hollow[surface.sides[a[pair]]] & apart[pair]]):
        k = wrong[0]
        raise InputError(
            f"cells {surface.cells[a[k]]} and {surface.cells[b[k]]} do not fit near {surface.place(a[k])}: "
            "a hanging node lies off the facet beside it, and the hollow between them would act as a wall; "
            "mesh both sides with the same nodes, or put that one on the facet"
        )


def _refuse_misfits(surface: Surface, sides: Facets, exposed: Ints) -> None:
    """A triangle with the corners of a warped side is meant to lie against it, but leaves a hollow."""
    from scipy.sparse import csr_array

    which, first = np.unique(surface.sides[exposed], return_index=True)
    corners = sides.corners[which]
    rows = np.nonzero(corners >= 0)[0]
    members = csr_array(
        (np.ones(len(rows)), (rows, corners[corners >= 0])), shape=(len(which), len(sides.points))
    )
    shared, counts = (members @ members.T).tocoo(), (corners >= 0).sum(axis=1)
    ours, theirs = sides.cells[which[shared.row]], sides.cells[which[shared.col]]
    misfit = (shared.data >= 3) & (shared.data == counts[shared.row]) & (ours != theirs)
    if len(surface.origin) == 3 and misfit.any():
        k = misfit.argmax()
        place = surface.place(exposed[first[shared.row[k]]])
        raise InputError(
            f"cells {ours[k]} and {theirs[k]} do not fit near {place}: a warped face is split about its "
            "centre, so it must be whole in both; put a pyramid between them"
        )
