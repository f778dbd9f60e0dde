"""VTK's XML formats: unstructured, structured, rectilinear and image grids, and polygonal data."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from ..._base import InputError, Ints
from ..._cells import Fields
from ..decode import decode
from .contents import Contents
from .records import Cursor, exactly, file_bytes, numbers, unsupported
from .vtk_cells import Piece, contents_of, counted_lists, grid, grid_points, poly_data

_INFLATE: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
_TYPES = re.compile(r"U?Int(8|16|32|64)|Float(32|64)|String|Bit", re.I)
_BYTE_ORDERS = {"littleendian": "<", "bigendian": ">"}
_HEADER_TYPES = {"uint32": "u4", "uint64": "u8"}
_STORAGE = {name: name for name in ("ascii", "binary", "appended")}
_CLOSING_TAGS = 200  # bytes at the end of a file that are searched for its closing tag


def _known(choices: dict[str, str], value: str, what: str) -> str:
    if value.lower() not in choices:
        raise unsupported(f"the VTK {what} {value!r}", "save it again with ParaView")
    return choices[value.lower()]


class _Document:
    """A file's XML, and the arrays that it holds or points to."""

    def __init__(self, data: bytes) -> None:
        self._appended, self._raw = b"", False
        if found := re.search(rb"<AppendedData([^>]*)>\s*_", data):  # raw bytes are not XML
            if b"</VTKFile>" not in data[-_CLOSING_TAGS:]:
                raise EOFError("it ends too early")
            self._appended, self._raw = data[found.end() :], b"raw" in found[1]
            data = data[: found.start()] + b"</VTKFile>"
        self.root = fromstring(decode(data).lstrip())
        self._order = _known(_BYTE_ORDERS, self.root.get("byte_order") or "LittleEndian", "byte order")
        header = _known(_HEADER_TYPES, self.root.get("header_type", "UInt32"), "header type")
        self._size = np.dtype(self._order + header)

    def array(self, element: Element | None, rows: int = -1) -> NDArray[Any]:
        """An array's values, of shape (rows, components), or (rows,) if it has one component."""
        if element is None:
            raise ValueError("an array is missing")
        kind, width = element.attrib["type"], int(element.get("NumberOfComponents") or 1)
        if not _TYPES.fullmatch(kind):
            raise unsupported(f"a VTK array of type {kind}", "save it again with ParaView")
        dtype = np.dtype("uint8" if kind in ("String", "Bit") else kind.lower())
        text = "".join([element.text or "", *(child.tail or "" for child in element)])
        if _known(_STORAGE, element.get("format", "ascii"), "array format") == "ascii":
            values = numbers(text, dtype) if kind != "String" else numbers(text, int).astype(dtype)
        else:
            values = np.frombuffer(self._bytes(element, text), self._order + dtype.str[1:]).astype(dtype)
            values = np.unpackbits(values, count=rows * width) if kind == "Bit" else values
        if kind == "String":
            values = np.array([decode(x) for x in values.tobytes().split(b"\0")[:-1]], dtype=object)
        if rows >= 0:
            exactly(values, rows * width, f"the array {element.get('Name', 'of points')}")
        return values.reshape((rows, width) if width > 1 else rows)

    def _bytes(self, element: Element, text: str) -> bytes:
        """A binary array's bytes.

        Its header holds their number. If they are compressed, it holds the number of blocks, the sizes of a
        full block and of the last one, and then each block's compressed size.
        """
        appended, compressor = element.attrib["format"].lower() == "appended", self.root.get("compressor")
        if appended:
            cursor = (Cursor if self._raw else _Base64)(self._appended)
            cursor.at = int(element.attrib["offset"])
        else:
            cursor = _Base64("".join(text.split()).encode())

        def sizes(count: int) -> list[int]:
            found: list[int] = np.frombuffer(cursor.bytes(count * self._size.itemsize), self._size).tolist()
            return found

        (count,) = sizes(1)
        if not compressor:
            return cursor.bytes(count)
        if compressor not in _INFLATE:
            raise InputError(f"its {compressor} is not supported; save it with ZLib, LZMA or no compression")
        return b"".join(_INFLATE[compressor](cursor.bytes(length)) for length in sizes(count + 2)[2:])

    def named(self, piece: Element, section: str, rows: int = -1) -> Fields:
        """The arrays in all of a piece's sections with that tag, by name."""
        arrays = [x for x in piece.findall(f"{section}/*") if x.tag in ("DataArray", "Array")]
        return {x.get("Name", f"array {k}"): self.array(x, rows) for k, x in enumerate(arrays)}


