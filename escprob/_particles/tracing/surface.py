"""The facets of all cells as simplices, each linked to the neighbouring cell.

A mesh's own `Facets` are whole sides, such as a hexahedron's faces. Two cells may split a flat side into
triangles in different ways, so simplices are linked through the side that they are part of.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base import Bools, Floats, InputError, Ints, enumerated, summed
from ..._cells import Facets, facet_centres
from ..._geometry import Batch, cross, dot, norm, normals


@dataclass(frozen=True)
class CellSurfaces:
    """The f facet simplices of all cells, sorted by cell. Coordinates are relative to `origin`.

    cells: (f,) the cell of each.
    corners: (f, n, n).
    normals: (f, n) outward, of length 1.
    sizes: (f,) (n − 1)! times their areas.
    sides: (f,) the side that each is part of, among the mesh's `Facets`.
    beyond: (f,) the cell that shares that side, or −1.
    """

    cells: Ints
    corners: Floats
    normals: Floats
    sizes: Floats
    sides: Ints
    beyond: Ints
    origin: Floats

    @cached_property
    def first(self) -> Ints:
        """Cell c has the simplices from first[c] up to first[c + 1]."""
        return np.append(0, np.cumsum(np.bincount(self.cells)))

    def heights(self, facets: Ints, points: Floats) -> Floats:
        """The signed distances (m, k) of points (m, k, n) outside the planes of facets (m,)."""
        return dot(points - self.corners[facets, :1], self.normals[facets, None])

    def rims(self, facets: Ints) -> tuple[Floats, Floats]:
        """The rims of facets (m,): a triangle's edges, or a segment's ends. A facet in 1D has none.

        Returns each rim's inward unit normal within the facet's plane, and a point on it; both (m, n, n).
        """
        corners = self.corners[facets]
        if corners.shape[1] == 1:
            return corners[:, :0], corners[:, :0]
        edges = np.roll(corners, -1, axis=1) - corners
        inward = edges if corners.shape[1] == 2 else cross(self.normals[facets, None], edges)
        return inward / norm(inward)[..., None], corners

    def diagonals(self, facets: Ints) -> Bools:
        """A mask (m, rims) of the rims that are diagonals of a side, shared by two of its triangles."""
        n = self.corners.shape[1]
        if n < 3:
            return np.zeros((len(facets), n if n > 1 else 0), dtype=bool)
        cells = self.cells[facets]
        rows, k = enumerated(self.first[cells + 1] - self.first[cells])
        ours, others = facets[rows], self.first[cells][rows] + k
        beside = (self.sides[others] == self.sides[ours]) & (others != ours)
        rows, ours, others = rows[beside], ours[beside], others[beside]
        shared = (self.corners[ours, :, None] == self.corners[others, None]).all(axis=3).any(axis=2)
        found = np.zeros((len(facets), n), dtype=bool)
        np.logical_or.at(found, rows, shared & np.roll(shared, -1, axis=1))
        return found

    def margins(self, facets: Ints, points: Floats) -> Floats:
        """The signed distances (m, k, rims) of points (m, k, n) inside each rim of facets (m,)."""
        inward, anchors = self.rims(facets)
        return dot(points[:, :, None] - anchors[:, None], inward[:, None])

    def place(self, facet: int) -> str:
        """Where a facet is, for a message."""
        return f"({', '.join(f'{x:.9g}' for x in self.corners[facet].mean(axis=0) + self.origin)})"

    def overlap(self, facet: int, other: int) -> InputError:
        """The error to raise when the cell `other` overlaps this facet's cell."""
        first, second = sorted((self.cells[facet], other))
        return InputError(
            f"cells {first} and {second} overlap near {self.place(facet)}, so a particle there would be in "
            "both; fix the mesh, or use transition_matrix, which needs no neighbours"
        )


def surface_of(cells: Batch, sides: Facets, origin: Floats) -> CellSurfaces:
    """Split and link a mesh's `sides`. Its `cells` are given relative to `origin`; the sides are not."""
    owners, corners, normal = _simplices(cells)
    points = _numbered_corners(corners, sides, origin)
    ordered, sizes = np.sort(points, axis=1), norm(normal)
    proper = (sizes > 0) & (ordered[:, 1:] != ordered[:, :-1]).all(axis=1)
    owners, corners, points, sizes = owners[proper], corners[proper], points[proper], sizes[proper]
    normal = normal[proper] / sizes[:, None]
    side, within = _sides_of(owners, points, corners, normal, sides, origin)

    # A polyhedron that is recognised as a standard cell may have simplices that span several of its given
    # faces. Such a cell is left unlinked here, and reaches its neighbours through contacts.
    plain = np.bincount(owners[~within], minlength=len(cells)) == 0
    twin = sides.twins[side]
    linked = (twin >= 0) & plain[owners] & plain[sides.cells[twin]]
    surface = CellSurfaces(
        owners, corners, normal, sizes, side, np.where(linked, sides.cells[twin], -1), origin
    )
    _require_opposite(surface, sides)
    return surface


