"""GeoJSON: each polygon feature is a cell, and its properties are fields."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Floats, InputError, warn
from .._cells import SET_PREFIX, Fields, Mesh, polygon_parts, polygons
from .._geometry import bounded_by

_TYPES = ("Polygon", "MultiPolygon", "Feature", "FeatureCollection", "GeometryCollection")


@dataclass(frozen=True)
class Map:
    """A feature collection as it was read, and the indices of the features that became cells."""

    collection: dict[str, Any]
    kept: list[int]


def is_geojson(document: object) -> bool:
    return isinstance(document, dict) and document.get("type") in _TYPES and "vertices" not in document


def mesh_from_geojson(document: Any) -> Mesh:
    """The polygon features of a parsed document as cells. The document is kept for writing it again."""
    if not is_geojson(document):
        raise InputError("it is not GeoJSON with polygons; save a FeatureCollection of them")
    collection = _as_collection(document)
    features = collection["features"]
    kept = [i for i, feature in enumerate(features) if polygon_parts(feature.get("geometry"))]
    if not kept:
        raise InputError("it holds no polygons; cells must be Polygon or MultiPolygon features")
    if len(kept) < len(features):
        first = min(set(range(len(features))) - set(kept))
        warn(
            f"features that are not polygons were left out ({len(features) - len(kept)} of them, first at "
            f"index {first}); cells are numbered without them"
        )
    try:
        mesh = Mesh.from_cells(collection | {"features": [features[i] | {"type": "Feature"} for i in kept]})
    except InputError as error:
        counted = " (counting only the features that are polygons)" * (len(kept) < len(features))
        raise InputError(f"{error}{counted}") from None
    mesh._original = Map(collection, kept)
    return mesh


def _as_collection(document: dict[str, Any]) -> dict[str, Any]:
    """Any GeoJSON object as a FeatureCollection."""
    kind = document["type"]
    if kind == "FeatureCollection":
        features = document.get("features")
    elif kind == "Feature":
        features = [document]
    else:
        shapes = document.get("geometries") if kind == "GeometryCollection" else [document]
        features = shapes
        if isinstance(shapes, list):
            features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    if not isinstance(features, list):
        raise InputError(f"its {kind} has no list of members; save it again")
    for i, feature in enumerate(features):
        if not _is_feature(feature):
            raise InputError(f"feature {i} is not an object with a geometry and properties; fix or remove it")
    if kind == "FeatureCollection":
        return document
    crs = {"crs": document["crs"]} if "crs" in document else {}
    return {"type": "FeatureCollection", **crs, "features": features}


def _is_feature(value: object) -> bool:
    members = ("geometry", "properties")
    return isinstance(value, dict) and all(isinstance(value.get(key) or {}, dict) for key in members)


def _geometry(rings: list[Floats]) -> dict[str, Any]:
    """A cell's outline. Several rings may be holes or separate parts, which GeoJSON tells apart."""
    if len(rings) == 1:
        return {"type": "Polygon", "coordinates": [rings[0].tolist()]}
    import shapely

    shape = shapely.orient_polygons(bounded_by(rings))
    return dict((shape.geoms[0] if len(shape.geoms) == 1 else shape).__geo_interface__)


def write_geojson(path: Path, mesh: Mesh, results: Fields) -> None:
    """The map as it was read, or a 2D mesh's outlines, with the results among the properties."""
    original = mesh._original
    if not isinstance(original, Map):
        if mesh.dimension != 2:
            raise InputError(
                f"GeoJSON holds 2D cells, and this mesh is {mesh.dimension}D; write .vtu or .csv"
            )
        shapes = [_geometry(rings) for rings in polygons(mesh)]
        original = Map(
            _as_collection({"type": "GeometryCollection", "geometries": shapes}), list(range(len(mesh)))
        )
        groups = {SET_PREFIX + name: mask.astype(int) for name, mask in mesh.groups.items()}
        results = dict(mesh.fields) | groups | results
    features = list(original.collection["features"])
    columns = {
        name: (x if x.dtype == object else np.ma.masked_invalid(x)).tolist() for name, x in results.items()
    }
    for cell, i in enumerate(original.kept):
        added = {name: column[cell] for name, column in columns.items()}
        features[i] = features[i] | {"properties": (features[i].get("properties") or {}) | added}
    text = json.dumps(original.collection | {"features": features}, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
