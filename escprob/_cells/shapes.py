"""The three classes of single cell."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np

from .._base import Floats, InputError, with_default_settings
from .._geometry import (
    PAPER_KINDS,
    Block,
    Face,
    convex_block,
    flat_error,
    is_affine,
    is_flat,
    make_block,
    outward_faces,
    sides,
    signed_volumes,
    standard_block,
    surface,
)
from .points import Coordinates, ExactPoint, as_typed, exact_points, read_points, rows_of

# A polyhedron with a standard cell's corners is that cell if their volumes agree to this relative error. It
# lies far above the defect that recognition allows, and far below the volume of a dent.
_SAME_VOLUME = 1e-6
_MOST_SHOWN = 12  # vertices in a repr. A larger cell is summarised


class _Shape:
    """What all cells share. `_typed` holds the vertices as they were given, `_layout` how they connect."""

    _vertices: Floats
    _typed: tuple[tuple[Any, ...], ...]
    _layout: tuple[Any, ...]
    _block: Block

    def _store(self, vertices: Floats, typed: Any, layout: tuple[Any, ...], block: Block) -> None:
        if is_flat(block)[0]:
            raise flat_error(block.dimension)
        self.__dict__.update(_vertices=vertices, _typed=typed, _layout=layout, _block=block)

    @property
    def vertices(self) -> Floats:
        """The vertices in the order given, as read-only floats (k, n). A Polygon's holes come last."""
        view = self._vertices.view()
        view.flags.writeable = False
        return view

    @property
    def dimension(self) -> int:
        """The dimension of the cell: 1, 2 or 3."""
        return self._block.dimension

    @property
    def volume(self) -> float:
        """The length, area or volume."""
        return float(self._block.volumes[0])

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable: make a new one")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Shape) or type(other) is not type(self):
            return NotImplemented
        return self._layout == other._layout and exact_points(self._typed) == exact_points(other._typed)

    def __hash__(self) -> int:
        return hash((self._layout, *self._vertices.ravel().tolist()))

    def _exact_faces(self) -> tuple[list[ExactPoint], list[Face] | None]:
        """The exact points, and the outward faces as indices into them. `derive` reads a cell through this.

        A Cell is the convex hull of its points, and has None for its faces. A Polygon's are its sides, with
        the inside on their left. A Polyhedron's are its rings as given, not split into triangles.
        """
        return exact_points(self._typed), self._faces()

    def _faces(self) -> list[Face] | None:
        return None

    def _rows_as_text(self, rows: Iterable[int]) -> str:
        plain = [[x if type(x) in (int, float) else str(x) for x in self._typed[i]] for i in rows]
        return repr(plain)

    def _arguments(self) -> str | None:
        return self._rows_as_text(range(len(self._typed)))

    @with_default_settings
    def __repr__(self) -> str:
        name, count = type(self).__name__, len(self._typed)
        if count <= _MOST_SHOWN and (arguments := self._arguments()):
            return f"{name}({arguments})"
        return f"<{name}: {count} vertices in {self.dimension}D, volume {self.volume:.6g}>"


class Cell(_Shape):
    """A convex cell in 1, 2 or 3 dimensions: the convex hull of its vertices.

    Cells are immutable, hashable and picklable. Wherever a cell is expected, bare vertices mean a `Cell`.

    Parameters
    ----------
    vertices : array_like, shape (k, n)
        In any order; ``[a, b]`` is a segment. A vertex may be repeated or lie on an edge. Coordinates may be
        real numbers of any type, SymPy constants, or text such as "1/3" and "sqrt(2)". The float64
        functions round them, and the cell keeps their exact values for `reference` and `derive`.

    Raises
    ------
    InputError
        If the cell is flat, a coordinate is not a finite real number or has a unit, or a vertex lies
        strictly inside the hull. For a cell that is not convex, use `Polygon` or `Polyhedron`.

    Warns
    -----
    UserWarning
        If a vertex lies inside a face of the hull, which usually means that a dent was intended.

    Examples
    --------
    >>> cell = Cell([[0, 0], [3, 2], [2, 0], [1, 2]])
    >>> cell.kind, cell.volume
    ('square', 4.0)
    >>> round(Cell([[0, 0], [2, 0], [1, "sqrt(3)"]]).volume, 6)
    1.732051
    """

    @with_default_settings
    def __init__(self, vertices: Coordinates) -> None:
        if isinstance(vertices, Cell):
            vertices = vertices._typed
        points = read_points(vertices, "the vertices")
        self._store(points, as_typed(vertices), (), convex_block(points))

    @property
    def kind(self) -> str:
        """The reference cell of which this is an affine image, up to the rounding of its coordinates.

        It is "segment", "triangle", "square" (any parallelogram), "tetrahedron" or "cube" (any
        parallelepiped). For any other cell it is "general".
        """
        return self._block.kind if self._block.kind in PAPER_KINDS else "general"


