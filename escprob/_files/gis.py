"""Shapefiles and GeoPackages, read by GDAL through pyogrio, as GeoJSON documents."""

import glob
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import InputError, missing_package, warn

# The first bytes of each format. They are checked because GDAL ignores the extension: it would read any
# of its formats, even one that links to other files.
SIGNATURES = {".shp": (b"\0\0\x27\x0a", "a shapefile"), ".gpkg": (b"SQLite format 3", "a GeoPackage")}
_HEADER = 28  # the bytes at the start of each part of a shapefile that give its size


def read_layer(path: Path) -> dict[str, Any]:
    """The file's one layer of polygons, as a feature collection."""
    signature, kind = SIGNATURES[path.suffix.lower()]
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise InputError(f"it is not {kind}; export it again")
    if path.suffix.lower() == ".shp":
        _require_complete(path)
    try:
        import pyogrio
    except ImportError as error:
        raise InputError(missing_package(error, f"reading {kind}")) from None
    import shapely

    try:
        layers = [name for name, shape in pyogrio.list_layers(path) if shape and not _without_area(shape)]
        if not layers:
            raise InputError("it holds no layer of polygons")
        if len(layers) > 1:
            raise InputError(
                f"several layers of polygons ({', '.join(layers)}) are not supported; export one, as with "
                f"ogr2ogr one.gpkg {path.name} {layers[0]}"
            )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            info, ids, shapes, columns = pyogrio.raw.read(
                path, layer=layers[0], return_fids=True, datetime_as_string=True
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"GDAL cannot open it ({error}); export it again, and keep its files together"
        ) from None
    for warning in caught:
        warn(f"{path.name}: {warning.message}")
    rows = zip(*map(_values, columns), strict=True) if len(columns) else [()] * len(ids)
    features = [
        {
            "type": "Feature",
            "id": number,
            "properties": dict(zip(info["fields"], row, strict=True)),
            "geometry": None if shape is None or shape.is_empty else shape.__geo_interface__,
        }
        for number, row, shape in zip(ids.tolist(), rows, shapely.from_wkb(shapes), strict=True)
    ]
    crs = {"crs": {"type": "name", "properties": {"name": info["crs"]}}} if info["crs"] else {}
    return {"type": "FeatureCollection", **crs, "features": features}


def _require_complete(path: Path) -> None:
    """Compare a shapefile's parts with the sizes in their headers. GDAL would leave out what is missing."""
    for part in path.parent.glob(f"{glob.escape(path.stem)}.*"):
        if part.stem != path.stem or part.suffix.lower() not in (".shp", ".shx", ".dbf"):
            continue
        with part.open("rb") as file:
            header = file.read(_HEADER)
        if len(header) < _HEADER:
            expected = _HEADER
        elif part.suffix.lower() == ".dbf":
            records, header_size, record_size = struct.unpack_from("<IHH", header, 4)
            expected = header_size + records * record_size
        else:
            expected = 2 * struct.unpack_from(">I", header, 24)[0]  # it is stated in 16-bit words
        if (size := part.stat().st_size) < expected:
            raise InputError(f"{part.name} is cut short, at {size:,} of {expected:,} bytes; copy it again")


def _without_area(shape: str) -> bool:
    return "Point" in shape or "LineString" in shape


def _values(column: NDArray[Any]) -> list[object]:
    """A column's values in the types that JSON can hold."""
    return [_json_value(value) for value in column.tolist()]


def _json_value(value: object) -> object:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, np.ndarray):
        return value.tolist()
    return None if value != value else value  # NaN is a missing value
