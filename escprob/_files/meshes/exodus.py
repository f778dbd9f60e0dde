"""Exodus II: element blocks as groups, side sets as boundaries, and the variables of the first time step."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import Bools, Floats, InputError, Ints, warn
from ..._cells import Fields
from ..decode import decode
from .containers import open_netcdf
from .contents import UNKNOWN_ORDER, Contents, Elements
from .node_orders import has_known_order, reordered
from .records import mask_of, unsupported
from .sides import ENDS_AND_EDGES, ITSELF, exposed, side_nodes

_Variables = Mapping[str, Any]  # netCDF's variables, whose types and shapes the file decides

# Exodus identifies a block's type by its first three letters.
_FAMILIES = {
    "SPH": "vertex", "CIR": "vertex", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line",
    "ROD": "line", "TRI": "triangle", "QUA": "quad", "SHE": "quad", "TET": "tetra", "PYR": "pyramid",
    "WED": "wedge", "HEX": "hexahedron",
}  # fmt: skip
# The sides 1, 2, ... of each family. Those of a shell start with its two faces instead.
_SIDES = ENDS_AND_EDGES | {
    "vertex": ["0"],
    "tetra": ["013", "123", "032", "021"],
    "pyramid": ["014", "124", "234", "043", "0321"],
    "wedge": ["0143", "1254", "0352", "021", "345"],
    "hexahedron": ["0154", "1265", "2376", "0473", "0321", "4567"],
}
_NEVER_WRITTEN = 9.9e36  # netCDF fills the values that were never written with 9.969e36
_REMEDY = "open it in ParaView, and save it as .vtu"


def read_exodus(path: Path) -> Contents:
    with open_netcdf(path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return _contents(file.variables)


def _numbered(data: _Variables, prefix: str) -> list[int]:
    """The numbers that follow that prefix in the names of variables, in order."""
    return sorted(int(found[1]) for name in data if (found := re.fullmatch(prefix + r"(\d+)", name)))


def _names(data: _Variables, variable: str) -> list[str]:
    rows = data[variable][:] if variable in data else []
    return [decode(row.tobytes().partition(b"\0")[0]).strip() for row in rows]


def _name(data: _Variables, kind: str, number: int) -> str:
    """The name of a block or a set, or its id if it has no name."""
    name = [*_names(data, f"{kind}_names")[number - 1 :], ""][0]
    return name or str(data[f"{kind}_prop1"][number - 1] if f"{kind}_prop1" in data else number)


def _contents(data: _Variables) -> Contents:
    if _numbered(data, "ebepecnt"):
        raise unsupported("an Exodus block of polygons or polyhedra", _REMEDY)
    if "coord" in data:
        points = np.transpose(data["coord"][:])
    else:
        points = np.transpose([data[f"coord{x}"][:] for x in "xyz" if f"coord{x}" in data])
    blocks = [k for k in _numbered(data, "connect") if len(data[f"connect{k}"])]
    if not blocks:
        raise InputError("it holds no element blocks; export the mesh with its elements")
    types = [data[f"connect{k}"].__dict__["elem_type"].strip().upper() for k in blocks]
    runs = [
        _elements(name, data[f"connect{k}"][:], points.shape[1])
        for k, name in zip(blocks, types, strict=True)
    ]
    owners = np.repeat(blocks, [len(run) for run in runs])

    sets: dict[str, Bools] = {}
    for k in blocks:
        name = _name(data, "eb", k + (0 in blocks))  # meshio numbers its blocks from 0
        sets[name] = sets.get(name, False) | (owners == k)
    for k in _numbered(data, "elem_els"):
        name = _name(data, "els", k)
        sets[f"element set {name}" if name in sets else name] = mask_of(
            data[f"elem_els{k}"][:] - 1, len(owners)
        )
    point_sets = {
        _name(data, "ns", k): mask_of(data[f"node_ns{k}"][:] - 1, len(points))
        for k in _numbered(data, "node_ns")
    }
    fields, point_fields = _variables(data, dict(zip(blocks, map(len, runs), strict=True)))
    ids = data["elem_num_map"][:] if "elem_num_map" in data else np.arange(1, len(owners) + 1)
    contents = Contents(points, runs, fields, sets, ids, point_fields)
    return replace(contents.with_facets(_boundaries(data, contents, types)), point_sets=point_sets)


def _elements(name: str, nodes: Ints, coordinates: int) -> Elements:
    if name[:3] not in _FAMILIES:
        raise unsupported(f"the Exodus element type {name}", _REMEDY)
    family, count = _FAMILIES[name[:3]], nodes.shape[1]
    if name.startswith("SHE") and count in (2, 3, 6, 7):
        family = "line" if count == 2 or (count == 3 and (coordinates < 3 or "LINE" in name)) else "triangle"
    run = Elements(family, np.asarray(nodes, dtype=np.intp) - 1)
    return reordered(run, "nastran", "vtk") if has_known_order(run) else replace(run, native=UNKNOWN_ORDER)


def _variables(data: _Variables, block_sizes: dict[int, int]) -> tuple[Fields, Fields]:
    """The element and nodal variables at the first time step, with NaN where there is no value."""

    def written(values: Floats) -> Floats:
        return np.where(values > _NEVER_WRITTEN, np.nan, values)

    fields: Fields = {}
    for v, name in enumerate(_names(data, "name_elem_var"), 1):
        parts = {k: x[0] for k in block_sizes if len(x := data.get(f"vals_elem_var{v}eb{k}", []))}
        if parts:
            columns = [parts.get(k, np.full(size, np.nan)) for k, size in block_sizes.items()]
            fields[name] = written(np.concatenate(columns))
    point_fields: Fields = {}
    for v, name in enumerate(_names(data, "name_nod_var"), 1):
        if len(values := data.get(f"vals_nod_var{v}", data.get("vals_nod_var", ()))):
            first = values[0]
            point_fields[name] = written(first if first.ndim == 1 else first[v - 1])
    if (fields or point_fields) and len(times := data["time_whole"][:]) > 1:
        warn(f"the file has {len(times)} time steps; the first is used, at time {times[0]:g}")
    return fields, point_fields


def _boundaries(data: _Variables, contents: Contents, types: list[str]) -> dict[str, list[Ints]]:
    """The corners of the facets in each side set."""
    side_sets = [
        (_name(data, "ss", k), data[f"elem_ss{k}"][:] - 1, data[f"side_ss{k}"][:])
        for k in _numbered(data, "elem_ss")
    ]
    if not side_sets:
        return {}
    owners, elements, sides = (
        np.repeat(np.arange(len(side_sets)), [len(rows) for _, rows, _ in side_sets]),
        np.concatenate([rows for _, rows, _ in side_sets]),
        np.concatenate([numbers for _, _, numbers in side_sets]),
    )
    dimensions = contents.dimensions
    if len(outside := elements[(elements < 0) | (elements >= len(dimensions))]):
        raise ValueError(f"a side set has the element {outside[0] + 1}, and there are {len(dimensions)}")
    top = dimensions.max()
    shell_triangles = _triangles_are_shells(contents, types, elements, sides)
    facets: dict[str, list[Ints]] = {name: [] for name, _, _ in side_sets}
    for (span, run), name in zip(contents.spans(), types, strict=True):
        table = _SIDES[run.family]
        beam = run.family == "line" and top > 1
        if run.family in ITSELF and ("SHE" in name or beam or (run.family == "triangle" and shell_triangles)):
            table = [ITSELF[run.family]] * 2 + table
        in_block = (elements >= span.start) & (elements < span.stop)
        for owner, number in np.unique(np.column_stack([owners, sides])[in_block], axis=0):
            set_name = side_sets[owner][0]
            if not 1 <= number <= len(table):
                raise unsupported(f"the side {number} of a {name}, in the side set {set_name},", _REMEDY)
            if min(len(side := table[number - 1]), 3) == top:  # a facet, not a whole cell or a lower edge
                rows = elements[in_block & (owners == owner) & (sides == number)] - span.start
                facets[set_name].append(side_nodes(run, side)[rows])
    return facets


def _triangles_are_shells(contents: Contents, types: list[str], elements: Ints, sides: Ints) -> bool:
    """Whether the edges of a TRI block are its sides 3 to 5, rather than 1 to 3.

    The format says so if points have three coordinates, but libMesh and MOOSE write 1 to 3 even then. Where
    the numbers fit both, the numbering that puts more of the edges on the boundary is taken.
    """
    plain = [name.startswith("TRI") and "SHE" not in name for name in types]
    of_triangles = np.repeat(plain, [len(run) for run in contents.runs])[elements]
    elements, sides = elements[of_triangles], sides[of_triangles]
    if not len(sides) or sides.max() > 3 or sides.min() < 1 or contents.dimensions.max() == 3:
        return bool(len(sides))
    if contents.points.shape[1] == 2:
        return False
    on_boundary = np.zeros((len(contents.dimensions), 4), dtype=bool)
    edges = list(_edges(contents))
    for (span, k, _), mask in zip(edges, exposed([nodes for _, _, nodes in edges]), strict=True):
        on_boundary[span, k] = mask
    as_plane, as_shell = on_boundary[elements, sides - 1], on_boundary[elements[sides == 3], 0]
    plane_score, shell_score = (int(mask.sum() - (~mask).sum()) for mask in (as_plane, as_shell))
    is_shell = shell_score >= plane_score
    if shell_score == plane_score or not (as_shell if is_shell else as_plane).all():
        warn(
            "programs number the edges of Exodus triangles in space either 1 to 3 or 3 to 5, and the side "
            f"sets fit both; {'3 to 5' if is_shell else '1 to 3'} was taken, so check the boundaries"
        )
    return is_shell


def _edges(contents: Contents) -> Iterator[tuple[slice, int, Ints]]:
    """For each edge of each 2D block: the block's rows, the edge's index, and its ends (m, 2)."""
    for span, run in contents.spans():
        if run.dimension == 2:
            for k, side in enumerate(_SIDES[run.family]):
                yield span, k, side_nodes(run, side)