def _simplices(cells: Batch) -> tuple[Ints, Floats, Floats]:
    """Each simplex's cell (f,), corners (f, n, n) and outward normal (f, n), sorted by cell."""
    n, counts = cells.dimension, cells.facet_counts
    owners, first = np.repeat(np.arange(len(cells)), counts), np.cumsum(counts) - counts
    corners = np.empty((len(owners), n, n))
    for block in cells.blocks:
        corners[first[block.index, None] + np.arange(len(block.facets))] = block.points[:, block.facets]
    if n == 1:
        return owners, corners, np.sign(corners[:, 0] - cells.boxes.mean(axis=0)[owners])
    return owners, corners, normals(corners)


def _centre_numbers(sides: Facets) -> Ints:
    """Point numbers for the sides' centres, following those of the mesh's points. Twins share one."""
    own = np.arange(len(sides.twins))
    return len(sides.points) + np.where(sides.twins < 0, own, np.minimum(own, sides.twins))


def _numbered_corners(corners: Floats, sides: Facets, origin: Floats) -> Ints:
    """The point number (f, n) of each corner: a merged point of the mesh, or the centre of a warped side."""
    from scipy.spatial import KDTree

    flat, points = corners.reshape(-1, len(origin)), sides.points - origin
    used = np.unique(sides.corners[sides.corners >= 0])
    distances, nearest = map(np.asarray, KDTree(points[used]).query(flat))
    numbers = used[nearest]
    polygons = np.flatnonzero((sides.corners >= 0).sum(axis=1) > 3)
    if len(others := np.flatnonzero(distances > sides.tolerance)) and len(polygons):
        centres = KDTree(facet_centres(points, sides.corners[polygons]))
        to_centre, nearest = map(np.asarray, centres.query(flat[others]))
        nearer = to_centre < distances[others]
        numbers[others[nearer]] = _centre_numbers(sides)[polygons[nearest[nearer]]]
    return np.reshape(numbers, corners.shape[:2])


def _sides_of(
    owners: Ints, points: Ints, corners: Floats, normal: Floats, sides: Facets, origin: Floats
) -> tuple[Ints, Bools]:
    """The side of its cell to which each simplex belongs, and whether that side has all of its `points`.

    If no side has them all, it is the side, among those with any, whose centre is nearest to its plane.
    """
    from scipy.sparse import csr_array

    # Two incidence matrices, whose columns are pairs (cell, point). Their product counts shared points.
    count, n = points.shape
    members = np.column_stack([sides.corners, _centre_numbers(sides)])
    rows, width = np.nonzero(members >= 0)[0], members.max() + 1
    keys = np.append(owners[:, None] * width + points, sides.cells[rows] * width + members[members >= 0])
    distinct, columns = np.unique(keys, return_inverse=True)
    of_simplices, of_sides = (
        csr_array((np.ones(len(i), np.int8), (i, j)), shape=(height, len(distinct)))
        for i, j, height in (
            (np.repeat(np.arange(count), n), columns[: count * n], count),
            (rows, columns[count * n :], len(members)),
        )
    )
    shared = (of_simplices @ of_sides.T).tocoo()
    simplex, side, all_shared = shared.row, shared.col, shared.data == n
    found, within = np.searchsorted(sides.cells, owners), np.zeros(count, dtype=bool)
    found[simplex[all_shared]], within[simplex[all_shared]] = side[all_shared], True

    simplex, side = simplex[~within[simplex]], side[~within[simplex]]
    off_plane = np.abs(dot(sides.centres(side) - origin - corners[simplex, 0], normal[simplex]))
    order = np.lexsort((off_plane, simplex))
    best = order[np.unique(simplex[order], return_index=True)[1]]
    found[simplex[best]] = side[best]
    return found, within


def _require_opposite(surface: CellSurfaces, sides: Facets) -> None:
    """Raise if two cells lie on the same side of a facet that they share, so that the mesh folds over."""
    areas = surface.normals * surface.sizes[:, None]
    outward = np.stack([summed(surface.sides, x, len(sides.twins)) for x in areas.T], axis=1)
    facets = np.flatnonzero(surface.beyond >= 0)
    side = surface.sides[facets]
    twin = sides.twins[side]
    for other in (twin, sides.twins[twin]):  # the second finds a third cell, which is the twin's twin
        if (wrong := (other != side) & (dot(outward[side], outward[other]) > 0)).any():
            raise surface.overlap(facets[wrong.argmax()], sides.cells[other[wrong.argmax()]])
