"""Non-conforming facets: which of them touch others in part, as at a hanging node, and which overlap.

A facet simplex is *free* if no other cell shares its side. If every shared side has one cell in front and one
behind, the number of cells that cover a point changes only across free facets. So only those need testing:
cells overlap if one free facet pierces another, or has a second cell behind it.
"""

from dataclasses import dataclass

import numpy as np

from ..._base import Bools, Floats, InputError, Ints, enumerated, summed, warn
from ..._cells import Facets
from ..._geometry import Batch, Neighbours, determinants, dot, norm
from .surface import CellSurfaces

# Distances, as fractions of the thinner cell's width.
_TOUCHING = 1e-4  # covers a hanging node stored in single precision, in a mesh of a thousand cells a side
_NARROW = 1e-2  # a gap narrower than this is more likely a meshing error than a slit, and gets a warning
_ALIGNED = 0.9  # the least |cosine| between the normals of two facets that count as facing each other
_LOG2_CHUNK = 16  # winding numbers are summed over about 2^16 facets at a time, to bound the memory


@dataclass(frozen=True)
class Contacts:
    """Part of the simplex `facets[k]` lies against `others[k]`, to within the distance `slack[k]`.

    `facets` is sorted. `exposed` (f,) marks the simplices that are walls, at least in part: those with no
    cell beyond their centre, or beyond one of their corners. `tolerances` (f,) is the distance within which
    a point counts as on each simplex.
    """

    facets: Ints
    others: Ints
    slack: Floats
    exposed: Bools
    tolerances: Floats


def contacts_of(surface: CellSurfaces, cells: Batch, neighbours: Neighbours, sides: Facets) -> Contacts:
    """Find the contacts. Raises if cells overlap or do not fit, and warns of a suspiciously narrow gap."""
    free = np.flatnonzero(surface.beyond < 0)
    scales = _scales(surface, cells)
    tolerances = _TOUCHING * scales + sides.tolerance
    _refuse_cells_behind(surface, neighbours, free, tolerances[free])

    # The pairs (a, b) of nearby free simplices that face each other, with their gaps.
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
    _refuse_cavities(surface, sides, a, b, gaps > slack)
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
    if cells.dimension == 3:
        _refuse_split_warped_sides(surface, sides, np.flatnonzero(~covered[:, 0]))
    return Contacts(a, b, slack, np.asarray(~covered.all(axis=1)), tolerances)


def _scales(surface: CellSurfaces, cells: Batch) -> Floats:
    """A length scale (f,) for each simplex: roughly the smaller of its own width and its cell's."""
    widths = (2 * cells.volumes / summed(surface.cells, surface.sizes, len(cells)))[surface.cells]
    if (n := cells.dimension) == 1:
        return np.asarray(widths)
    longest = norm(surface.corners - np.roll(surface.corners, 1, axis=1)).max(axis=1)
    return np.asarray(np.minimum(widths, surface.sizes / longest ** (n - 2)))


def _gaps(surface: CellSurfaces, a: Ints, b: Ints, slack: Floats) -> Floats:
    """The distance between simplices a and b if they face each other over some area, or else infinity."""
    gaps = np.full(len(a), np.inf)
    facing = np.flatnonzero(dot(surface.normals[a], surface.normals[b]) < -_ALIGNED)
    a, b, slack = a[facing], b[facing], slack[facing, None]
    found, overlapping = np.full(len(a), np.inf), np.ones(len(a), dtype=bool)
    for ours, theirs in ((a, b), (b, a)):
        # Separating axes: two convex shapes in a plane overlap unless one lies outside the other's rim.
        overlapping &= (surface.margins(ours, surface.corners[theirs]).max(axis=1) > slack).all(axis=1)
        heights = surface.heights(ours, surface.corners[theirs])
        in_front = (heights >= -slack).all(axis=1)
        found = np.minimum(found, np.where(in_front, heights.max(axis=1), np.inf))
    gaps[facing[overlapping]] = found[overlapping]
    return gaps


def _refuse_piercing(surface: CellSurfaces, a: Ints, b: Ints, slack: Floats) -> None:
    """Raise if an edge of a simplex b pierces the interior of the side to which its partner a belongs."""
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


