"""Cells as unions of simplices that do not overlap."""

from functools import lru_cache
from math import factorial

import numpy as np

from .._base import ROUNDING, Floats, InputError, Ints
from .blocks import Block, whitening
from .clipping import clip
from .compensated import transform
from .surfaces import winding_numbers
from .vectors import determinants, dot, normals


def tiling(block: Block, image: Floats) -> Floats:
    """Simplices (m, p, n + 1, n) that tile the cells, of either orientation. Some may be flat.

    They are given in the coordinates of `image` (m, k, n), any affine image of the block's points, so
    that a caller can work where a sliver is round. A Block of one serves many images.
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
    """A basis (n,) of edges from the first point, extra points (e, n) in it, and simplices (p, n + 1).

    The simplices index the cell's points, followed by the extra ones.
    """
    points = np.frombuffer(point_bytes).reshape(-1, n)
    facets = np.frombuffer(facet_bytes, dtype=np.intp).reshape(-1, n)
    if n == 2:
        return np.arange(2), points[:0], _triangles(points, facets)
    from scipy.linalg import qr

    local = transform(points[None], points[:1], whitening(points[None]))[0]
    extra, simplices = np.unique(_tetrahedra(local, facets).reshape(-1, 3), axis=0, return_inverse=True)
    basis = qr(local.T, mode="r", pivoting=True)[1][:3]
    return basis, extra @ np.linalg.inv(local[basis]), len(points) + simplices.reshape(-1, 4)


def _triangles(points: Floats, facets: Ints) -> Ints:
    import shapely

    # Noding joins rings that touch; where it adds no point, the triangles keep the cell's own.
    area = shapely.build_area(shapely.node(shapely.multilinestrings(points[facets])))
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(area)).reshape(-1, 4, 2)[:, :3]
    nearest = shapely.STRtree(np.asarray(shapely.points(points))).nearest(
        shapely.points(corners.reshape(-1, 2))
    )
    return np.reshape(nearest, (-1, 3))


def _tetrahedra(local: Floats, facets: Ints) -> Floats:
    """Partition the hull along the planes of the facets, and keep the convex parts that lie inside."""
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
        knife = origins[area[origins].argmax()]
        faces = cloud[hull.simplices]
        rest = origins != knife
        heights = dot(
            np.concatenate([faces, triangles[rest]]) - surface[knife, 0], normal[knife] / area[knife]
        )
        heights[np.abs(heights) < 2e-14] = 0
        for side in (heights, -heights):
            of_faces, of_triangles = side[: len(faces)], side[len(faces) :]
            if (of_faces < 0).any():
                reaching = (of_triangles < 0).any(axis=1)
                kept, parents, _ = clip(triangles[rest][reaching], of_triangles[reaching])
                part = np.unique(clip(faces, of_faces)[0].reshape(-1, 3), axis=0)
                pending.append((part, kept, origins[rest][reaching][parents]))
    corners: Floats = np.concatenate(solids)
    found = np.abs(determinants(corners[:, 1:] - corners[:, :1])).sum()
    if abs(found / determinants(surface).sum() - 1) > 1e-11:
        raise InputError("this polyhedron cannot be cut into tetrahedra: check that it does not cross itself")
    return corners