class Polygon(_Shape):
    """A simple polygon, convex or not, with any number of holes.

    For a cell of several parts, pass a Shapely or GeoJSON MultiPolygon wherever a cell is expected.

    Parameters
    ----------
    ring : array_like, shape (k, 2)
        The outer boundary, in either direction, closed or not. Coordinates are as for `Cell`.
    holes : iterable of array_like, optional
        One such ring for each hole. Rings may touch at single points.

    Raises
    ------
    InputError
        If a ring is flat, rings cross, or a hole lies outside the outer ring.

    Examples
    --------
    >>> Polygon([[0, 0], [4, 0], [4, 3], [0, 3]], holes=[[[1, 1], [3, 1], [2, 2]]]).volume
    11.0
    """

    @with_default_settings
    def __init__(self, ring: Coordinates, holes: Iterable[Coordinates] = ()) -> None:
        if not isinstance(holes, Iterable):
            raise InputError("holes must be a list of rings, each a list of points")
        self._join([[ring, *holes]])

    def _join(self, parts: list[list[Any]]) -> None:
        """Initialise as the union of parts that do not overlap, each an outer ring followed by its holes."""
        arrays: list[Floats] = []
        typed: list[tuple[Any, ...]] = []
        layout: list[list[range]] = [[] for _ in parts]
        for part, rings in zip(parts, layout, strict=True):
            for ring in part:
                points = read_points(ring, "the points of a hole" if rings else "the ring's points")
                if points.shape[1] != 2:
                    raise InputError(
                        f"a ring needs shape (k, 2), not {points.shape}; holes is a list of rings"
                    )
                new = (points != np.roll(points, -1, axis=0)).any(axis=1)
                if new.sum() < 3:
                    raise InputError("a ring with fewer than 3 distinct points is flat: give at least 3")
                rings.append(range(len(typed), len(typed) + int(new.sum())))
                typed += [point for point, keep in zip(as_typed(ring), new, strict=True) if keep]
                arrays.append(points[new])
        points = np.concatenate(arrays)
        block = standard_block(points) if len(points) == 3 else None
        if len(points) == 4 and is_affine("square", square := points[None, [0, 1, 3, 2]])[0]:
            block = make_block("square", square)
        if block is None and (merged := _merged([[points[ring] for ring in rings] for rings in layout])):
            as_given = dict(zip(map(tuple, points.tolist()), typed, strict=True))
            self._join([[[as_given[point] for point in ring] for ring in part] for part in merged])
            return
        self.__dict__.update(_vertices=points, _layout=tuple(map(tuple, layout)))
        block = block or make_block("general", points[None], np.array(self._faces()))
        self._store(points, tuple(typed), self._layout, block)

    def _faces(self) -> list[Face]:
        """All sides, each with the inside on its left."""
        found: list[Face] = []
        for rings in self._layout:
            for hole, ring in enumerate(rings):
                area = signed_volumes(self._vertices[None, ring], np.array(sides(range(len(ring)))))[0]
                found += sides(ring if (area < 0) == bool(hole) else ring[::-1])
        return found

    def _arguments(self) -> str | None:
        if len(self._layout) > 1:
            return None
        ring, *holes = map(self._rows_as_text, self._layout[0])
        return f"{ring}, holes=[{', '.join(holes)}]" if holes else ring


