"""A mesh with results as cell data, in the formats that can hold them."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import Bools, Floats, InputError, warn
from ..._cells import SET_PREFIX, Fields, Mesh, polygons
from ..._geometry import outward_faces
from .contents import Contents, Elements, blank, polygon_runs
from .gmsh_output import write_gmsh
from .node_orders import with_positive_volumes
from .vtk_output import write_vtk_legacy, write_vtu
from .xdmf_output import write_xdmf

_WRITERS: dict[str, Callable[[Path, Contents], None]] = {
    ".vtu": write_vtu,
    ".vtk": write_vtk_legacy,
    ".xdmf": write_xdmf,
    ".xmf": write_xdmf,
    ".msh": write_gmsh,
}


def write_mesh(path: Path, mesh: Mesh, results: Fields) -> None:
    """Write the cells with their fields, their groups and the results, with every solid positively oriented.

    Gmsh output also keeps the elements of lower dimension, which carry boundary conditions. The other
    formats are for viewing, where those would cover the result.
    """
    suffix, original = path.suffix.lower(), mesh._original
    contents = original if isinstance(original, Contents) else _outlines(mesh)
    contents = contents if suffix == ".msh" else contents.cells_only()
    physical = {name for name, _ in contents.physical_tags} if suffix == ".msh" else set()
    fields = _with_sets(contents.fields, {k: mask for k, mask in contents.sets.items() if k not in physical})
    is_cell = contents.dimensions == mesh.dimension
    for name, values in results.items():
        fields[name] = blank(values, len(is_cell))
        fields[name][is_cell] = values
    # Text fields are written only from one VTK file to another, since readers such as meshio fail on them.
    with_text = suffix in (".vtu", ".vtk") and isinstance(original, Contents)
    points = np.pad(contents.points.astype(float), [(0, 0), (0, 3 - contents.points.shape[1])])
    ready = replace(
        contents,
        points=points,
        runs=[_oriented(run, points) for _, run in contents.spans()],
        fields=_plain(fields, with_text),
        point_fields=_plain(_with_sets(contents.point_fields, contents.point_sets), with_text),
        sets={_printable(name): mask for name, mask in contents.sets.items()},
    )
    _WRITERS[suffix](path, ready)


def _outlines(mesh: Mesh) -> Contents:
    """A map's polygons, each with points of its own."""
    cells = polygons(mesh)
    for i, rings in enumerate(cells):
        if len(rings) > 1:
            raise InputError(
                f"cell {i} has holes or several parts, which mesh formats lack; write .geojson or .csv"
            )
    ends = np.cumsum([len(ring) - 1 for (ring,) in cells])
    runs = polygon_runs([rows.tolist() for rows in np.split(np.arange(ends[-1]), ends[:-1])])
    return Contents(
        np.concatenate([ring[:-1] for (ring,) in cells]), runs, dict(mesh.fields), dict(mesh.groups)
    )


def _oriented(run: Elements, points: Floats) -> Elements:
    if run.family != "polyhedron":
        return with_positive_volumes(run, points)
    solids = []
    for faces in run.nodes:
        used = np.unique(np.concatenate(faces))
        rings = [tuple(np.searchsorted(used, face).tolist()) for face in faces]
        try:
            solids.append([used[list(ring)] for ring in outward_faces(points[used], rings)])
        except InputError:  # its faces do not share their points, so they cannot be oriented
            solids.append(faces)
    return replace(run, nodes=solids)


def _with_sets(fields: Fields, sets: dict[str, Bools]) -> Fields:
    return fields | {
        SET_PREFIX + name: mask for name, mask in sets.items() if SET_PREFIX + name not in fields
    }


def _plain(fields: Fields, with_text: bool) -> Fields:
    """The fields as the writers need them: numbers or text, no booleans, and tensors flattened."""
    plain: Fields = {}
    for name, values in fields.items():
        array: NDArray[Any] = values.reshape(len(values), -1) if values.ndim > 2 else values
        if array.dtype == object and all(x is None or isinstance(x, int | float) for x in array.flat):
            array = array.astype(float)
        if array.dtype != object or with_text:
            plain[_printable(name)] = array.astype(np.int32) if array.dtype == bool else array
        else:
            warn(f"this format holds only numbers, so {name!r} is left out; .geojson and .csv keep it")
    return plain


def _printable(name: str) -> str:
    return re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)
