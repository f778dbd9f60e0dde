"""Cells as unions of simplices that do not overlap."""

from functools import lru_cache
from math import factorial

import numpy as np

from .._base import ROUNDING, Floats, InputError, Ints, enumerated
from .blocks import Block, signed_volumes, whitening
from .clipping import clip
from .compensated import transform
from .rings import bounded_by, rings_of
from .surfaces import winding_numbers
from .vectors import determinants, dot, normals

# A tiling's volume must match its cell's to this relative error. That is far above the rounding of a sum over
# thousands of simplices, and far below the share of a simplex that is missing or counted twice.
_VOLUME_RTOL = 1e-11
# In whitened coordinates, a point this near to a cutting plane is put on it, so that no sliver is cut off.
_ON_PLANE = 2e-14


def tiling(block: Block, image: Floats) -> Floats:
    """Simplices (m, p, n + 1, n) that tile the cells, of either orientation. Some may be flat.

    They are given in the coordinates of `image` (m, k, n), any affine image of the block's points, so
    that a caller can work in whitened coordinates. A block of one cell broadcasts against many images.
    """
    k, n = block.points.shape[1:]
    local = block.points - block.points[:, :1]
    # A fan from the first point, or else from the mean, tiles a cell if none of its simplices is inverted.
    for apex, tip in ((0, local[:, :1]), (k, local.mean(axis=1, keepdims=True))):
        facets = block.facets[(block.facets != apex).all(axis=1)]
        if block.kind == "general":
            fan = determinants((local - tip)[:, facets]) / factorial(n)
            if (fan < -ROUNDING * block.volumes[:, None]).any():
                continue
        points = np.concatenate([image, image.mean(axis=1, keepdims=True)], axis=1)
        return points[:, np.insert(facets, 0, apex, axis=1)]
    distinct, which = np.unique(block.points.reshape(len(block), -1), axis=0, return_inverse=True)
    facet_bytes = block.facets.astype(np.intp).tobytes()
    tilings = [_tile_dented(points.tobytes(), facet_bytes, n) for points in distinct]
    corners = np.zeros((len(image), max(len(simplices) for _, _, simplices in tilings), n + 1, n))
    for i, (basis, weights, simplices) in enumerate(tilings):
        rows = np.broadcast_to(which.ravel() == i, len(image))
        mine = image[rows]
        extra = mine[:, :1] + weights @ (mine[:, basis] - mine[:, :1])
        corners[rows, : len(simplices)] = np.concatenate([mine, extra], axis=1)[:, simplices]
    return corners


@lru_cache(maxsize=1024)
def _tile_dented(point_bytes: bytes, facet_bytes: bytes, n: int) -> tuple[Ints, Floats, Ints]:
    """Tile one cell that no fan tiles. Its arrays come as bytes, so that the result can be cached.

    Returns the indices (n,) of points whose edges from the first point form a basis; the coordinates (e, n)
    of any extra points in that basis, which hold in every affine image; and simplices (p, n + 1). These
    index the cell's points, followed by the extra ones.
    """
    points = np.frombuffer(point_bytes).reshape(-1, n)
    facets = np.frombuffer(facet_bytes, dtype=np.intp).reshape(-1, n)
    if n == 2 and (triangles := _delaunay_triangles(points, facets)) is not None:
        return np.arange(2), points[:0], triangles
    from scipy.linalg import qr

    local = transform(points[None], points[:1], whitening(points[None]))[0]
    corners = _trapezoids(local, facets) if n == 2 else _tetrahedra(local, facets)
    # Whitening rounds the points, which moves the boundary. That matters in a cell as thin as a narrow ring.
    rounding_error = ROUNDING * np.abs(local).max() * np.abs(normals(local[facets])).sum()
    if not _has_volume(corners, signed_volumes(local[None], facets)[0], rounding_error):
        shape = (
            "polygon cannot be cut into triangles" if n == 2 else "polyhedron cannot be cut into tetrahedra"
        )
        raise InputError(f"this {shape}: check that it does not cross itself")
    extra, simplices = np.unique(corners.reshape(-1, n), axis=0, return_inverse=True)
    basis = qr(local.T, mode="r", pivoting=True)[1][:n]
    return basis, extra @ np.linalg.inv(local[basis]), len(points) + simplices.reshape(-1, n + 1)


