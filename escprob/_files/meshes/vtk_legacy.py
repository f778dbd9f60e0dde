"""VTK's legacy format, up to version 5.1, as text or binary."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ..._base import InputError, Ints
from ..._cells import Fields
from ..decode import decode
from .contents import Contents
from .records import Cursor, file_bytes, tables
from .vtk_cells import Piece, contents_of, counted_lists, grid, grid_points, poly_data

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
_POLY_DATA = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")


class _File(Cursor):
    """The sections of one file: `parts` holds the geometry by keyword, and `data` the fields."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        if not self.filled_line().lower().startswith("# vtk datafile"):
            raise ValueError("its first line is not VTK's")
        self.line()  # the title
        self.byte_order = {"ASCII": "", "BINARY": ">"}[self.filled_line().upper()]
        self.parts: dict[str, Any] = {}
        self.fields: dict[str, Fields] = {"DATASET": {}, "CELL_DATA": {}, "POINT_DATA": {}}
        self._owner, self._rows = "DATASET", 0
        while not self.finished():
            keyword, *words = self.filled_line().split()
            self._section(keyword.upper(), words)

    def _section(self, keyword: str, words: list[str]) -> None:
        match keyword:
            case "DATASET":
                self.parts[keyword] = words[0].upper()
            case "DIMENSIONS" | "EXTENT" | "ORIGIN" | "SPACING" | "ASPECT_RATIO" | "DIRECTION":
                self.parts[keyword] = np.array(words, dtype=float)
            case "POINTS":
                self.parts[keyword] = self._array(words[1], int(words[0]), 3)
            case "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES":
                self.parts[keyword] = self._array(words[1], int(words[0]))
            case "CELL_TYPES":
                self.parts[keyword] = self._array("int", int(words[0]))
            case _ if keyword in ("CELLS", *_POLY_DATA):
                self.parts[keyword] = self._cells(int(words[0]), int(words[1]))
            case "CELL_DATA" | "POINT_DATA":
                self._owner, self._rows = keyword, int(words[0])
            case "LOOKUP_TABLE":
                self._colours(int(words[1]), 4)
            case "METADATA":
                self._metadata(0)
            case "FIELD":
                for _ in range(int(words[1])):
                    if (line := self.filled_line()) != "NULL_ARRAY":
                        name, width, rows, kind = line.split()
                        self.fields[self._owner][unquote(name)] = self._array(kind, int(rows), int(width))
            case _:
                self.fields[self._owner][unquote(words[0])] = self._attribute(keyword, words[1:])

    def _attribute(self, keyword: str, words: list[str]) -> NDArray[Any]:
        if keyword == "SCALARS":
            if self.follows("LOOKUP_TABLE"):
                self.filled_line()
            return self._array(words[0], self._rows, int(words[1]) if words[1:] else 1)
        if keyword == "COLOR_SCALARS":
            return self._colours(self._rows, int(words[0]))
        if keyword == "TEXTURE_COORDINATES":
            return self._array(words[1], self._rows, int(words[0]))
        if keyword not in _COMPONENTS:
            raise ValueError(f"{keyword[:40]} opens no section")
        return self._array(words[0], self._rows, _COMPONENTS[keyword])

    def _colours(self, rows: int, width: int) -> NDArray[Any]:
        """Bytes. Text holds them as shares of 255."""
        if self.byte_order:
            return self._array("unsigned_char", rows, width)
        return np.asarray(np.round(255 * self._array("float", rows, width)), dtype=np.uint8)

    def _array(self, kind: str, rows: int, width: int = 1) -> NDArray[Any]:
        kind, count = kind.lower(), rows * width
        values: NDArray[Any]
        if kind in ("string", "utf8_string"):
            values = np.array([self._string() for _ in range(count)], dtype=object)
        elif kind == "bit":
            values = (
                np.unpackbits(self.take("u1", -(-count // 8)), count=count)
                if self.byte_order
                else self.take("u1", count)
            )
        elif kind in DTYPES:
            values = self.take(DTYPES[kind], count)
        else:
            raise InputError(f"VTK arrays of type {kind} are not supported; save it as .vtu")
        if self.follows("METADATA"):
            self.filled_line()
            self._metadata(width)
        return values.reshape((rows, width) if width > 1 else rows)

    def _string(self) -> str:
        if not self.byte_order:
            return unquote(self.line())
        size = (8, 4, 2, 1)[self.data[self.at] >> 6]  # two bits tell how long the length is
        return decode(self.bytes(int.from_bytes(self.bytes(size)) % 2 ** (8 * size - 2)))

    def _metadata(self, components: int) -> None:
        """It ends at a blank line, but a component without a name has one too."""
        while not self.finished() and (line := self.line()):
            for _ in range(components if line.upper() == "COMPONENT_NAMES" else 0):
                self.line()

    def _cells(self, first: int, second: int) -> tuple[Ints, Ints]:
        """Offsets and connectivity. Before version 5, each cell's nodes followed their count."""
        if self.follows("OFFSETS"):
            offsets, nodes = (
                self._array(self.filled_line().split()[1], count).astype(np.intp) for count in (first, second)
            )
            return offsets, nodes
        found = list(tables(self._array("int", second), lambda x: (1 + int(x[0]), [0])))
        sizes, nodes = (
            np.concatenate([[0], *(x[:, part].ravel() for x in found)]) for part in (0, slice(1, None))
        )
        return np.cumsum(sizes), nodes[1:]


def read_vtk_legacy(path: Path) -> Contents:
    file = _File(file_bytes(path))
    try:
        piece = _piece(file.parts)
    except KeyError as error:
        raise ValueError(f"it has no {error.args[0]}") from None
    piece.fields, piece.point_fields = file.fields["CELL_DATA"], file.fields["POINT_DATA"]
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
    extent = parts["EXTENT"].reshape(3, 2) if "EXTENT" in parts else np.outer(parts["DIMENSIONS"] - 1, [0, 1])
    if kind == "STRUCTURED_POINTS":
        points = grid_points(*(np.arange(a, b + 1) for a, b in extent)) * parts.get(
            "SPACING", parts.get("ASPECT_RATIO", 1)
        )
        points = parts.get("ORIGIN", 0) + points @ parts.get("DIRECTION", np.eye(3)).reshape(3, 3).T
    elif kind == "RECTILINEAR_GRID":
        points = grid_points(*(parts[f"{axis}_COORDINATES"] for axis in "XYZ"))
    else:
        points = parts["POINTS"]
    return grid(points, (np.ptp(extent, axis=1).astype(int) + 1).tolist())
