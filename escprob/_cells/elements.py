"""From one type of mesh element, given by its connectivity, to blocks of checked cells."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Bools, Floats, InputError, Ints, chunks
from .._geometry import (
    FACETS,
    KIND_WITH,
    SIMPLICES,
    Block,
    Face,
    centres,
    determinants,
    is_affine,
    is_flat,
    is_warped,
    make_block,
    sides,
    signed_volumes,
    split_face,
)
from .shapes import AnyCell, Cell, Polygon, Polyhedron

# Dimension and number of corners (None: any), in meshio's names and order of nodes.
_TYPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "pixel": (2, 4),
    "polygon": (2, None),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
    "voxel": (3, 8),
    "polyhedron": (3, None),
}
_ALIASES = {
    "segment": "line",
    "curve": "line",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "prism": "wedge",
}
# The faces of solids by their number of corners, all with the same orientation.
_FACES: dict[int, list[Face]] = {
    5: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    6: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
# The corners of a voxel, or of a pixel, in the order of a hexahedron's, or of a quadrilateral's.
FROM_VOXEL = [0, 1, 3, 2, 4, 5, 7, 6]
# An element's corners in the order of its reference cell's.
_AS_STANDARD = {
    "square": [0, 1, 3, 2],
    "cube": [0, 1, 3, 4, 2, 5, 7, 6],
    "prism": [0, 1, 2, 3, 4, 5],
    "pyramid": [0, 1, 3, 4, 2],
}
# The smallest tetrahedron in a star-shaped solid's fan, as a fraction of the largest. Below this, the sign
# might be due to rounding, and the solid gets the full check of `Polyhedron`.
_THINNEST_IN_FAN = 1e-6


def element_type(name: Any) -> tuple[str, int, int | None]:
    """The family, dimension and number of corners of a cell type such as "triangle6"."""
    family = re.sub(r"^vtk_lagrange_|\d+$", "", str(name).lower())
    family = _ALIASES.get(family, family)
    if family not in _TYPES:
        raise InputError(f"unknown cell type {name!r}: use one of {', '.join(_TYPES)}")
    return family, *_TYPES[family]


def element_faces(corners: int, dimension: int) -> list[Face]:
    """The facets of an element with that many corners."""
    if corners == dimension + 1:
        return list(map(tuple, FACETS[SIMPLICES[dimension]].tolist()))
    return list(sides(range(corners))) if dimension == 2 else _FACES[corners]


def is_inside_out(points: Floats, corners: Ints) -> Bools:
    """Which solid elements (m, k) are the mirror images of what Gmsh and VTK count as positive."""
    triangles = [part for face in element_faces(corners.shape[1], 3) for part in split_face(face, None)]
    return signed_volumes(points[corners], np.array(triangles)) < 0


@contextmanager
def naming_cell(index: int) -> Iterator[None]:
    """Prefix the message of any `InputError` with the cell's index."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cell {index}: {error}") from None


def element_cell(corners: Floats) -> AnyCell:
    """One element from its corners (k, n), whose number determines its type."""
    k, n = corners.shape
    if k == n + 1:
        return Cell(corners)
    return Polygon(corners) if n == 2 else Polyhedron(corners, _FACES[k])


def element_blocks(corners: Floats, index: Ints) -> Iterator[Block]:
    """Blocks for elements (m, k, n) of one type. Those that fail a quick test are built one by one."""
    pending = np.ones(len(corners), dtype=bool)
    for block in _valid_blocks(corners):
        flat = is_flat(block)
        block = block[~flat] if flat.any() else block
        pending[block.index] = False
        if len(block):
            yield replace(block, index=index[block.index])
    for row in np.flatnonzero(pending):
        with naming_cell(index[row]):
            yield replace(element_cell(corners[row])._block, index=index[row : row + 1])


def _valid_blocks(corners: Floats) -> Iterator[Block]:
    """Blocks of the elements (m, k, n) that pass a quick test. Their `index` holds rows of `corners`."""
    m, k, n = corners.shape
    if k == n + 1:
        yield make_block(SIMPLICES[n], corners)
        return
    rows = np.arange(m)
    if kind := KIND_WITH.get((k, n)):
        affine = is_affine(kind, corners[:, _AS_STANDARD[kind]])
        yield make_block(kind, corners[affine][:, _AS_STANDARD[kind]], index=rows[affine])
        rows = rows[~affine]
    if n == 2:
        yield from _oriented(corners[rows], np.array(sides(range(k))), rows, _is_simple)
        return
    quads = [face for face in _FACES[k] if len(face) == 4]
    # Each warped face sets one bit. Solids with the same pattern are split alike, so they can share a block.
    patterns = np.zeros(m, dtype=int)
    for part in chunks(len(rows), 16):
        patterns[rows[part]] = is_warped(corners[rows[part]][:, quads]) @ (1 << np.arange(len(quads)))
    for pattern in np.unique(patterns[rows]):
        chosen = rows[patterns[rows] == pattern]
        points = corners[chosen]
        warped = [face for bit, face in enumerate(quads) if pattern >> bit & 1]
        middles = [centres(points[:, face])[:, None] for face in warped]
        triangles = [
            split_face(face, k + warped.index(face) if face in warped else None) for face in _FACES[k]
        ]
        yield from _oriented(
            np.concatenate([points, *middles], axis=1), np.concatenate(triangles), chosen, _is_star
        )


def _oriented(
    points: Floats, facets: Ints, rows: Ints, is_valid: Callable[[Floats, Ints], Bools]
) -> Iterator[Block]:
    """The valid cells in two blocks: those for which `facets` face outward, and their mirror images."""
    volumes = signed_volumes(points, facets)
    for chosen, outward in ((volumes > 0, facets), (volumes < 0, facets[:, ::-1])):
        found = np.flatnonzero(chosen)
        for part in chunks(len(found), 2 * len(facets)):
            chosen[found[part]] = is_valid(points[found[part]], outward)
        yield Block("general", rows[chosen], points[chosen], outward, np.abs(volumes[chosen]))


def _is_simple(points: Floats, facets: Ints) -> Bools:
    """Which rings do not cross themselves and repeat no point."""
    if len(facets) == 4:  # a simple quadrilateral turns the wrong way at one corner at most
        edges = points[:, facets[:, 1]] - points[:, facets[:, 0]]
        turns = np.sign(determinants(np.stack([edges, np.roll(edges, 1, axis=1)], axis=2)))
        return np.asarray((turns != 0).all(axis=1) & (turns.sum(axis=1) != 0))
    import shapely

    distinct = (points != np.roll(points, 1, axis=1)).any(axis=2).all(axis=1)
    return np.asarray(distinct & shapely.is_valid(shapely.polygons(points)))


def _is_star(points: Floats, facets: Ints) -> Bools:
    """Which solids are star-shaped about the mean of their points, and so cannot intersect themselves."""
    local = points - points[:, :1]
    fan = determinants((local - local.mean(axis=1, keepdims=True))[:, facets])
    return np.asarray(fan.min(axis=1) > _THINNEST_IN_FAN * fan.max(axis=1))