def _has_volume(simplices: Floats, volume: float, rounding_error: float = 0) -> bool:
    """Whether the volumes of simplices (p, n + 1, n) add up to that of their cell."""
    found = np.abs(signed_volumes(simplices, np.arange(1, simplices.shape[1])[None])).sum()
    return bool(abs(found - volume) <= _VOLUME_RTOL * volume + rounding_error)


def _delaunay_triangles(points: Floats, edges: Ints) -> Ints | None:
    """The constrained Delaunay triangles (p, 3) between a polygon's own points, or None if GEOS fails.

    It fails on some valid polygons whose holes touch each other or the outer ring.
    """
    import shapely

    try:
        found = shapely.constrained_delaunay_triangles(bounded_by([points[ring] for ring in rings_of(edges)]))
    except shapely.errors.GEOSException:
        return None
    corners = shapely.get_coordinates(found).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    tree = shapely.STRtree(np.asarray(shapely.points(points)))
    triangles = np.reshape(tree.nearest(shapely.points(corners)), (-1, 3))
    return triangles if _has_volume(points[triangles], signed_volumes(points[None], edges)[0]) else None


def _trapezoids(points: Floats, edges: Ints) -> Floats:
    """Triangles (p, 3, 2) from a polygon's trapezoidal decomposition, however its rings touch.

    Vertical lines through the points cut the plane into slabs. Within a slab no edges cross, so from the
    bottom up they enter and leave the polygon in turn.
    """
    ends = np.take_along_axis(points[edges], np.argsort(points[edges, 0], axis=1)[:, :, None], axis=1)
    left, right = ends[:, 0], ends[:, 1]
    lines = np.unique(points[:, 0])

    def on_edge(edge: Ints, x: Floats) -> Floats:
        t = (x - left[edge, 0]) / (right[edge, 0] - left[edge, 0])
        return np.column_stack([x, (1 - t) * left[edge, 1] + t * right[edge, 1]])

    first, last = np.searchsorted(lines, ends[:, :, 0]).T
    edge, offset = enumerated(last - first)
    slab = first[edge] + offset
    heights = on_edge(edge, lines[slab])[:, 1] + on_edge(edge, lines[slab + 1])[:, 1]
    order = np.lexsort([heights, slab])
    pieces = np.column_stack([edge[order[::2]], edge[order[1::2]], slab[order[::2]]])
    # Pieces between the same two edges in consecutive slabs form one trapezoid.
    pieces = np.unique(pieces, axis=0)
    breaks = (np.diff(pieces, axis=0) != [0, 0, 1]).any(axis=1)
    bottom, top, start = pieces[np.append(True, breaks)].T
    stop = pieces[np.append(breaks, True), 2] + 1
    around = ((bottom, start), (bottom, stop), (top, stop), (top, start))
    corners = np.stack([on_edge(side, lines[line]) for side, line in around], axis=1)
    return corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 2)


def _tetrahedra(local: Floats, facets: Ints) -> Floats:
    """Tetrahedra (p, 4, 3) from a binary space partition of the hull along the planes of the facets."""
    from scipy.spatial import ConvexHull, QhullError

    surface = local[facets]
    normal = normals(surface)
    area = np.sqrt(dot(normal, normal))
    solids, largest_first = [], np.argsort(-area, kind="stable")[: np.count_nonzero(area)]
    pending = [(local, surface[largest_first], largest_first)]
    while pending:
        cloud, triangles, origins = pending.pop()
        try:
            hull = ConvexHull(cloud, qhull_options="Q12")
        except QhullError:  # a part as thin as rounding
            continue
        if not len(triangles):
            centre = cloud[hull.vertices].mean(axis=0, keepdims=True)
            if winding_numbers(surface, centre)[0] > 0.5:
                solids.append(np.insert(cloud[hull.simplices], 0, centre, axis=1))
            continue
        cutter = origins[area[origins].argmax()]
        faces = cloud[hull.simplices]
        rest = origins != cutter
        heights = dot(
            np.concatenate([faces, triangles[rest]]) - surface[cutter, 0], normal[cutter] / area[cutter]
        )
        heights[np.abs(heights) < _ON_PLANE] = 0
        for side in (heights, -heights):
            of_faces, of_triangles = side[: len(faces)], side[len(faces) :]
            if (of_faces < 0).any():
                reaching = (of_triangles < 0).any(axis=1)
                kept, parents, _ = clip(triangles[rest][reaching], of_triangles[reaching])
                part = np.unique(clip(faces, of_faces)[0].reshape(-1, 3), axis=0)
                pending.append((part, kept, origins[rest][reaching][parents]))
    return np.concatenate(solids)