def _refuse_cells_behind(surface: CellSurfaces, neighbours: Neighbours, free: Ints, slack: Floats) -> None:
    """Raise if a point just inside a free simplex, behind its centre, also lies in another cell."""
    probes = surface.corners[free].mean(axis=1) - 2 * slack[:, None] * surface.normals[free]
    for i, cells in neighbours.pairs(np.array([probes, probes])):
        i, cells = (x[surface.cells[free[i]] != cells] for x in (i, cells))
        inside = np.flatnonzero(_windings(surface, cells, probes[i]) > 0.5)
        # Behind the thin end of a sliver, the probe may have passed right through its own cell.
        i, cells = i[inside], cells[inside]
        if (both := _windings(surface, surface.cells[free[i]], probes[i]) > 0.75).any():
            raise surface.overlap(free[i[both.argmax()]], cells[both.argmax()])


def _windings(surface: CellSurfaces, cells: Ints, points: Floats) -> Floats:
    """The winding numbers of cells (m,) about points (m, n): 1 inside, 0 outside, else on the boundary."""
    counts, found = np.diff(surface.first)[cells], np.empty(len(cells))
    for part in np.split(
        np.arange(len(cells)), np.flatnonzero(np.diff(np.cumsum(counts) >> _LOG2_CHUNK)) + 1
    ):
        rows, k = enumerated(counts[part])
        facets = surface.first[cells[part]][rows] + k
        rays = surface.corners[facets] - points[part][rows, None]
        found[part] = summed(rows, _solid_angles(rays, surface.normals[facets]), len(part))
    return found


def _solid_angles(rays: Floats, normal: Floats) -> Floats:
    """The signed solid angles of simplices (m, n, n) at the origin, as fractions of the full sphere."""
    if rays.shape[1] == 1:
        return np.asarray(np.sign(rays[:, 0, 0] * normal[:, 0]) / 2)
    if rays.shape[1] == 2:
        return np.asarray(np.arctan2(determinants(rays), dot(rays[:, 0], rays[:, 1])) / (2 * np.pi))
    lengths = norm(rays)  # Van Oosterom and Strackee's formula for half the solid angle
    turned = dot(np.roll(rays, 1, axis=1), np.roll(rays, 2, axis=1))
    below = lengths.prod(axis=1) + dot(turned, lengths)
    return np.asarray(np.arctan2(determinants(rays), below) / (2 * np.pi))


def _refuse_cavities(surface: CellSurfaces, sides: Facets, a: Ints, b: Ints, apart: Bools) -> None:
    """Raise if a side shares each of its corners with sides that face it, but leaves a cavity between them.

    That happens when a hanging node has been moved onto a curved interface. The simplices a and b face each
    other, and `apart` marks the pairs that do not touch.
    """
    ours, theirs = (sides.corners[surface.sides[x]] for x in (a, b))
    pair, corner = np.nonzero((ours[:, :, None] == theirs[:, None]).any(axis=2) & (ours >= 0))
    met, flush = np.zeros((2, *sides.corners.shape), dtype=bool)
    met[surface.sides[a[pair]], corner] = True
    flush[surface.sides[a[pair]][~apart[pair]], corner[~apart[pair]]] = True
    cavity = (met | (sides.corners < 0)).all(axis=1) & (met & ~flush).any(axis=1)
    if len(wrong := pair[cavity[surface.sides[a[pair]]] & apart[pair]]):
        k = wrong[0]
        raise InputError(
            f"cells {surface.cells[a[k]]} and {surface.cells[b[k]]} do not fit near {surface.place(a[k])}: "
            "a hanging node lies off the neighbouring facet, or a warped face meets triangles, and the "
            "cavity between them would act as a wall; give both sides the same nodes and faces"
        )


def _refuse_split_warped_sides(surface: CellSurfaces, sides: Facets, exposed: Ints) -> None:
    """Raise if an exposed triangle has all its corners on another cell's exposed side, which must be warped.

    This test uses only the connectivity. It finds the cavities that `_refuse_cavities` cannot, because the
    warp is so strong that the two sides no longer face each other.
    """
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
    if misfit.any():
        k = misfit.argmax()
        place = surface.place(exposed[first[shared.row[k]]])
        raise InputError(
            f"cells {ours[k]} and {theirs[k]} do not fit near {place}: a warped face is split about its "
            "centre, so it must be whole in both; put a pyramid between them"
        )