def _merged(parts: list[list[Floats]]) -> list[list[list[tuple[float, ...]]]] | None:
    """The parts with those that share a side merged, or None if they are valid as they are.

    Any other fault is refused. Merging adds no vertex, since no sides cross.
    """
    import shapely

    shape = shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in parts])
    if shape.is_valid:
        return None
    pieces = shapely.get_parts(shape)
    if shapely.is_valid(pieces).all():
        i, j = shapely.STRtree(pieces).query(pieces, predicate="intersects")
        if shapely.touches(pieces[i[i < j]], pieces[j[i < j]]).all():
            union = shapely.get_parts(shapely.union_all(pieces))
            return [[list(ring.coords) for ring in shapely.get_rings(part)] for part in union]
    raise InputError(
        f"the polygon is flat or tangled, not simple ({shapely.is_valid_reason(shape)}): list each ring in"
        " order, with holes inside it and no parts that overlap; shapely.make_valid can repair it"
    )


class Polyhedron(_Shape):
    """The solid inside a closed surface, convex or not. It may have cavities and separate parts.

    Parameters
    ----------
    points : array_like, shape (k, 3)
        Coordinates are as for `Cell`.
    faces : iterable of sequences of int
        For each face, the indices of its corners in order around it, in either direction. A face that is
        not planar is split into triangles about the mean of its corners.

    Raises
    ------
    InputError
        If the surface is flat, is not closed, or passes through itself.

    Examples
    --------
    >>> points = [[0, 0, 0], [3, 0, 0], [3, 1, 0], [0, 1, 0], [1, 1, 1]]
    >>> Polyhedron(points, [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]).volume
    1.0
    """

    @with_default_settings
    def __init__(self, points: Coordinates, faces: Iterable[Iterable[int]]) -> None:
        array, typed = read_points(points, "the points"), as_typed(points)
        if array.shape[1] != 3:
            raise InputError(
                f"a Polyhedron needs points of shape (k, 3), not {array.shape}; in 2D use Polygon"
            )
        rings = _read_faces(faces, array)
        used = sorted({i for ring in rings for i in ring})
        # Unused points must not set the origin or the scale.
        is_used = np.isin(np.arange(len(array)), used)
        rings = outward_faces(np.where(is_used[:, None], array, array[used[0]]), rings)
        vertices, triangles = surface(array, rings)
        kept, facets = np.unique(triangles, return_inverse=True)
        block = make_block("general", vertices[None, kept], facets.reshape(-1, 3))
        standard = standard_block(array[used])
        # A standard cell's corners may also bound a dented solid, which has less volume.
        if standard and abs(standard.volumes[0] - block.volumes[0]) < _SAME_VOLUME * block.volumes[0]:
            block = standard
        self._store(array, typed, tuple(rings), block)

    def _faces(self) -> list[Face]:
        return list(self._layout)

    def _arguments(self) -> str:
        return f"{super()._arguments()}, {[list(face) for face in self._layout]}"


def _read_faces(faces: Iterable[Iterable[int]], points: Floats) -> list[Face]:
    """Faces as tuples, with coincident points merged and faces that this collapses left out."""
    try:
        rings = [[operator.index(i) for i in face] for face in rows_of(faces)]
    except TypeError:
        raise InputError("faces must be lists of integer indices into the points") from None
    first: dict[tuple[float, ...], int] = {}
    merged = [first.setdefault(tuple(point), i) for i, point in enumerate(points.tolist())]
    found = []
    for ring in rings:
        if len(ring) < 3 or min(ring) < 0 or max(ring) >= len(points):
            raise InputError(f"the face {ring} needs at least 3 indices, each from 0 to {len(points) - 1}")
        face = tuple(merged[a] for a, b in sides(ring) if merged[a] != merged[b])
        if len(set(face)) >= 3:
            found.append(face)
    if len(found) < 4:
        raise InputError("the surface is flat or not closed: give at least 4 faces that have an area")
    return found


AnyCell = Cell | Polygon | Polyhedron