class _Base64(Cursor):
    """Bytes from base64 text. Writers differ on whether they pad it between a header and its data."""

    _spare = b""

    def bytes(self, count: int) -> bytes:
        while len(self._spare) < count:
            text = super().bytes(-((len(self._spare) - count) // 3) * 4)  # 4 characters hold 3 bytes
            self._spare += b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", text)))
        found, self._spare = self._spare[:count], self._spare[count:]
        return found


def read_vtk_xml(path: Path) -> Contents:
    document = _Document(file_bytes(path))
    if document.root.tag != "VTKFile":
        raise ValueError(f"its root is <{document.root.tag}>")
    if document.root.get("type", "").startswith("PUnstructured"):  # it lists a file for each piece
        sources = [
            path.parent / piece.attrib["Source"] for piece in document.root.iterfind("*/Piece[@Source]")
        ]
        pieces = [piece for source in sources for piece in _pieces(_Document(file_bytes(source)))]
    else:
        pieces = _pieces(document)
    if not pieces:
        raise InputError("it holds no cells; save the mesh itself, not an empty selection")
    return contents_of(pieces)


def _pieces(document: _Document) -> list[Piece]:
    kind = document.root.attrib["type"]
    if kind not in ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData"):
        raise InputError(f"VTK's {kind} is not supported; apply ParaView's Merge Blocks, and save it as .vtu")
    (dataset,) = document.root.findall(kind)
    if len(dataset.get("TimeValues", "").split()) > 1:
        raise InputError("several time steps in one VTK file are not supported; save one of them as .vtu")
    pieces = []
    for element in dataset.findall("Piece"):
        extent = numbers(element.get("Extent", ""), int)
        counts = [int(element.get(name, 1)) for name in ("NumberOfPoints", "NumberOfCells")]
        if all(counts) and (extent[1::2] >= extent[::2]).all():  # an idle process writes an empty piece
            piece = _piece(document, dataset, element)
            piece.fields = document.named(element, "CellData", len(piece.types))
            piece.point_fields = document.named(element, "PointData", len(piece.points))
            pieces.append(piece)
    return pieces


def _piece(document: _Document, dataset: Element, element: Element) -> Piece:
    def indices(name: str) -> dict[str, Ints]:
        arrays: dict[str, Ints] = {key: x.astype(np.intp) for key, x in document.named(element, name).items()}
        arrays.setdefault("connectivity", np.empty(0, np.intp))
        arrays["offsets"] = np.append(0, arrays.get("offsets", [])).astype(np.intp)
        return arrays

    extent = numbers(element.get("Extent", ""), int).reshape(-1, 2)
    if dataset.tag == "ImageData":
        origin, spacing = numbers(dataset.get("Origin", "0 0 0")), numbers(dataset.get("Spacing", "1 1 1"))
        axes = numbers(dataset.get("Direction", "1 0 0 0 1 0 0 0 1")).reshape(3, 3)
        points = origin + (grid_points(*(np.arange(a, b + 1.0) for a, b in extent)) * spacing) @ axes.T
    elif dataset.tag == "RectilinearGrid":
        points = grid_points(*map(document.array, element.findall("Coordinates/DataArray")))
    else:
        points = document.array(element.find("Points/DataArray"))
    if dataset.tag == "PolyData":
        lists = map(indices, ("Verts", "Lines", "Polys", "Strips"))
        return poly_data(points, [(arrays["offsets"], arrays["connectivity"]) for arrays in lists])
    if dataset.tag != "UnstructuredGrid":
        return grid(points, (np.ptp(extent, axis=1) + 1).tolist())
    cells = indices("Cells")
    types = cells.get("types", np.empty(0, np.intp)).reshape(int(element.attrib["NumberOfCells"]))
    return Piece(points, types, cells["offsets"], cells["connectivity"], _faces(cells))


def _faces(cells: dict[str, Ints]) -> Callable[[int], list[Ints]] | None:
    """A function from a polyhedron's index to its faces, which share one list from version 2.3 on."""
    if "face_offsets" in cells:
        faces = np.split(cells["face_connectivity"], cells["face_offsets"][:-1])
        ends = np.append(0, cells["polyhedron_offsets"])
        return lambda i: [faces[k] for k in cells["polyhedron_to_faces"][ends[i] : ends[i + 1]]]
    if "faces" in cells:
        starts = np.maximum.accumulate(np.append(0, cells["faceoffsets"]))  # other cells have −1 there
        return lambda i: counted_lists(cells["faces"][starts[i] :])
    return None
