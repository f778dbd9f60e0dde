"""Mesh files through meshio, with guards where it would exit, hang, print or lose cells."""

import io
import mmap
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from meshio._helpers import reader_map  # meshio.read itself prints, and exits on a bad file
from meshio._mesh import topological_dimension

from .._base import InputError, missing_package, warn
from .._cells import Mesh
from .decode import MARKS, decode
from .gmsh import read_gmsh

# meshio's readers yield these two types, but its table of dimensions lacks them.
topological_dimension.update(wedge15=3, pyramid13=3)

# What a complete file holds in its last lines.
_ENDINGS = {"gmsh": rb"\$End\w+\s*\Z", "permas": rb"\$FIN"}
# Where a file states how many cells it has.
_COUNTS = {
    "vtu": rb"NumberOfCells=[\"'] *(\d+)",
    "vtk": rb"\nCELL_TYPES +(\d+)",
    "ply": rb"\nelement face +(\d+)",
    "su2": rb"NELEM *= *(\d+)",
}
# Readers that loop for ever at the end of a truncated file, and whether they take text.
_LOOPING = {"ansys": False, "mdpa": False, "ply": False, "tecplot": True, "off": True, "nastran": True}
_XML = ("vtu", "xdmf", "dolfin-xml")


@contextmanager
def silence() -> Iterator[None]:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class _Finite(io.FileIO):
    """A file that raises when it is read past its end again and again."""

    misses = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.misses += not count
        if self.misses > 100:
            raise EOFError("it ends too early")
        return count


def read_meshio(path: Path) -> Mesh:
    kind = _format(path)
    with path.open("rb") as file:
        marked = file.read(4).startswith(tuple(MARKS))
    try:
        original = _parse_as_utf8(path, kind) if marked and kind not in _XML else _parse(path, kind)
    except UnicodeDecodeError:
        original = _parse_as_utf8(path, kind)
    if kind == "vtu" and sum(block.type.startswith("polyhedron") for block in original.cells) > 1:
        # meshio groups polyhedra by size, but sorts only the groups of their data.
        original.cells.sort(key=lambda block: int(block.type.removeprefix("polyhedron")))
        warn("polyhedra are ordered by their number of vertices, not as in the file")
    if kind == "gmsh" and original.info:
        warn(original.info)
    kept = kept_blocks(original)
    if not kept:
        raise InputError("it holds no cells, or is cut short; Gmsh saves only those in a physical group")
    mesh = Mesh(original.points, [(original.cells[i].type, original.cells[i].data) for i in kept])
    mesh._fields = {
        name: np.concatenate([data[i] for i in kept]) for name, data in original.cell_data.items()
    }
    mesh._original = original
    return mesh


def kept_blocks(original: Any) -> list[int]:
    """The positions of the blocks that hold cells of the highest dimension."""
    top = max((block.dim for block in original.cells if len(block)), default=0)
    return [i for i, block in enumerate(original.cells) if len(block) and block.dim == top > 0]


def _format(path: Path) -> str:
    name = path.name.lower()
    known = {
        suffix: kinds[-1]
        for suffix, kinds in meshio.extension_to_filetypes.items()
        if kinds[-1] in reader_map
    }
    if name.endswith(".msh"):  # Gmsh and ANSYS share it, and an ANSYS file opens with a bracket
        with path.open("rb") as file:
            return "ansys" if file.read(80).lstrip().startswith(b"(") else "gmsh"
    for suffix, kind in known.items():
        if name.endswith(suffix):
            return str(kind)
    raise InputError(
        f"its extension names no mesh format; convert it to .geojson or one of {' '.join(sorted(known))}"
    )


def _parse_as_utf8(path: Path, kind: str) -> Any:
    text = decode(path.read_bytes(), name=path.name)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name.lower())
        copy.write_bytes(text.encode())
        return _parse(copy, kind)


def _parse(path: Path, kind: str) -> Any:
    """The meshio.Mesh of a file that is complete, as far as its format lets us tell."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        stated = sum(map(int, re.findall(_COUNTS[kind], data))) if kind in _COUNTS else 0
        head, tail = data[:80], data[-4096:]
        closed = bool(re.search(_ENDINGS.get(kind, b""), tail)) or head.startswith(
            b"\x1f\x8b"
        )  # gzip checks itself
        if kind == "netgen" and not head.startswith(b"\x1f\x8b"):
            closed = data.rfind(b"endmesh") >= 0
        if kind == "stl" and head.startswith(b"solid") and b"vertex" in tail:
            closed = b"endsolid" in tail
    fault = f"it is cut short, damaged or not in {kind} format"
    if not closed:
        raise InputError(f"{fault} (its closing line is missing); export it again")
    try:
        with silence():
            original = _call_reader(path, kind)
    except ImportError as error:
        raise InputError(missing_package(error, f"the {kind} format")) from None
    except (UnicodeDecodeError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # on bad input the readers raise anything at all
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{fault} ({detail}); export it again") from None
    if (found := sum(map(len, original.cells))) < stated:
        raise InputError(
            f"only {found} of its {stated} cells could be read: it is cut short, is in several pieces or has "
            "cell types that meshio lacks; export it again as one piece of standard cells"
        )
    if tail[-1:].isdigit() and tail.isascii() and b"\0" not in tail:
        warn(f"{path.name} ends in the middle of a line: check that it is complete")
    return original


def _call_reader(path: Path, kind: str) -> Any:
    if kind == "gmsh":
        return read_gmsh(path)
    if kind in _LOOPING:
        with io.BufferedReader(_Finite(path)) as file:
            return reader_map[kind](io.TextIOWrapper(file, encoding="utf-8") if _LOOPING[kind] else file)
    if kind == "tetgen":
        for suffix in (".node", ".ele"):
            if not re.search(rb"(?m)^\s*\d", path.with_suffix(suffix).read_bytes()):
                raise EOFError(f"its {suffix} file holds no numbers")
    return reader_map[kind](str(path))
