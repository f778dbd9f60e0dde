"""Cells as users give them in; their points in SymPy out, with their faces if those were given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol, TypeAlias

import sympy as sp

from derive._exact import REFERENCE_CELLS, dimension_of
from derive._formula.vertices import MAX_TERMS, by_name, count_terms, exact
from derive._text import quote, refuse_units, split_vertices

MAX_VERTICES = {1: 64, 2: 64, 3: 32}
Face = tuple[int, ...]


class _ExactCell(Protocol):
    """A `Cell`, `Polygon` or `Polyhedron` of `escprob`, which this package does not import."""

    def _exact_faces(self) -> tuple[Sequence[Sequence[Any]], Sequence[Sequence[int]] | None]: ...


class _GeoInterface(Protocol):
    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


CellLike: TypeAlias = str | _ExactCell | _GeoInterface | Mapping[str, object] | Iterable[object] | sp.Polygon


@dataclass(frozen=True)
class Shell:
    """A closed curve or surface. Its faces index the points, and all face inwards or all outwards."""

    faces: tuple[Face, ...]
    is_hole: bool = False


@dataclass(frozen=True)
class Outline:
    """A cell: what its shells enclose or, if it has none, the convex hull of its points."""

    points: tuple[tuple[Any, ...], ...]
    shells: tuple[Shell, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.points[0])

    @property
    def coordinates(self) -> list[Any]:
        return [x for point in self.points for x in point]

    def with_values(self, values: Mapping[str, Any]) -> "Outline":
        """The cell with its symbols replaced by name."""
        return Outline(tuple(tuple(by_name(x, values) for x in point) for point in self.points), self.shells)


def read_outline(cell: CellLike) -> Outline:
    """Any cell that `derive` takes, within the limits on its size."""
    outline = _read(cell)
    n = dimension_of(outline.points)
    if len(outline.points) > MAX_VERTICES[n]:
        raise ValueError(f"a cell in {n}D may have at most {MAX_VERTICES[n]} vertices; split it into parts")
    outline = _in_expressions(outline)
    if any(count_terms(x) > MAX_TERMS for x in outline.coordinates):
        raise ValueError(f"a coordinate expands to more than {MAX_TERMS} terms; put a symbol in its place")
    return outline


def outline_of(cell: _ExactCell) -> Outline:
    """A cell of `escprob`, of any size."""
    return _in_expressions(_read(cell))


def _in_expressions(outline: Outline) -> Outline:
    points = [tuple(map(exact, point)) for point in outline.points]
    return Outline(tuple(points if outline.shells else dict.fromkeys(points)), outline.shells)


def _read(cell: Any) -> Outline:
    """The outline, with its coordinates as they were given."""
    if hasattr(cell, "_exact_faces"):
        points, faces = cell._exact_faces()
        if faces is None:
            return Outline(tuple(map(tuple, points)))
        number = {i: k for k, i in enumerate(sorted({i for face in faces for i in face}))}
        shell = Shell(tuple(tuple(number[i] for i in face) for face in faces))
        return Outline(tuple(tuple(points[i]) for i in number), (shell,))
    if isinstance(cell, sp.Polygon):
        return _from_rings([[[point.args for point in cell.vertices]]])
    if isinstance(geometry := getattr(cell, "__geo_interface__", cell), Mapping) and "type" in geometry:
        return _from_geojson(geometry)
    if hasattr(cell, "_blocks"):
        raise ValueError("this needs one cell, not a Mesh: pick one with mesh[i]")
    if isinstance(cell, str):
        name = cell.strip().lower()
        if name not in REFERENCE_CELLS and not set(name) & set(",; \n"):
            raise ValueError(
                f"unknown cell {quote(cell)}; give vertices or one of {', '.join(REFERENCE_CELLS)}"
            )
        cell = REFERENCE_CELLS.get(name) or split_vertices(cell)
    # One more vertex than allowed is read, so that endless input is refused too.
    return Outline(tuple(map(_point, islice(_rows(cell), max(MAX_VERTICES.values()) + 1))))


def _rows(table: Any) -> Iterable[Any]:
    """The rows of a table. Plain iteration gives a matrix's entries, and a data frame's labels."""
    refuse_units(table)
    if hasattr(table, "columns"):  # column by column, since they may differ in type
        table = zip(*(table[name].to_numpy() for name in table.columns), strict=True)
    elif hasattr(table, "rows") and hasattr(table, "tolist"):
        table = table.tolist()
    if not _is_sequence(table):
        raise ValueError(f"a cell is a name, a list of vertices or a polygon, not a {type(table).__name__}")
    rows: Iterable[Any] = table
    return rows


def _point(row: Any) -> tuple[Any, ...]:
    refuse_units(row)
    return tuple(islice(row, 4)) if _is_sequence(row) else (row,)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping | sp.Indexed) or getattr(value, "shape", None) == ():
        return False
    return isinstance(value, Iterable)


def _from_geojson(geometry: Mapping[str, Any]) -> Outline:
    """`escprob` has a reader of its own, so that each package takes polygons without importing the other."""
    try:
        parts = _polygons(geometry)
    except (KeyError, TypeError, AttributeError):
        raise ValueError(f"the coordinates of this {geometry['type']} are not lists of rings") from None
    if not parts:
        raise ValueError(f"this {geometry['type']} is not one cell; give a Polygon or a MultiPolygon")
    return _from_rings(parts)


def _polygons(geometry: Mapping[str, Any]) -> list[list[list[tuple[Any, ...]]]]:
    """The rings of each polygon, without altitudes. Points and lines beside them are left out."""
    match geometry["type"]:
        case "FeatureCollection" if len(geometry["features"]) == 1:
            return _polygons(geometry["features"][0])
        case "Feature" if geometry["geometry"]:
            return _polygons(getattr(geometry["geometry"], "__geo_interface__", geometry["geometry"]))
        case "GeometryCollection":
            return [part for member in geometry["geometries"] for part in _polygons(member)]
        case "Polygon" | "MultiPolygon" as kind:
            parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
            return [[[tuple(point[:2]) for point in ring] for ring in part] for part in parts if part]
    return []


def _from_rings(parts: Sequence[Sequence[Sequence[tuple[Any, ...]]]]) -> Outline:
    """Polygons, each an outer ring followed by its holes. A ring may repeat its first point."""
    number: dict[tuple[Any, ...], int] = {}
    shells = []
    for part in parts:
        for k, ring in enumerate(part):
            indices = [number.setdefault(point, len(number)) for point in ring]
            sides = tuple((a, b) for a, b in zip(indices, indices[1:] + indices[:1], strict=True) if a != b)
            if len(sides) < 3 or {len(point) for point in ring} != {2}:
                raise ValueError("a ring needs at least 3 distinct points, each with two coordinates")
            shells.append(Shell(sides, is_hole=k > 0))
    return Outline(tuple(number), tuple(shells))
