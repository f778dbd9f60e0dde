"""VTK's cells and grids as `Contents`, for its XML and its legacy format alike."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base import Bools, Floats, InputError, Ints, warn
from ..._cells import FROM_VOXEL, Fields, element_type
from .contents import Contents, Elements, blank
from .node_orders import has_known_order
from .records import exactly, stretches

POLYHEDRON = 42
# The first- and second-order types, which other formats have too, by VTK's number.
_SHARED = {
    1: "vertex", 3: "line", 5: "triangle", 7: "polygon", 9: "quad", 10: "tetra", 12: "hexahedron",
    13: "wedge", 14: "pyramid", 21: "line3", 22: "triangle6", 23: "quad8", 24: "tetra10", 25: "hexahedron20",
    26: "wedge15", 27: "pyramid13", 28: "quad9", 29: "hexahedron27", 32: "wedge18", POLYHEDRON: "polyhedron",
}  # fmt: skip
_ARBITRARY_ORDER = ("line", "triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid")
# VTK's own curved types. The last two ranges are Lagrange's and Bézier's.
_CURVED = {30: "quad", 31: "wedge", 33: "hexahedron", 34: "triangle", 35: "line", 37: "pyramid"}
_CURVED |= dict(enumerate(_ARBITRARY_ORDER, 68)) | dict(enumerate(_ARBITRARY_ORDER, 75))
_PIXEL, _VOXEL = 8, 11
_PRISMS = (15, 16)  # pentagonal and hexagonal
# Types that are not read, with their dimensions. They are refused if they would be cells.
_OTHERS = {
    0: ("empty cells", -1), 2: ("poly-vertices", 0), 4: ("polylines", 1), 6: ("triangle strips", 2),
    36: ("quadratic polygons", 2), 41: ("convex point sets", 3),
}  # fmt: skip
# The bits of vtkGhostType for which ParaView does not show a cell.
_DUPLICATE_CELL, _REFINED_CELL, _HIDDEN_CELL, HIDDEN_POINT = 1, 8, 32, 2
_GHOST_LEVELS = ("vtkGhostLevels", "avtGhostZones")  # older VTK's and VisIt's arrays, 0 for a real cell


@dataclass
class Piece:
    """Cells as VTK stores them: cell i has the type `types[i]` and the nodes from `offsets[i]` to the next.

    `faces` gives the faces of a polyhedron by its number i.
    """

    points: Floats
    types: Ints
    offsets: Ints
    connectivity: Ints
    faces: Callable[[int], list[Ints]] | None = None
    fields: Fields = field(default_factory=dict)
    point_fields: Fields = field(default_factory=dict)


def vtk_type(run: Elements) -> tuple[int, Elements]:
    """VTK's number for the elements' type, and the elements: reduced to corners if VTK lacks the type."""
    if run.native and run.native[0] == "vtk":
        return run.native[1], run
    run = run if has_known_order(run) else run.corners()
    return next(number for number, name in _SHARED.items() if name == run.type), run


def counted_lists(stream: Ints) -> list[Ints]:
    """Split a stream that holds the number of lists, and then each list's length and items."""
    lists, at = [], 1
    for _ in range(stream[0]):
        lists.append(stream[at + 1 : (at := at + 1 + int(stream[at]))])
    return lists


def grid_points(x: Floats, y: Floats, z: Floats) -> Floats:
    """The points of a rectilinear grid, with x running fastest."""
    return np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def grid(points: Floats, shape: Sequence[int]) -> Piece:
    """The lines, pixels or voxels of a structured grid that has `shape` points along x, y and z."""
    exactly(points, math.prod(shape), "the grid's list of points")
    numbers = np.arange(len(points)).reshape(shape[::-1]).squeeze()
    corners = [
        numbers[tuple(slice(k, k + size - 1) for k, size in zip(at, numbers.shape, strict=True))]
        for at in np.ndindex((2,) * numbers.ndim)
    ]
    nodes = np.stack(corners, axis=-1).reshape(-1, len(corners))
    kind = (1, 3, _PIXEL, _VOXEL)[numbers.ndim]
    return Piece(points, np.full(len(nodes), kind), np.arange(len(nodes) + 1) * len(corners), nodes.ravel())


def poly_data(points: Floats, lists: Sequence[tuple[Ints, Ints]]) -> Piece:
    """From the offsets and the connectivity of vertices, lines, polygons and strips, in that order."""
    # For each of the four lists: VTK's type by the number of nodes, and its type for any other number.
    by_size: list[tuple[dict[int, int], int]] = [({1: 1}, 2), ({2: 3}, 4), ({3: 5, 4: 9}, 7), ({3: 5}, 6)]
    sizes = [np.diff(offsets) for offsets, _ in lists]
    types = [
        np.select([size == k for k in plain], list(plain.values()), other)
        for size, (plain, other) in zip(sizes, by_size, strict=True)
    ]
    offsets = np.cumsum(np.concatenate([[0], *sizes]))
    return Piece(points, np.concatenate(types), offsets, np.concatenate([nodes for _, nodes in lists]))


