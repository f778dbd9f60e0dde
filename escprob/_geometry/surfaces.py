"""Closed surfaces in 3D: splitting faces into triangles, orienting them, and refusing self-intersections."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._base import EPS, ROUNDING, Bools, Floats, InputError, Ints, chunks
from .blocks import LARGEST_DEFECT, WHITENED_ROUNDING, whitening
from .compensated import transform
from .convex import flat_error
from .vectors import cross, determinants, dot, magnitudes, normals

Face = tuple[int, ...]

# A planar quadrilateral is split along a diagonal if the smaller triangle is at least this fraction of the
# larger. Otherwise it is not convex, or so nearly a triangle that the sign may be due to rounding.
_THINNEST_TRIANGLE = 1e-6
_NEGLIGIBLE_WARP = 1e-9  # of a face's width, as is left by coordinates written to ten digits
# The test for self-intersection ignores what is within this many rounding errors, so that faces may touch.
_CLEARANCE = 1e3
_PROBES = 200  # triangles at which the winding number is tested; each costs a pass over the whole surface
_OFF_CENTRE = np.array([0.31, 0.33, 0.36])  # a probe's barycentric coordinates, off any line of symmetry


def sides(face: Sequence[int]) -> list[tuple[int, int]]:
    """The directed sides of a ring of indices."""
    return list(zip(face, [*face[1:], face[0]], strict=True))


def centres(corners: Floats) -> Floats:
    """Centres of faces (..., k, 3). For k = 4, two cells that share a face get bitwise the same."""
    if corners.shape[-2] != 4:
        return np.asarray(corners.mean(axis=-2))
    a, b, c, d = np.moveaxis(corners, -2, 0)
    return np.asarray(((a + c) + (b + d)) / 4)


def is_warped(corners: Floats) -> Bools:
    """Which faces (..., k, 3) are non-planar beyond rounding. Both cells of a quadrilateral agree."""
    if corners.shape[-2] == 4:
        a, b, c, d = np.moveaxis(corners, -2, 0)
        normal = cross(c - a, d - b)
        warp = np.abs(dot(normal, ((a - b) + (c - d)) + ((c - b) + (a - d)))) / 2
    else:
        local = corners - corners[..., :1, :]
        normal = cross(local, np.roll(local, -1, axis=-2)).sum(axis=-2)
        warp = np.ptp(dot(local, normal[..., None, :]), axis=-1)
    rounding = ROUNDING * dot(np.abs(normal), magnitudes(corners))
    # `warp` is a height times |normal|, and the face's width is about √|normal|. Hence the power 3/4.
    return np.asarray(warp > np.minimum(rounding, LARGEST_DEFECT * dot(normal, normal) ** 0.75))


def split_face(face: Face, centre: int | None) -> list[Face]:
    """A fan of triangles about the point `centre`, or about the face's first corner."""
    if centre is None:
        return [(face[0], *side) for side in sides(face)[1:-1]]
    return [(centre, *side) for side in sides(face)]


def _triangulate(points: Floats, faces: Sequence[Face], warped: Sequence[bool]) -> tuple[list[Face], Ints]:
    """Split faces into triangles. Returns the faces that need a point at their centre, and all triangles.

    The centres are numbered from len(points), in the order of those faces.
    """
    split: list[Face] = []
    triangles: list[Face] = []
    for face, bent in zip(faces, warped, strict=True):
        corners = points[list(face)] - points[face[0]]
        around = corners - corners.mean(axis=0)
        fan = cross(around, np.roll(around, -1, axis=0))
        normal = fan.sum(axis=0)
        turns = cross(corners[1:-1], corners[2:]) @ normal
        if len(face) == 3 or (len(face) == 4 and not bent and turns.min() > _THINNEST_TRIANGLE * turns.max()):
            triangles += split_face(face, None)
        elif bent and ((fan @ normal > 0).all() or (len(face) == 4 and not _is_level(corners, normal))):
            triangles += split_face(face, len(points) + len(split))
            split.append(face)
        else:
            triangles += _split_in_plane(face, corners, normal)
    return split, np.array(triangles)


def _is_level(corners: Floats, normal: Floats) -> bool:
    """Whether a face's warp is negligible. A non-convex quadrilateral may fold if split about its centre."""
    return bool(np.ptp(corners @ normal) * np.abs(corners).max() < _NEGLIGIBLE_WARP * (normal @ normal))


def _split_in_plane(face: Face, corners: Floats, normal: Floats) -> list[Face]:
    import shapely

    plane = np.delete(corners, np.abs(normal).argmax(), axis=1)
    polygon = shapely.Polygon(plane)
    if not polygon.is_valid:
        raise InputError(f"the face {list(face)} is flat or tangled: list its corners in order around it")
    position = {tuple(point): i for i, point in enumerate(plane.tolist())}
    parts = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon)).reshape(-1, 4, 2)
    # Corners taken in the ring's order have the ring's orientation.
    return [tuple(face[i] for i in sorted(position[tuple(p)] for p in part[:3])) for part in parts.tolist()]


