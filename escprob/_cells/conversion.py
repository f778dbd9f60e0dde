"""Converting whatever users give as a cell to a `Cell`, a `Polygon` or a `Polyhedron`."""

import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias, cast

from .._base import InputError
from .points import Coordinates
from .shapes import AnyCell, Cell, Polygon

_MOST_REASONS = 5  # invalid cells whose faults a message describes; it gives the indices of all


class GeoObject(Protocol):
    """A Shapely geometry, or anything else that describes itself in GeoJSON."""

    @property
    def __geo_interface__(self) -> Mapping[str, object]: ...


# What may be given as one cell: a cell, the vertices of a convex one, or a Shapely or GeoJSON polygon.
CellLike: TypeAlias = AnyCell | Coordinates | GeoObject | Mapping[str, object]


def geometry_of(thing: Any) -> Mapping[str, Any] | None:
    """The GeoJSON mapping that an object is or offers, if any."""
    geometry = getattr(thing, "__geo_interface__", thing)
    return geometry if isinstance(geometry, Mapping) and "type" in geometry else None


def is_meshio_mesh(thing: object) -> bool:
    """Whether this is a `meshio.Mesh`. There can be none unless meshio is loaded, so it is not imported."""
    return isinstance(thing, getattr(sys.modules.get("meshio"), "Mesh", ()))


def polygon_parts(geometry: Any) -> list[Mapping[str, Any]]:
    """The Polygons and MultiPolygons in a geometry. A repaired one often holds stray lines as well."""
    kind = geometry.get("type") if isinstance(geometry, Mapping) else None
    if kind == "GeometryCollection" and isinstance(members := geometry.get("geometries"), list | tuple):
        return [part for member in members for part in polygon_parts(member)]
    return [geometry] if kind in ("Polygon", "MultiPolygon") else []


def _from_geometry(geometry: Mapping[str, Any]) -> AnyCell:
    kind = geometry["type"]
    if kind == "FeatureCollection" and len(geometry.get("features", ())) == 1:
        return as_cell(geometry["features"][0])
    if kind == "Feature":
        if (inner := geometry_of(geometry.get("geometry"))) is None:
            raise InputError("the feature has no geometry: remove it, or give it a polygon")
        return _from_geometry(inner)
    if not (found := polygon_parts(geometry)):
        raise InputError(f"a {kind} is not one cell: give a Polygon or MultiPolygon, or use Mesh.from_cells")
    try:
        parts = [
            part
            for x in found
            for part in ([x["coordinates"]] if x["type"] == "Polygon" else x["coordinates"])
        ]
        # A third coordinate is an altitude, which a map does not use.
        parts = [[[point[:2] for point in ring] for ring in part] for part in parts]
    except (KeyError, TypeError, IndexError):
        raise InputError(f"the coordinates of this {kind} are not lists of rings of points") from None
    if not parts or not all(parts):
        raise InputError(f"the {kind} is empty: remove it, or give it a ring")
    polygon = Polygon.__new__(Polygon)
    polygon._join(parts)
    return polygon


def as_cell(thing: CellLike) -> AnyCell:
    """A cell as it is, an object with `__geo_interface__` as a Polygon, and bare vertices as a Cell."""
    if isinstance(thing, AnyCell):
        return thing
    if (geometry := geometry_of(thing)) is not None:
        return _from_geometry(geometry)
    if hasattr(thing, "_blocks"):
        raise InputError("this needs one cell, not a Mesh: pick one with mesh[i]")
    if is_meshio_mesh(thing):
        raise InputError("this needs one cell, not a mesh: pick one with Mesh(mesh.points, mesh.cells)[i]")
    if isinstance(thing, str | os.PathLike):
        raise InputError(
            "a cell is its vertices, such as [[0, 0], [1, 0], [0, 1]]; for a file, use Mesh.read"
        )
    if isinstance(thing, list | tuple) and any(isinstance(x, AnyCell) or geometry_of(x) for x in thing[:1]):
        raise InputError("this is a list of cells: pick one, or join them with Mesh.from_cells")
    return Cell(cast(Coordinates, thing))


def as_pair(source: CellLike, target: CellLike) -> tuple[AnyCell, AnyCell]:
    """Two cells of one dimension."""
    source, target = as_cell(source), as_cell(target)
    if source.dimension != target.dimension:
        raise InputError(
            f"the source is {source.dimension}D and the target {target.dimension}D: use one dimension"
        )
    return source, target


def as_cells(things: Iterable[CellLike]) -> list[AnyCell]:
    """Cells of one dimension. The error lists all invalid ones, so that they can be fixed together."""
    cells: list[AnyCell] = []
    faults: dict[int, InputError] = {}
    for i, thing in enumerate(things):
        try:
            cell = as_cell(thing)
            if cells and cell.dimension != cells[0].dimension:
                raise InputError(
                    f"it is {cell.dimension}D and the first cell is {cells[0].dimension}D: use one dimension"
                )
            cells.append(cell)
        except InputError as error:
            faults[i] = error
    reasons = [f"cell {i}: {error}" for i, error in list(faults.items())[:_MOST_REASONS]]
    if len(faults) > 1:
        raise InputError(
            f"{len(faults)} cells are invalid: {', '.join(map(str, faults))}. {'. '.join(reasons)}"
        )
    if faults:
        raise InputError(reasons[0])
    return cells
