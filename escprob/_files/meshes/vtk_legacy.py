"""VTK's legacy format, up to version 5.1, as text or binary."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ..._base import Ints
from ..._cells import Fields
from ..decode import decode
from .contents import Contents
from .records import Cursor, file_bytes, tables, unsupported
from .vtk_cells import HIDDEN_POINT, Piece, contents_of, counted_lists, grid, grid_points, poly_data

DTYPES = {
    "float": "f4", "double": "f8", "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2",
    "unsigned_short": "u2", "int": "i4", "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8",
    "vtkidtype": "i4",
}  # fmt: skip
DTYPES |= {f"vtktype{name}{8 * k}": f"{name[0]}{k}" for name in ("int", "uint") for k in (1, 2, 4, 8)}
DTYPES |= {"vtktypefloat32": "f4", "vtktypefloat64": "f8"}
_COMPONENTS = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
_GRID_NUMBERS = {"DIMENSIONS": 3, "EXTENT": 6, "ORIGIN": 3, "SPACING": 3, "ASPECT_RATIO": 3, "DIRECTION": 9}
# The optional number of components of SCALARS ends its line, or stands before the lookup table.
_SCALARS_WIDTH = re.compile(rb"[ \t]+\d+[ \t\r]*\n|\s+\d+\s+LOOKUP_TABLE", re.I)
_POLY_DATA = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")


class _File(Cursor):
    """The sections of one file: `parts` holds the geometry by keyword, and `data` the fields."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        if not self.filled_line().lower().startswith("# vtk datafile"):
            raise ValueError("its first line is not VTK's")
        self.line()  # the title
        if (encoding := self.word().upper()) not in ("ASCII", "BINARY"):
            raise ValueError(f"{encoding[:40]!r} stands where ASCII or BINARY belongs")
        self.byte_order = ">" if encoding == "BINARY" else ""
        self.parts: dict[str, Any] = {}
        self.fields: dict[str, Fields] = {"DATASET": {}, "CELL_DATA": {}, "POINT_DATA": {}}
        self._owner, self._rows = "DATASET", 0
        while not self.finished():
            self._section(self.word().upper())

    def _count(self) -> int:
        return int(self.word())

    def _section(self, keyword: str) -> None:
        """Read what follows a keyword. Like VTK, this reads words, wherever the lines break."""
        match keyword:
            case "DATASET":
                self.parts[keyword] = self.word().upper()
            case _ if keyword in _GRID_NUMBERS:
                self.parts[keyword] = np.array([float(self.word()) for _ in range(_GRID_NUMBERS[keyword])])
            case "POINTS" | "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES" | "BLANKING":
                count = self._count()
                self.parts[keyword] = self._array(self.word(), count, 3 if keyword == "POINTS" else 1)
            case "CELL_TYPES":
                self.parts[keyword] = self._array("int", self._count())
            case _ if keyword in ("CELLS", *_POLY_DATA):
                self.parts[keyword] = self._cells(self._count(), self._count())
            case "CELL_DATA" | "POINT_DATA":
                self._owner, self._rows = keyword, self._count()
            case "LOOKUP_TABLE":
                self.word()
                self._colours(self._count(), 4)
            case "METADATA":
                self.line()
                self._metadata(0)
            case "FIELD":
                self.word()
                for _ in range(self._count()):
                    if (name := self.word()) != "NULL_ARRAY":
                        width, rows = self._count(), self._count()
                        self.fields[self._owner][unquote(name)] = self._array(self.word(), rows, width)
            case _ if keyword in ("SCALARS", "COLOR_SCALARS", "TEXTURE_COORDINATES", *_COMPONENTS):
                name = unquote(self.word())
                self.fields[self._owner][name] = self._attribute(keyword)
            case _ if keyword.startswith("#"):
                self.line()
            case _ if keyword[0].isalpha():
                raise unsupported(f"the VTK keyword {keyword[:40]!r}", "save it as .vtu")
            case _:
                raise ValueError(f"{keyword[:40]!r} follows a section that already holds all that it counts")

    def _attribute(self, keyword: str) -> NDArray[Any]:
        if keyword == "SCALARS":
            kind = self.word()
            width = self._count() if _SCALARS_WIDTH.match(self.data, self.at) else 1
            if self.follows("LOOKUP_TABLE"):
                self.word()
                self.word()
            return self._array(kind, self._rows, width)
        if keyword == "COLOR_SCALARS":
            return self._colours(self._rows, self._count())
        width = self._count() if keyword == "TEXTURE_COORDINATES" else _COMPONENTS[keyword]
        return self._array(self.word(), self._rows, width)

    def _colours(self, rows: int, width: int) -> NDArray[Any]:
        """Colour components from 0 to 255. Text files give them as fractions from 0 to 1."""
        if self.byte_order:
            return self._array("unsigned_char", rows, width)
        return np.asarray(np.round(255 * self._array("float", rows, width)), dtype=np.uint8)

    def _array(self, kind: str, rows: int, width: int = 1) -> NDArray[Any]:
        kind, count = kind.lower(), rows * width
        values: NDArray[Any]
        if (self.byte_order or "string" in kind) and count:  # such data starts on the next line
            self.line()
        if kind in ("string", "utf8_string"):
            values = np.array([self._string() for _ in range(count)], dtype=object)
        elif kind == "bit" and self.byte_order:
            values = np.unpackbits(self.take("u1", -(-count // 8)), count=count)
        elif kind == "bit":
            values = self.take("u1", count)
        elif kind in DTYPES:
            values = self.take(DTYPES[kind], count)
        else:
            raise unsupported(f"a VTK array of type {kind[:40]}", "save it as .vtu")
        if self.follows("METADATA"):
            self.filled_line()
            self._metadata(width)
        return values.reshape((rows, width) if width > 1 else rows)

    def _string(self) -> str:
        if not self.byte_order:
            return unquote(self.line())
        size = (8, 4, 2, 1)[self.data[self.at] >> 6]  # the first two bits give the size of the length
        return decode(self.bytes(int.from_bytes(self.bytes(size)) % 2 ** (8 * size - 2)))

    def _metadata(self, components: int) -> None:
        """Skip metadata. It ends at a blank line, but an unnamed component is a blank line too."""
        while not self.finished() and (line := self.line()):
            for _ in range(components if line.upper() == "COMPONENT_NAMES" else 0):
                self.line()

    def _cells(self, first: int, second: int) -> tuple[Ints, Ints]:
        """Offsets and connectivity. Before version 5, each cell's nodes followed their count."""
        if self.follows("OFFSETS"):
            return self._indices(first), self._indices(second)
        found = list(tables(self._array("int", second), lambda x: (1 + int(x[0]), [0])))
        sizes, nodes = (
            np.concatenate([[0], *(x[:, part].ravel() for x in found)]) for part in (0, slice(1, None))
        )
        return np.cumsum(sizes), nodes[1:]

    def _indices(self, count: int) -> Ints:
        self.word()  # OFFSETS or CONNECTIVITY
        return self._array(self.word(), count).astype(np.intp)


def read_vtk_legacy(path: Path) -> Contents:
    file = _File(file_bytes(path))
    try:
        piece = _piece(file.parts)
    except KeyError as error:
        raise ValueError(f"it has no {error.args[0]}") from None
    piece.fields, piece.point_fields = file.fields["CELL_DATA"], file.fields["POINT_DATA"]
    if "BLANKING" in file.parts:  # old structured grids have 0 there for a hidden point
        flags = np.where(file.parts["BLANKING"], 0, HIDDEN_POINT)
        piece.point_fields["vtkGhostType"] = flags.astype(np.uint8)
    return contents_of([piece])


def _piece(parts: dict[str, Any]) -> Piece:
    kind = parts["DATASET"]
    if kind == "UNSTRUCTURED_GRID":
        offsets, nodes = parts["CELLS"]
        return Piece(
            parts["POINTS"], parts["CELL_TYPES"], offsets, nodes, lambda i: counted_lists(nodes[offsets[i] :])
        )
    if kind == "POLYDATA":
        nothing = np.zeros(1, np.intp), np.empty(0, np.intp)
        return poly_data(parts["POINTS"], [parts.get(name, nothing) for name in _POLY_DATA])
    if kind not in ("STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID"):
        raise unsupported(f"the VTK dataset {kind[:40]}", "save it as .vtu")
    extent = parts["EXTENT"].reshape(3, 2) if "EXTENT" in parts else np.outer(parts["DIMENSIONS"] - 1, [0, 1])
    if kind == "STRUCTURED_POINTS":
        spacing = parts.get("SPACING", parts.get("ASPECT_RATIO", 1))
        points = grid_points(*(np.arange(a, b + 1) for a, b in extent)) * spacing
        points = parts.get("ORIGIN", 0) + points @ parts.get("DIRECTION", np.eye(3)).reshape(3, 3).T
    elif kind == "RECTILINEAR_GRID":
        points = grid_points(*(parts[f"{axis}_COORDINATES"] for axis in "XYZ"))
    else:
        points = parts["POINTS"]
    return grid(points, (np.ptp(extent, axis=1).astype(int) + 1).tolist())