def contents_of(pieces: list[Piece]) -> Contents:
    """The pieces one after another, without the cells that VTK marks as hidden or as copies."""
    runs: list[Elements] = []
    fields, unread, hidden, start = [], set(), 0, 0
    for piece in pieces:
        if any(len(x) != len(piece.types) for x in (piece.offsets[1:], *piece.fields.values())):
            raise ValueError("its arrays differ in their numbers of cells")
        if any(len(x) != len(piece.points) for x in piece.point_fields.values()):
            raise ValueError("its arrays differ in their numbers of points")
        shown = ~_hidden(piece)
        known = np.isin(piece.types, [*_SHARED, *_CURVED, _PIXEL, _VOXEL, *_PRISMS])
        unread |= set(piece.types[shown & ~known].tolist())
        hidden += int((~shown).sum())
        cells = np.flatnonzero(shown & known)
        runs += _runs(piece, cells, start)
        fields.append((len(cells), {name: values[cells] for name, values in piece.fields.items()}))
        start += len(piece.points)
    for number in unread:
        name, dimension = _OTHERS.get(number, (f"cells of type {number}", 3))
        if dimension >= max((run.dimension for run in runs), default=1):
            raise InputError(
                f"VTK's {name} are not supported; apply ParaView's Tetrahedralize filter, and save it as .vtu"
            )
    if hidden:
        warn(f"{hidden} hidden or ghost cells were left out; cells are numbered without them")
    point_fields = _joined([(len(piece.points), piece.point_fields) for piece in pieces])
    return Contents(
        np.concatenate([x.points for x in pieces]), runs, _joined(fields), point_fields=point_fields
    )


def _hidden(piece: Piece) -> Bools:
    """The cells that are ghosts, are hidden, or have a hidden point."""
    flags = piece.fields.get("vtkGhostType", 0 * piece.types).astype(int)
    hidden: Bools = flags & (_DUPLICATE_CELL | _REFINED_CELL | _HIDDEN_CELL) != 0
    for name in _GHOST_LEVELS:
        hidden |= piece.fields.get(name, 0) != 0
    points = np.flatnonzero(piece.point_fields.get("vtkGhostType", np.empty(0)).astype(int) & HIDDEN_POINT)
    if len(points):
        seen = np.append(0, np.cumsum(np.isin(piece.connectivity, points)))
        # The connectivity of a polyhedron may hold counts, so it is judged by its faces.
        hidden |= (np.diff(seen[piece.offsets]) > 0) & (piece.types != POLYHEDRON)
        if piece.faces:
            for i in np.flatnonzero(piece.types == POLYHEDRON).tolist():
                hidden[i] |= np.isin(np.concatenate(piece.faces(i)), points).any()
    return hidden


def _joined(parts: list[tuple[int, Fields]]) -> Fields:
    """Concatenate the fields of pieces, given as (rows, fields). A piece without a field gets blanks."""
    examples = {name: values for _, fields in parts for name, values in fields.items()}
    return {
        name: np.concatenate(
            [fields[name] if name in fields else blank(like, count) for count, fields in parts]
        )
        for name, like in examples.items()
    }


def _runs(piece: Piece, cells: Ints, start: int) -> Iterator[Elements]:
    """The runs of those cells of a piece, whose points are numbered from `start` in the whole mesh."""
    types = piece.types[cells]
    sizes = np.diff(piece.offsets)[cells] * (types != POLYHEDRON)
    for rows in stretches(types, sizes):
        number, size = int(types[rows.start]), int(sizes[rows.start])
        nodes = piece.connectivity[piece.offsets[cells[rows], None] + np.arange(size)].astype(np.intp) + start
        if number == POLYHEDRON:
            if piece.faces is None:
                raise ValueError("its polyhedra have no faces")
            solids = [piece.faces(i) for i in cells[rows]]
            yield Elements(
                "polyhedron", [[face.astype(np.intp) + start for face in faces] for faces in solids]
            )
        elif number in _PRISMS:
            yield Elements("polyhedron", [_prism_faces(row) for row in nodes])
        elif number in (_PIXEL, _VOXEL):
            yield Elements("quad" if number == _PIXEL else "hexahedron", nodes[:, FROM_VOXEL[:size]])
        elif number in _CURVED:
            yield Elements(_CURVED[number], nodes, ("vtk", number))
        else:
            yield Elements(element_type(_SHARED[number])[0], nodes)


def _prism_faces(nodes: Ints) -> list[Any]:
    bottom, top = np.split(nodes, 2)
    return [bottom[::-1], top, *np.column_stack([bottom, np.roll(bottom, -1), np.roll(top, -1), top])]
