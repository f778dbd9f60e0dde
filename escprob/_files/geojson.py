"""GeoJSON: each polygon feature is a cell, and its properties are fields."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import InputError, warn
from .._cells import Mesh, polygons

Fields = dict[str, NDArray[Any]]
_AREAS = ("Polygon", "MultiPolygon")
_TYPES = (*_AREAS, "Feature", "FeatureCollection", "GeometryCollection")


@dataclass(frozen=True)
class Map:
    """A feature collection as it was read, and which of its features are cells."""

    collection: dict[str, Any]
    kept: list[int]


def is_geojson(document: Any) -> bool:
    return isinstance(document, dict) and document.get("type") in _TYPES and "vertices" not in document


def mesh_from_geojson(document: Any) -> Mesh:
    if not is_geojson(document):
        raise InputError("it is not GeoJSON with polygons; save a FeatureCollection of them")
    collection = _as_collection(document)
    features = collection["features"]
    kept = [i for i, feature in enumerate(features) if (feature.get("geometry") or {}).get("type") in _AREAS]
    if not kept:
        raise InputError("it holds no polygons; cells must be Polygon or MultiPolygon features")
    if len(kept) < len(features):
        first = min(set(range(len(features))) - set(kept))
        warn(
            f"features that are not polygons were left out ({len(features) - len(kept)} of them, first at "
            f"index {first}); cells are numbered without them"
        )
    mesh = Mesh.from_cells([features[i]["geometry"] for i in kept])
    rows = [features[i].get("properties") or {} for i in kept]
    names = dict.fromkeys(name for row in rows for name in row)
    mesh._fields = {name: _column([row.get(name) for row in rows]) for name in names}
    mesh._original = Map(collection, kept)
    if _looks_like_degrees(mesh, str(collection.get("crs") or "")):
        warn(
            "the coordinates look like longitude and latitude, so lengths would be in degrees; "
            "project the map to metres first, for example with GeoPandas' to_crs"
        )
    return mesh


def _as_collection(document: dict[str, Any]) -> dict[str, Any]:
    kind = document["type"]
    if kind == "FeatureCollection":
        features = document.get("features")
    elif kind == "Feature":
        features = [document]
    else:
        shapes = document.get("geometries") if kind == "GeometryCollection" else [document]
        features = (
            [{"type": "Feature", "geometry": shape} for shape in shapes] if isinstance(shapes, list) else None
        )
    if not isinstance(features, list):
        raise InputError(f"its {kind} has no list of members; save it again")
    for i, feature in enumerate(features):
        parts = (
            [feature.get(key) or {} for key in ("geometry", "properties")]
            if isinstance(feature, dict)
            else [0]
        )
        if not all(isinstance(part, dict) for part in parts):
            raise InputError(
                f"feature {i} is not an object with a geometry and properties; mend or remove it"
            )
    if kind == "FeatureCollection":
        return document
    crs = {"crs": document["crs"]} if "crs" in document else {}
    return {"type": "FeatureCollection", **crs, "features": features}


def _column(values: list[Any]) -> NDArray[Any]:
    """Numbers of one type as a plain array; anything else as the objects that they are."""
    types = set(map(type, values))
    if types == {float} or (types == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))


def _looks_like_degrees(mesh: Mesh, crs: str) -> bool:
    points = np.concatenate([block.points.reshape(-1, 2) for block in mesh._blocks])
    if (np.abs(points) > [180.001, 90.001]).any():
        return False
    if crs:  # geographic systems are CRS84 and its kin, and the EPSG codes from 4000 to 4999
        return bool(re.search(r"CRS:?\d\d|(?<!\d)4\d{3}(?!\d)|longlat", crs))
    return bool(points.min(axis=0).any())  # a map with its corner at (0, 0) has local coordinates


def write_geojson(path: Path, mesh: Mesh, results: Fields) -> None:
    """The map as it was read, or a 2D mesh's outlines, with the results among the properties."""
    original = mesh._original
    if not isinstance(original, Map):
        if mesh.dimension != 2:
            raise InputError(
                f"GeoJSON holds 2D cells, and this mesh is {mesh.dimension}D; write .vtu or .csv"
            )
        shapes = [
            {"type": "Polygon", "coordinates": [ring.tolist() for ring in cell]} for cell in polygons(mesh)
        ]
        original = Map(
            _as_collection({"type": "GeometryCollection", "geometries": shapes}), list(range(len(mesh)))
        )
        results = mesh._fields | results
    features = list(original.collection["features"])
    columns = {name: np.ma.masked_invalid(x).tolist() for name, x in results.items()}
    for cell, i in enumerate(original.kept):
        added = {name: column[cell] for name, column in columns.items()}
        features[i] = features[i] | {"properties": (features[i].get("properties") or {}) | added}
    text = json.dumps(original.collection | {"features": features}, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
