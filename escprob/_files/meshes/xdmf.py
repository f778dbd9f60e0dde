"""XDMF 2 and 3: one unstructured grid, with its numbers inline, in HDF5 or in raw files."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from ..._base import InputError, Ints, warn
from ..._cells import Fields, element_type
from ..decode import decode
from .contents import UNKNOWN_ORDER, Contents, Elements
from .records import numbers, tables

# By the number that a type has in a mixed topology: its name, its family, and its nodes if they are fixed.
TOPOLOGIES = {
    1: ("Polyvertex", "vertex", 0), 2: ("Polyline", "line", 0), 3: ("Polygon", "polygon", 0),
    4: ("Triangle", "triangle", 3), 5: ("Quadrilateral", "quad", 4), 6: ("Tetrahedron", "tetra", 4),
    7: ("Pyramid", "pyramid", 5), 8: ("Wedge", "wedge", 6), 9: ("Hexahedron", "hexahedron", 8),
    34: ("Edge_3", "line", 3), 35: ("Quadrilateral_9", "quad", 9), 36: ("Triangle_6", "triangle", 6),
    37: ("Quadrilateral_8", "quad", 8), 38: ("Tetrahedron_10", "tetra", 10),
    39: ("Pyramid_13", "pyramid", 13), 40: ("Wedge_15", "wedge", 15), 41: ("Wedge_18", "wedge", 18),
    48: ("Hexahedron_20", "hexahedron", 20), 49: ("Hexahedron_24", "hexahedron", 24),
    50: ("Hexahedron_27", "hexahedron", 27),
}  # fmt: skip
TOPOLOGIES |= {47 + k: (f"Hexahedron_{k**3}", "hexahedron", k**3) for k in range(4, 11)}
TOPOLOGIES[64] = ("Hexahedron_1331", "hexahedron", 1331)
_SHORT = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}


def _unsupported(what: str) -> InputError:
    return InputError(f"XDMF with {what} is not supported; open it in ParaView, and save one mesh as .vtu")


def read_xdmf(path: Path) -> Contents:
    root = fromstring(decode(path.read_bytes()).lstrip())
    grids = list(root.iter("Grid"))
    if root.tag != "Xdmf" or not grids:
        raise ValueError("it has no grid")
    if len(grids) > 1:
        raise _unsupported("several grids or time steps")

    def values(parent: Element) -> list[NDArray[Any]]:
        return [_values(item, root, path.parent) for item in parent.findall("DataItem")]

    (topology,), (geometry,) = grids[0].findall("Topology"), grids[0].findall("Geometry")
    kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
    layout = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    if kind.endswith("mesh") or layout not in ("XY", "XYZ", "X_Y", "X_Y_Z") or "Order" in topology.attrib:
        raise _unsupported("a structured grid, or its own order of nodes")
    arrays = values(geometry)
    points = (
        np.column_stack([x.ravel() for x in arrays]) if "_" in layout else arrays[0].reshape(-1, len(layout))
    )
    if origin := geometry.get("Origin"):
        points = points + numbers(origin)
    base = int(topology.get("BaseOffset") or 0)
    (stream,) = values(topology)
    if kind == "mixed":
        runs = [_mixed(table, base) for table in tables(stream.ravel().astype(np.intp), _record)]
    else:
        runs = [_uniform(kind, topology, stream.astype(np.intp) - base)]

    fields: dict[str, Fields] = {"Cell": {}, "Node": {}}
    for attribute in grids[0].findall("Attribute"):
        centre, name = attribute.get("Center", "Node"), attribute.attrib["Name"]
        if centre in fields and len(attribute.findall("DataItem")) == 1:
            table = values(attribute)[0].reshape(sum(map(len, runs)) if centre == "Cell" else len(points), -1)
            fields[centre][name] = table[:, 0] if table.shape[1] == 1 else table
        else:
            warn(f"the attribute {name!r} is not one value for each cell or point, and was left out")
    return Contents(points, runs, fields["Cell"], point_fields=fields["Node"])


def _values(item: Element, root: Element, folder: Path) -> NDArray[Any]:
    text = (item.text or "").strip()
    if reference := item.get("Reference"):
        target = root.find("./" + (text if reference == "XML" else reference).removeprefix("/Xdmf/"))
        if target is None or "Reference" in target.attrib:
            raise _unsupported("this kind of reference")
        return _values(target, root, folder)
    if (kind := item.get("ItemType") or item.get("Type") or "Uniform") != "Uniform":
        raise _unsupported(f"data of the type {kind}")
    number, precision = item.get("NumberType") or item.get("DataType") or "Float", item.get("Precision", "4")
    dtype = {"Char": "i1", "UChar": "u1", "Short": "i2", "UShort": "u2"}.get(
        number, number[0].lower() + precision
    )
    shape = numbers(item.attrib["Dimensions"], int)
    match item.get("Format", "XML").upper():
        case "XML":
            return numbers(text, dtype).reshape(shape)
        case "BINARY" if item.get("Compression", "Raw") == "Raw":
            order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
            found = np.fromfile(folder / text, order + dtype, shape.prod(), offset=int(item.get("Seek", 0)))
            return found.astype(dtype).reshape(shape)
        case "HDF":
            import h5py

            name, _, key = text.rpartition(":")
            if not (folder / name).exists():
                raise InputError(f"its numbers are in {name}, which is missing; keep the two files together")
            with h5py.File(folder / name, "r") as file:
                return np.asarray(file[key][()])
    raise _unsupported("compressed or foreign data")


def _record(stream: Ints) -> tuple[int, list[int]]:
    if stream[0] not in TOPOLOGIES:
        raise _unsupported("polyhedra" if stream[0] == 16 else f"cells of type {stream[0]}")
    count = TOPOLOGIES[stream[0]][2]
    return (1 + count, [0]) if count else (2 + int(stream[1]), [0, 1])


def _mixed(table: Ints, base: int) -> Elements:
    number = int(table[0, 0])
    return _elements(number, table[:, 1 if TOPOLOGIES[number][2] else 2 :] - base)


def _uniform(kind: str, topology: Element, nodes: Ints) -> Elements:
    family, mark, count = kind.partition("_")
    names = {name.lower(): number for number, (name, _, _) in TOPOLOGIES.items()}
    if (number := names.get(_SHORT.get(family, family) + mark + count)) is None:
        raise _unsupported(f"the topology {kind}")
    width = TOPOLOGIES[number][2] or int(topology.get("NodesPerElement") or nodes.shape[-1])
    return _elements(number, nodes.reshape(-1, width))


def _elements(number: int, nodes: Ints) -> Elements:
    name, family, count = TOPOLOGIES[number]
    if not count and nodes.shape[1] != (element_type(family)[2] or nodes.shape[1]):
        raise _unsupported(f"a {name} of {nodes.shape[1]} points")
    return Elements(family, nodes, UNKNOWN_ORDER if count == 24 or count > 27 else None)
