"""Features that meshio 5.3 would silently misread, or fail on without naming them.

Each function takes a file, and returns the name of the first such feature in it, or None. It raises
EOFError if it finds that the file is truncated.
"""

import gzip
import re
from collections.abc import Callable
from pathlib import Path

from .containers import open_hdf5
from .records import file_bytes

_Check = Callable[[Path], str | None]

_TETRA_4 = 10  # CGNS's number for the type; the other solids have higher ones
_MOAB_TYPES = {"Edge2", "Tri3", "Quad4", "Tet4", "Pyramid5", "Prism6", "Hex8"}
_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes in the binary format; the header ends with a count of triangles


def _matching(patterns: dict[bytes, str]) -> _Check:
    def check(path: Path) -> str | None:
        data = file_bytes(path)
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        return next(
            (name for pattern, name in patterns.items() if re.search(pattern, data, re.M | re.S | re.I)), None
        )

    return check


def _ply(path: Path) -> str | None:
    header = file_bytes(path).partition(b"end_header")[0].decode(errors="replace")
    elements = {
        part.split()[0]: re.findall(r"property .*?(\w+)\s*$", part, re.M)
        for part in header.split("\nelement ")[1:]
    }
    if others := set(elements) - {"vertex", "face"}:
        return f"the element {min(others)}"
    if (
        "format ascii" in header
        and "z" in elements.get("vertex", [])
        and elements["vertex"][:3] != ["x", "y", "z"]
    ):
        return "other properties before the coordinates"
    faces = elements.get("face", ["vertex_indices"])
    if faces != ["vertex_indices"] and ("format binary" in header or "vertex_indices" not in faces):
        return "faces with properties other than vertex_indices"
    return None


def _cgns(path: Path) -> str | None:
    import h5py

    with open_hdf5(path) as file:
        bases = [name for name in file if isinstance(file[name], h5py.Group) and name != "CGNSLibraryVersion"]
        if bases != ["Base"] or "Zone1" not in file["Base"]:
            return "a base or a zone with a name of its own"
        zones = [x for x in file["Base"].values() if isinstance(x, h5py.Group) and "GridCoordinates" in x]
        if len(zones) > 1:
            return "more than one zone"
        sections = {
            name: x
            for name, x in file["Base/Zone1"].items()
            if isinstance(x, h5py.Group) and "ElementRange" in x
        }
        types = {name: x[" data"][0] if " data" in x else _TETRA_4 for name, x in sections.items()}
        if types.pop("GridElements", None) != _TETRA_4 or max(types.values(), default=0) >= _TETRA_4:
            return "anything but one section of tetrahedra"
    return None


def _h5m(path: Path) -> str | None:
    with open_hdf5(path) as file:
        first = file["tstt/nodes/coordinates"].attrs.get("start_id", 1)
        others = set(file["tstt/elements"]) - _MOAB_TYPES
    if others:
        return f"elements of type {min(others)}"
    return "nodes that are not numbered from 1" if first != 1 else None


def _stl(path: Path) -> str | None:
    data = file_bytes(path)
    if len(data) >= _STL_HEADER and b"\0" in data:
        expected = _STL_HEADER + _STL_TRIANGLE * int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
        if len(data) < expected:
            raise EOFError(f"it has {len(data):,} of the {expected:,} bytes that its header describes")
        return "bytes after its last triangle" if len(data) > expected else None
    if re.match(rb"(?i)\s*solid", data) and b"endsolid" not in data.lower():
        raise EOFError("its closing line, endsolid, is missing")
    return None


LIMITS: dict[str, _Check] = {
    "ansys": _matching({rb"^\s*\(\s*(20|30)?13\s*\(\s*[1-9a-f]": "cells given by their faces (Fluent)"}),
    "cgns": _cgns,
    "h5m": _h5m,
    "permas": _matching(
        {
            rb"^\$COOR[^\n]*(CYL|SPH|RSYS)": "local or curvilinear coordinates",
            rb"^\$COOR.*^\$COOR": "several blocks of nodes",
            rb"^\$INCLUDE": "included files",
        }
    ),
    "ply": _ply,
    "stl": _stl,
}
