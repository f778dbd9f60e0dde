"""A mesh's facets as the cells share them, and which of them are on its boundary.

A facet here is a whole side of a cell, such as a hexahedron's face. Two cells share one if it has the same
corners in both, once points that are stored twice are merged.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base import ROUNDING, Floats, Ints
from .._geometry import Face, normals
from .elements import element_faces
from .shapes import AnyCell, Polyhedron

if TYPE_CHECKING:
    from .mesh import Mesh

# Points closer than this fraction of the mesh's shortest edge are merged. That tolerates coordinates written
# to seven digits, and is narrower than any intended gap.
_SAME_PLACE = 1e-6


@dataclass(frozen=True)
class Facets:
    """The f facets of all cells. A facet between two cells is listed once for each.

    points: (p, n) the points that `corners` refers to.
    cells: (f,) the cell that each facet belongs to.
    corners: (f, k) its distinct corners in increasing order, padded at the front with −1.
    twins: (f,) the same facet in another cell, or −1.
    tolerance: the distance within which points were merged.
    """

    points: Floats
    cells: Ints
    corners: Ints
    twins: Ints
    tolerance: float

    @property
    def boundary(self) -> Ints:
        """The facets that only one cell has."""
        return np.flatnonzero(self.twins < 0)

    def centres(self, facets: Ints) -> Floats:
        return facet_centres(self.points, self.corners[facets])

    def having(self, centres: Floats, among: Ints) -> Ints:
        """The facets in `among` whose centre is one of the given centres (k, n)."""
        from scipy.spatial import KDTree

        distances = KDTree(centres).query(self.centres(among), distance_upper_bound=4 * self.tolerance)[0]
        return among[np.isfinite(distances)]


def _distinct(corners: Ints) -> Ints:
    """Rows of corners in increasing order, with −1 in place of repeats."""
    ordered = np.sort(corners, axis=1)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = -1
    return np.sort(ordered, axis=1)


def facet_centres(points: Floats, corners: Ints) -> Floats:
    """The means (m, n) of the distinct corners (m, k) of facets."""
    corners = _distinct(corners)
    real = (corners >= 0)[:, :, None]
    return np.asarray((np.asarray(points, dtype=float)[corners] * real).sum(axis=1) / real.sum(axis=1))


def facets_of(mesh: Mesh) -> Facets:
    """Merge the points that coincide, and pair the facets that then have the same corners."""
    points, cells, corners = _listed(mesh)
    first, second = corners[:, :1], corners[:, 1:]
    if mesh.dimension == 1:
        lengths = mesh.volumes
    else:
        lengths = np.linalg.norm(points[second] - points[first], axis=2)[second >= 0]
    rounding_error = ROUNDING * np.abs(points).max()
    shortest = lengths[lengths > rounding_error].min(initial=np.ptp(points))
    tolerance = float(_SAME_PLACE * shortest + rounding_error)
    merged = _merged(points, np.unique(corners[corners >= 0]), tolerance)
    corners = _distinct(np.where(corners >= 0, merged[corners], -1))
    whole = (corners >= 0).sum(axis=1) >= mesh.dimension  # leave out facets that have collapsed
    cells, corners = cells[whole], corners[whole]

    # Sorting puts twins next to each other.
    order = np.lexsort(corners.T)
    paired = np.flatnonzero((corners[order[1:]] == corners[order[:-1]]).all(axis=1))
    twins = np.full(len(cells), -1)
    twins[order[paired]], twins[order[paired + 1]] = order[paired + 1], order[paired]
    return Facets(points, cells, corners, twins, tolerance)


def _merged(points: Floats, used: Ints, tolerance: float) -> Ints:
    """For each point, the first of the `used` ones that lies at the same place."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = used[KDTree(points[used]).query_pairs(tolerance, output_type="ndarray")]
    near = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    places = connected_components(near, directed=False)[1]
    return np.asarray(np.unique(places, return_index=True)[1][places])


def _listed(mesh: Mesh) -> tuple[Floats, Ints, Ints]:
    """Points (p, n), and for each facet its cell (f,) and its corners (f, k), padded with −1."""
    points, count = [mesh._points], len(mesh._points)
    parts: list[tuple[Ints, Ints]] = []
    for run, start in zip(mesh._runs, mesh._starts, strict=False):
        if not isinstance(run, list):
            index = np.arange(start, start + len(run))
            parts += [(index, run[:, face]) for face in element_faces(run.shape[1], mesh.dimension)]
            continue
        for i, cell in enumerate(run, start):
            own, faces = _faces(cell)
            parts += [(np.array([i]), np.array([face]) + count) for face in faces]
            points.append(own)
            count += len(own)
    cells = np.concatenate([index for index, _ in parts])
    corners, row = np.full((len(cells), max(nodes.shape[1] for _, nodes in parts)), -1), 0
    for _, nodes in parts:
        corners[row : (row := row + len(nodes)), : nodes.shape[1]] = nodes
    order = np.argsort(cells, kind="stable")
    return np.concatenate(points), cells[order], corners[order]


def _faces(cell: AnyCell) -> tuple[Floats, list[Face]]:
    """A cell's points and its facets."""
    if isinstance(cell, Polyhedron):
        return cell.vertices, list(cell._layout)
    points, facets = cell._block.points[0], cell._block.facets
    return points, list(_planar_faces(points, facets) if cell.dimension == 3 else map(tuple, facets.tolist()))


def _planar_faces(points: Floats, triangles: Ints) -> Iterator[Face]:
    """The corners of each face of a convex solid: those of the triangles that share a normal."""
    normal = normals(points[triangles])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    first = (np.linalg.norm(normal[:, None] - normal, axis=2) < _SAME_PLACE).argmax(axis=1)
    return (tuple(np.unique(triangles[first == k]).tolist()) for k in np.unique(first))
