"""What meshio 5.3 would misread without a word, or fail on without naming it, in the formats left to it.

Each function takes a file, and gives the name of the first such feature that it has, or None.
"""

import gzip
import re
from collections.abc import Callable
from pathlib import Path

from .records import file_bytes

_Check = Callable[[Path], str | None]


def _matching(patterns: dict[bytes, str]) -> _Check:
    def check(path: Path) -> str | None:
        data = file_bytes(path)
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        return next(
            (name for pattern, name in patterns.items() if re.search(pattern, data, re.M | re.S | re.I)), None
        )

    return check


def _tecplot(path: Path) -> str | None:
    patterns = {
        rb"\A#!TDV": "Tecplot's binary format",
        rb"^\s*ZONE\b.*^\s*ZONE\b": "more than one zone",
        rb"FEPOLY(GON|HEDRON)": "polygonal or polyhedral zones",
        rb"\bZONETYPE\s*=\s*ORDERED|\A(?!.*\b(?:ET|ZONETYPE)\s*=).*^\s*ZONE\b": "an ordered zone",
        rb"\[[\d\s-]+,[^\]]*\]\s*=\s*CELLCENTERED": "a list of cell-centred variables that is no range",
        rb"\b(PASSIVEVARLIST|VARSHARELIST)\b": "passive or shared variables",
    }
    if found := _matching(patterns)(path):
        return found
    header = re.search(rb"VARIABLES\s*=(.*?)^\s*ZONE\b", file_bytes(path), re.M | re.S | re.I)
    names = (
        [b"".join(name).lower() for name in re.findall(rb'"([^"]*)"|([^\s,]+)', header[1])] if header else []
    )
    third = [name for name in names if re.fullmatch(rb"(coord\w*?)?z(\W.*|_?coord\w*)?", name)]
    if header and (not {b"x", b"y"} <= set(names) or (third and b"z" not in third)):
        return "coordinates that are not named X, Y and Z"
    return None


def _mdpa(path: Path) -> str | None:
    blocks = re.findall(rb"Begin Nodes[^\n]*\n(.*?)End Nodes", data := file_bytes(path), re.S)
    if len(blocks) > 1:
        return "several blocks of nodes"
    numbers = [line.split()[0] for block in blocks for line in block.splitlines() if line.strip()]
    if numbers != [b"%d" % k for k in range(1, len(numbers) + 1)]:
        return "nodes that are not numbered 1, 2, 3 and so on"
    # meshio knows these names. For any other it guesses from the number of nodes.
    known = rb"(Line|Triangle|Quadrilateral|Tetrahedra|Hexahedra|Prism|Point)[23]D\d"
    for name in re.findall(rb"Begin (?:Elements|Conditions) +(\S+)", data):
        if not re.search(known + rb"|Line\w*D2N|[23]D[23]N|Element3D4N", name):
            return f"the element {name.decode(errors='replace')}"
    return None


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

    if b"ADF Database" in path.read_bytes()[:40]:
        return "the ADF kind of CGNS"
    with h5py.File(path, "r") as file:
        bases = [name for name in file if isinstance(file[name], h5py.Group) and name != "CGNSLibraryVersion"]
        if bases != ["Base"] or "Zone1" not in file["Base"]:
            return "a base or a zone with a name of its own"
        if (
            sum("GridCoordinates" in zone for zone in file["Base"].values() if isinstance(zone, h5py.Group))
            > 1
        ):
            return "more than one zone"
        sections = {
            name: x
            for name, x in file["Base/Zone1"].items()
            if isinstance(x, h5py.Group) and "ElementRange" in x
        }
        types = {name: x[" data"][0] if " data" in x else 10 for name, x in sections.items()}  # 10 is TETRA_4
        if types.pop("GridElements", None) != 10 or max(types.values(), default=0) >= 10:
            return "anything but one section of tetrahedra"
    return None


def _h5m(path: Path) -> str | None:
    import h5py

    with h5py.File(path, "r") as file:
        return (
            "nodes that are not numbered from 1"
            if file["tstt/nodes/coordinates"].attrs.get("start_id", 1) != 1
            else None
        )


def _med(path: Path) -> str | None:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file["ENS_MAA"].visit(names.append)
        if len(file["ENS_MAA"]) > 1:
            return "several meshes"
    return "polygons or polyhedra" if any(name.endswith(("MAI/POG", "MAI/POE")) for name in names) else None


LIMITS: dict[str, _Check] = {
    "ansys": _matching({rb"^\s*\(\s*(20|30)?13\s*\(\s*[1-9a-f]": "cells given by their faces (Fluent)"}),
    "cgns": _cgns,
    "dolfin-xml": _matching(
        {rb'celltype="(?!triangle|tetrahedron)': "cells other than triangles and tetrahedra"}
    ),
    "h5m": _h5m,
    "mdpa": _mdpa,
    "med": _med,
    "obj": _matching(
        {
            rb"^f [^\n]*-\d": "relative, negative indices",
            rb"^v([ \t]+\S+){4}": "weights or colours after the coordinates",
            rb"^[fv] [^\n]*\\\s*$": "lines that continue on the next",
            rb"^surf ": "free-form surfaces",
        }
    ),
    "permas": _matching(
        {
            rb"^\$COOR[^\n]*(CYL|SPH|RSYS)": "local or curvilinear coordinates",
            rb"^\$COOR.*^\$COOR": "several blocks of nodes",
            rb"^\$INCLUDE": "included files",
        }
    ),
    "ply": _ply,
    "tecplot": _tecplot,
}
