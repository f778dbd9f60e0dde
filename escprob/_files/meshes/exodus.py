"""Exodus II: element blocks as groups, side sets as boundaries, and the variables of the first time step."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import InputError, Ints, warn
from ..._cells import Fields, element_type
from ..decode import decode
from .contents import UNKNOWN_ORDER, Contents, Elements
from .node_orders import has_known_order, reordered
from .records import mask_of

# By the first three letters of a block's type.
_FAMILIES = {
    "SPH": "vertex", "CIR": "vertex", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line",
    "TRI": "triangle", "QUA": "quad", "SHE": "quad", "TET": "tetra", "PYR": "pyramid", "WED": "wedge",
    "HEX": "hexahedron",
}  # fmt: skip
# The corners of the sides 1, 2, ...
_SIDES = {
    "line": "0 1",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "013 123 032 021",
    "pyramid": "014 124 234 043 0321",
    "wedge": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}


def read_exodus(path: Path) -> Contents:
    import netCDF4

    try:
        file = netCDF4.Dataset(path)
    except PermissionError:
        raise
    except OSError as error:
        raise ValueError(error.strerror) from None
    with file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return _contents(file.variables)


def _numbered(data: Any, prefix: str) -> list[int]:
    """The numbers that follow that prefix in the names of variables, in order."""
    return sorted(int(found[1]) for name in data if (found := re.fullmatch(prefix + r"(\d+)", name)))


def _names(data: Any, variable: str) -> list[str]:
    rows = data[variable][:] if variable in data else []
    return [decode(row.tobytes().partition(b"\0")[0]).strip() for row in rows]


def _name(data: Any, kind: str, number: int) -> str:
    """What a block or a set is called: its name, or else its id."""
    name = [*_names(data, f"{kind}_names")[number - 1 :], ""][0]
    return name or str(data[f"{kind}_prop1"][number - 1] if f"{kind}_prop1" in data else number)


def _contents(data: Any) -> Contents:
    axes = (
        data["coord"][:] if "coord" in data else [data[f"coord{x}"][:] for x in "xyz" if f"coord{x}" in data]
    )
    if _numbered(data, "ebepecnt"):
        raise InputError(
            "Exodus polygons and polyhedra are not supported; open it in ParaView, and save it as .vtu"
        )
    blocks = _numbered(data, "connect")
    runs = [_elements(data[f"connect{k}"]) for k in blocks]
    points, owners = np.transpose(axes), np.repeat(blocks, [len(run) for run in runs])
    first = 1 - min(blocks, default=1)  # meshio numbers its blocks from 0
    sets = {_name(data, "eb", k + max(first, 0)): owners == k for k in blocks}
    point_sets = {
        _name(data, "ns", k): mask_of(data[f"node_ns{k}"][:] - 1, len(points))
        for k in _numbered(data, "node_ns")
    }

    fields: Fields = {}
    for v, name in enumerate(_names(data, "name_elem_var"), 1):
        parts = [data.get(f"vals_elem_var{v}eb{k}") for k in blocks]
        if any(part is not None and len(part) for part in parts):
            fields[name] = np.concatenate(
                [np.full(len(run), np.nan) if x is None else x[0] for x, run in zip(parts, runs, strict=True)]
            )
    point_fields: Fields = {}
    for v, name in enumerate(_names(data, "name_nod_var"), 1):
        if len(values := data.get(f"vals_nod_var{v}", data.get("vals_nod_var", []))):
            point_fields[name] = values[0] if values.ndim == 2 else values[0, v - 1]
    if (fields or point_fields) and len(times := data["time_whole"][:]) > 1:
        warn(f"the file has {len(times)} time steps; the first is used, at time {times[0]:g}")

    ids = data["elem_num_map"][:] if "elem_num_map" in data else np.arange(1, len(owners) + 1)
    contents = Contents(points, runs, fields, sets, ids, point_fields)
    facets = {
        _name(data, "ss", k): list(_facets(contents, data[f"elem_ss{k}"][:] - 1, data[f"side_ss{k}"][:] - 1))
        for k in _numbered(data, "elem_ss")
    }
    return replace(contents.with_facets(facets), point_sets=point_sets)


def _elements(block: Any) -> Elements:
    nodes, family = np.asarray(block[:], dtype=np.intp) - 1, _FAMILIES.get(block.elem_type.upper()[:3])
    if family == "quad" and nodes.shape[1] <= 3:  # a shell may be a triangle or a line
        family = "triangle" if nodes.shape[1] == 3 else "line"
    if family is None:
        raise InputError(
            f"Exodus elements of type {block.elem_type} are not supported; save it as .vtu in ParaView"
        )
    run = Elements(family, nodes)
    return reordered(run, "nastran", "vtk") if has_known_order(run) else replace(run, native=UNKNOWN_ORDER)


def _facets(contents: Contents, elements: Ints, sides: Ints) -> Iterator[Ints]:
    """The corners of those sides of those elements. In space, a flat element's first two sides are itself."""
    for span, run in contents.spans():
        own = sides - 2 * (element_type(run.family)[1] == 2 < contents.points.shape[1])
        for side, corners in enumerate(_SIDES.get(run.family, "").split()):
            rows = elements[(own == side) & (elements >= span.start) & (elements < span.stop)] - span.start
            if len(rows):
                yield run.nodes[rows][:, list(map(int, corners))]
