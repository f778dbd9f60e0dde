"""Writing an unstructured grid in VTK's XML or legacy format, both binary."""

import base64
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from numpy.typing import NDArray

from ..._base import Ints
from ..._cells import Fields
from .contents import Contents
from .vtk_cells import POLYHEDRON, vtk_type
from .vtk_legacy import DTYPES

_BLOCK = 1 << 15  # bytes in a block of compressed data, which is VTK's default


def _cells(contents: Contents, faces_as_nodes: bool) -> dict[str, Ints]:
    """The arrays that describe the cells.

    A polyhedron has a stream: its count of faces, then each face's length and nodes. The legacy format puts
    that in place of its nodes.
    """
    types, sizes, nodes, streams, stream_sizes = [], [], [], [], []
    for number, run in map(vtk_type, contents.runs):
        types.append(np.full(len(run), number, np.uint8))
        if number == POLYHEDRON:
            own = [
                np.hstack([len(faces), *(np.append(len(face), face) for face in faces)])
                for faces in run.nodes
            ]
            lists = own if faces_as_nodes else [np.unique(np.hstack(faces)) for faces in run.nodes]
            streams += own
            nodes += lists
            sizes.append(np.array([len(x) for x in lists]))
            stream_sizes.append(np.array([len(x) for x in own]))
        else:
            nodes.append(run.nodes.ravel())
            sizes.append(np.full(len(run), run.nodes.shape[1]))
            stream_sizes.append(np.zeros(len(run), int))
    cells = {"connectivity": np.hstack(nodes).astype(np.int64), "offsets": np.cumsum(np.hstack(sizes))}
    cells["types"] = np.hstack(types)
    if streams:
        cells["faces"] = np.hstack(streams).astype(np.int64)
        cells["faceoffsets"] = np.where(cells["types"] == POLYHEDRON, np.cumsum(np.hstack(stream_sizes)), -1)
    return cells


def _texts(values: NDArray[Any]) -> list[bytes]:
    return [("" if x is None else str(x)).encode(errors="replace") for x in values.flat]


def write_vtu(path: Path, contents: Contents) -> None:
    root = Element("VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian")
    root.attrib |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    cells = _cells(contents, faces_as_nodes=False)
    counts = {"NumberOfPoints": str(len(contents.points)), "NumberOfCells": str(len(cells["types"]))}
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", counts)
    sections: dict[str, Fields] = {
        "Points": {"Points": contents.points},
        "Cells": cells,
        "PointData": contents.point_fields,
        "CellData": contents.fields,
    }
    for tag, arrays in sections.items():
        SubElement(piece, tag).extend(_xml_array(name, values) for name, values in arrays.items())
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _xml_array(name: str, values: NDArray[Any]) -> Element:
    if values.dtype == object:
        element, data = Element("Array", type="String"), b"".join(text + b"\0" for text in _texts(values))
    else:
        element = Element("DataArray", type=values.dtype.name.capitalize().replace("Ui", "UI"))
        data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    element.attrib |= {"Name": name, "format": "binary"}
    if values.ndim > 1:
        element.set("NumberOfComponents", str(values.shape[1]))
    blocks = [zlib.compress(data[start : start + _BLOCK]) for start in range(0, len(data), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(data) % _BLOCK or _BLOCK, *map(len, blocks)], "<u8")
    element.text = (base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))).decode()
    return element


def write_vtk_legacy(path: Path, contents: Contents) -> None:
    cells = _cells(contents, faces_as_nodes=True)
    count, nodes = len(cells["types"]), cells["connectivity"]
    opening = "# vtk DataFile Version 5.1\nwritten by escprob\nBINARY\nDATASET UNSTRUCTURED_GRID"
    offsets = np.append(0, cells["offsets"])
    sections = [
        (f"{opening}\nPOINTS {len(contents.points)} double", contents.points.astype(">f8").tobytes()),
        (f"CELLS {count + 1} {len(nodes)}\nOFFSETS vtktypeint64", offsets.astype(">i8").tobytes()),
        ("CONNECTIVITY vtktypeint64", nodes.astype(">i8").tobytes()),
        (f"CELL_TYPES {count}", cells["types"].astype(">i4").tobytes()),
        *_legacy_fields(f"POINT_DATA {len(contents.points)}", contents.point_fields),
        *_legacy_fields(f"CELL_DATA {count}", contents.fields),
    ]
    with path.open("wb") as file:
        for head, data in sections:
            file.writelines([head.encode(), b"\n", data, b"\n"])


def _legacy_fields(owner: str, fields: Fields) -> Iterator[tuple[str, bytes]]:
    opening = f"{owner}\nFIELD FieldData {len(fields)}\n"
    for name, values in fields.items():
        if values.dtype == object:  # each text follows its length, in four bytes that start with bits 01
            kind, data = "string", b"".join((len(x) | 1 << 30).to_bytes(4) + x for x in _texts(values))
        else:
            code = values.dtype.str[1:]
            if code in ("i8", "u8"):  # the size of "long" depends on the platform
                kind = f"vtktype{values.dtype.name}"
            else:
                kind = next(k for k in DTYPES if DTYPES[k] == code)
            data = values.astype(">" + code).tobytes()
        yield f"{opening}{quote(name, safe=':()[]/') or '_'} {values[0:1].size} {len(values)} {kind}", data
        opening = ""
