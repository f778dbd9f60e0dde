"""A mesh with results as cell data, in the formats that can hold them."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.sax.saxutils import escape

import meshio
import numpy as np
from numpy.typing import NDArray

from .._base import InputError, missing_package, warn
from .._cells import Mesh, polygons
from .geojson import Fields
from .meshes import kept_blocks, silence

# XDMF keeps its numbers inline, so that the output is one file. meshio's Gmsh 4 writer needs Gmsh's entities.
FORMATS: dict[str, dict[str, str]] = {
    ".vtu": {"file_format": "vtu"},
    ".vtk": {"file_format": "vtk"},
    ".xdmf": {"file_format": "xdmf", "data_format": "XML"},
    ".xmf": {"file_format": "xdmf", "data_format": "XML"},
    ".msh": {"file_format": "gmsh22"},
}


def write_mesh(path: Path, mesh: Mesh, results: Fields) -> None:
    """Write the cells with their fields, their sets as fields of 0 and 1, and the results.

    Gmsh output also keeps the cells of lower dimension, which carry boundary conditions. The other
    formats are for viewing, where those would cover the result.
    """
    options = FORMATS[path.suffix.lower()]
    kind = options["file_format"]
    original = mesh._original if isinstance(mesh._original, meshio.Mesh) else _from_map(mesh)
    kept = kept_blocks(original)
    written = range(len(original.cells)) if kind == "gmsh22" else kept
    sizes = [len(block) for block in original.cells]
    cell_data = dict(original.cell_data)
    point_data = {name: data for name, data in original.point_data.items() if name != "gmsh:dim_tags"}
    for name, members in original.cell_sets.items():
        if not name.startswith("gmsh:") and not (kind == "gmsh22" and name in original.field_data):
            padded = [*members, *[None] * len(sizes)]
            masks = [_mask(size, rows) for size, rows in zip(sizes, padded, strict=False)]
            if any(masks[i].any() for i in written):
                cell_data.setdefault(f"set:{name}", masks)
    for name, rows in original.point_sets.items():
        point_data.setdefault(f"set:{name}", _mask(len(original.points), rows))
    for name, values in results.items():
        parts = dict(zip(kept, np.split(values, np.cumsum([sizes[i] for i in kept])[:-1]), strict=True))
        cell_data[name] = [parts.get(i, np.full(size, np.nan)) for i, size in enumerate(sizes)]
    output = meshio.Mesh(
        np.pad(original.points, [(0, 0), (0, 3 - original.points.shape[1])]),
        [original.cells[i] for i in written],
        point_data={_spell(name, kind): _plain(data) for name, data in point_data.items()},
        cell_data={
            _spell(name, kind): [_plain(data[i]) for i in written] for name, data in cell_data.items()
        },
        field_data=dict(original.field_data),
        gmsh_periodic=original.gmsh_periodic,
    )
    try:
        with silence():
            meshio.write(path, output, **options)
    except ImportError as error:
        raise InputError(missing_package(error, f"writing {path.suffix}")) from None
    except (meshio.WriteError, KeyError, ValueError) as error:
        raise InputError(
            f"{path.suffix} cannot hold this mesh's cells or fields ({error}); write .vtu or .csv"
        ) from None


def _from_map(mesh: Mesh) -> Any:
    """A map's polygons and numeric properties as a meshio.Mesh."""
    cells = polygons(mesh)
    for i, rings in enumerate(cells):
        if len(rings) > 1:
            raise InputError(
                f"cell {i} has holes or several parts, which mesh formats lack; write .geojson or .csv"
            )
    ends = np.cumsum([len(ring) - 1 for (ring,) in cells])
    blocks = [
        ({3: "triangle", 4: "quad"}.get(len(rows), "polygon"), rows[None])
        for rows in np.split(np.arange(ends[-1]), ends[:-1])
    ]
    numeric = {
        name: values.astype(float) if values.dtype == object else values
        for name, values in mesh._fields.items()
        if all(value is None or isinstance(value, int | float) for value in values.tolist())
    }
    if text := [repr(name) for name in mesh._fields if name not in numeric]:
        warn(f"mesh formats hold only numbers, so {', '.join(text)} is left out; .geojson and .csv keep it")
    points = np.concatenate([ring[:-1] for (ring,) in cells])
    return meshio.Mesh(points, blocks, cell_data={name: list(x[:, None]) for name, x in numeric.items()})


def _mask(size: int, rows: Any) -> NDArray[np.int32]:
    mask = np.zeros(size, dtype=np.int32)
    if rows is not None:
        mask[np.asarray(rows, dtype=np.intp)] = 1
    return mask


def _plain(data: NDArray[Any]) -> NDArray[Any]:
    """Data as every writer takes it: no booleans, and tensors as rows."""
    data = data.astype(np.int32) if data.dtype == bool else data
    return data.reshape(len(data), -1) if data.ndim > 2 else data


def _spell(name: str, kind: str) -> str:
    """A field's name as the format must have it. meshio writes most names without escaping them."""
    name = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)
    if kind == "vtu":
        return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
    if kind == "vtk":
        return quote(name, safe=":%()[]/") or "_"
    return name.replace('"', "'") if kind == "gmsh22" else name