def winding_numbers(corners: Floats, probes: Floats, own: Ints | None = None) -> Floats:
    """The winding number of triangles (f, 3, 3) about probes (p, 3), without each probe's `own` one."""
    total = np.empty(len(probes))
    for rows in chunks(len(probes), len(corners)):
        rays = corners - probes[rows, None, None]
        a, b, c = np.moveaxis(rays, 2, 0)
        p, q, r = np.moveaxis(np.sqrt(dot(rays, rays)), 2, 0)
        # Half the solid angle of each triangle, by Van Oosterom and Strackee's formula.
        angles = np.arctan2(determinants(rays), p * q * r + dot(a, b) * r + dot(b, c) * p + dot(c, a) * q)
        if own is not None:
            angles[np.arange(len(angles)), own[rows]] = 0
        total[rows] = angles.sum(axis=1) / (2 * np.pi)
    return total


def _shells(faces: list[Face]) -> list[list[int]]:
    """Group faces into connected shells, reversing some in place so that neighbours agree."""
    users = defaultdict(list)
    for i, face in enumerate(faces):
        for side in sides(face):
            users[frozenset(side)].append(i)
    for edge, sharing in users.items():
        if len(sharing) % 2:
            raise InputError(
                f"the surface is not closed: the edge {sorted(edge)} belongs to {len(sharing)} face(s),"
                " not 2; add the missing face, or remove a repeated one"
            )
    shells, unseen = [], set(range(len(faces)))
    while unseen:
        shell = [unseen.pop()]
        for i in shell:
            for side in sides(faces[i]):
                sharing = users[frozenset(side)]
                for j in unseen.intersection(sharing if len(sharing) == 2 else ()):
                    if side in sides(faces[j]):
                        faces[j] = faces[j][::-1]
                    unseen.remove(j)
                    shell.append(j)
        shells.append(shell)
    return shells


def surface(points: Floats, faces: Sequence[Face]) -> tuple[Floats, Ints]:
    """Points with the centres of warped faces appended, and the triangles of all faces."""
    warped = [len(face) > 3 and bool(is_warped(points[list(face)])) for face in faces]
    split, triangles = _triangulate(points, faces, warped)
    return np.vstack([points, *(centres(points[list(face)]) for face in split)]), triangles


def outward_faces(points: Floats, given: Sequence[Face]) -> list[Face]:
    """The faces, each turned outward. They must bound a solid, which may have cavities and parts."""
    faces = list(given)
    shells = _shells(faces)
    try:
        matrix = whitening(points[None])
    except np.linalg.LinAlgError:
        raise flat_error(3) from None
    whitened_magnitude = (magnitudes(points) @ np.abs(matrix[0])).max()
    if not EPS * whitened_magnitude < 1:  # the solid is no thicker than its rounding
        raise flat_error(3)
    parts = []
    for shell in shells:
        vertices, triangles = surface(points, [faces[i] for i in shell])
        parts.append(transform(vertices[None], points[:1], matrix)[0][triangles])
    inside_out = [determinants(part - part[0, 0]).sum() < 0 for part in parts]
    for s, shell in enumerate(shells):
        probe = parts[s][:1].mean(axis=1)
        # A shell inside an odd number of others is a cavity, whose faces point into it.
        depth = sum(abs(round(winding_numbers(other, probe)[0])) for other in parts if other is not parts[s])
        if inside_out[s] != depth % 2:
            parts[s] = parts[s][:, ::-1]
            for i in shell:
                faces[i] = faces[i][::-1]
    if _is_tangled(np.concatenate(parts), WHITENED_ROUNDING + ROUNDING * whitened_magnitude):
        raise InputError("the surface is tangled: it passes through itself; check the order of the points")
    return faces


def _is_tangled(corners: Floats, tolerance: float) -> bool:
    """Whether outward triangles (f, 3, 3), in whitened coordinates, pass through each other."""
    normal = normals(corners)
    area = np.sqrt(dot(normal, normal))
    wide = area > _CLEARANCE * tolerance
    # From any point on a valid surface, the rest subtends half the full solid angle. This finds folds and
    # shells that cross along edges; the search below finds any edge that pierces a triangle.
    own = np.flatnonzero(wide)[:: 1 + len(corners) // _PROBES]
    probes = _OFF_CENTRE @ corners[own]
    if (np.abs(winding_numbers(corners, probes, own) - 0.5) > 0.25).any():
        return True
    corners, normal = corners[wide], normal[wide] / area[wide, None]
    low, high = corners.min(axis=1).T, corners.max(axis=1).T
    for rows in chunks(len(corners), len(corners) // 16):
        i, j = np.nonzero(
            ((low[:, rows, None] <= high[:, None]) & (high[:, rows, None] >= low[:, None])).all(0)
        )
        i += rows.start
        start, end = corners[j], np.roll(corners[j], 1, axis=1)
        above = dot(start - corners[i, :1], normal[i, None])
        below = np.roll(above, 1, axis=1)
        pair, side = np.nonzero((above > _CLEARANCE * tolerance) & (below < -_CLEARANCE * tolerance))
        rays = corners[i[pair]] - start[pair, side, None]
        turns = dot(cross(rays, np.roll(rays, 1, axis=1)), (end - start)[pair, side, None])
        if (turns > tolerance).all(axis=1).any():
            return True
    return False
