"""The formats that are left to meshio, with guards where it would exit, hang, print or lose cells."""

import io
import re
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from meshio._helpers import reader_map  # meshio.read itself prints, and exits on a bad file
from meshio._mesh import topological_dimension

from ..._base import Bools, InputError
from ..._cells import element_type
from ..decode import MARKS
from .contents import UNKNOWN_ORDER, Contents, Elements
from .meshio_limits import LIMITS
from .node_orders import has_known_order
from .records import file_text, mask_of

# meshio's readers yield these two types, but its table of dimensions lacks them.
topological_dimension.update(wedge15=3, pyramid13=3)

# Readers that loop for ever at the end of a truncated file, and whether they take text.
_LOOPING = {"ansys": False, "mdpa": False, "ply": False, "tecplot": True, "off": True}
_MEND = "export it as Gmsh's .msh, or as .vtu"


class _Finite(io.FileIO):
    """A file that raises when it is read past its end again and again."""

    misses = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.misses += not count
        if self.misses > 100:
            raise EOFError("it ends too early")
        return count


def read_through_meshio(path: Path, kind: str) -> Contents:
    """The contents of a file in the format that meshio calls `kind`."""
    with path.open("rb") as file:
        marked = file.read(4).startswith(tuple(MARKS)) and kind != "dolfin-xml"
    try:
        original = _parse_as_utf8(path, kind) if marked else _parse(path, kind)
    except UnicodeDecodeError:
        original = _parse_as_utf8(path, kind)
    if kind == "flac3d":
        _mend_flac3d(original)
    return from_meshio(original)


def _parse_as_utf8(path: Path, kind: str) -> Any:
    text = file_text(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name.lower())
        copy.write_bytes(text.encode())
        return _parse(copy, kind)


def _parse(path: Path, kind: str) -> Any:
    """The meshio.Mesh of a file that is complete, as far as its format lets us tell."""
    data = path.read_bytes()
    closing = {"permas": b"$FIN", "netgen": b"endmesh"}.get(kind, b"")
    if kind == "stl" and data.startswith(b"solid") and b"vertex" in data[-4096:]:
        closing = b"endsolid"
    if closing not in data and not data.startswith(b"\x1f\x8b"):  # gzip checks itself
        raise EOFError("its closing line is missing")
    printed = io.StringIO()
    try:
        if feature := LIMITS.get(kind, lambda _: None)(path):
            raise InputError(f"a {kind} file with {feature} is not supported; {_MEND}")
        with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            original = _call_reader(path, kind)
    except (InputError, ImportError, EOFError, UnicodeDecodeError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # on what they do not know, the readers raise anything at all
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"it is cut short, or has a part of the {kind} format that is not supported ({detail}); {_MEND}"
        ) from None
    if skipped := re.search(
        r"Gmf((?:Tri|Quad|Tetra|Hexa|Prism|Pyramid|Poly)\w*[PQ]\d|Poly\w+)\b", printed.getvalue()
    ):
        raise InputError(f"Medit's {skipped[1]} are not supported; {_MEND}")
    stated = re.search(rb"\nelement face +(\d+)", data) if kind == "ply" else None
    if stated and sum(map(len, original.cells)) < int(stated[1]):
        raise EOFError("it has fewer faces than it counts")
    return original


def _call_reader(path: Path, kind: str) -> Any:
    if kind in _LOOPING:
        with io.BufferedReader(_Finite(path)) as file:
            return reader_map[kind](io.TextIOWrapper(file, encoding="utf-8") if _LOOPING[kind] else file)
    if kind == "tetgen":
        for suffix in (".node", ".ele"):
            if not re.search(rb"(?m)^\s*\d", path.with_suffix(suffix).read_bytes()):
                raise EOFError(f"its {suffix} file holds no numbers")
    return reader_map[kind](str(path))


def _mend_flac3d(original: Any) -> None:
    """meshio numbers a group's members through all blocks, and shifts the zones' ids past the faces."""
    starts = np.cumsum([0, *map(len, original.cells)])
    for name, members in original.cell_sets.items():
        original.cell_sets[name] = [rows - start for rows, start in zip(members, starts, strict=False)]
    faces = sum(len(block) for block in original.cells if block.dim == 2)
    for block, ids in zip(original.cells, original.cell_data.get("cell_ids", []), strict=False):
        ids -= faces * (block.dim == 3)


def from_meshio(original: Any) -> Contents:
    """The contents of a meshio.Mesh."""
    runs = [_elements(block) for block in original.cells]
    fields = {name: np.concatenate(parts) for name, parts in original.cell_data.items() if parts}
    point_fields = {name: x for name, x in original.point_data.items() if name != "gmsh:dim_tags"}
    point_sets = {name: mask_of(rows, len(original.points)) for name, rows in original.point_sets.items()}
    contents = Contents(
        np.asarray(original.points), runs, fields, point_fields=point_fields, point_sets=point_sets
    )
    contents.sets.update(_sets(original, contents))
    return contents


def _elements(block: Any) -> Elements:
    family = element_type(block.type)[0]
    if family == "polyhedron":
        return Elements(family, list(block.data))
    nodes = np.asarray(block.data)
    nodes = nodes.astype(np.intp) if nodes.dtype.kind == "u" else nodes
    run = Elements("quad", nodes[:, [0, 1, 3, 2]]) if family == "pixel" else Elements(family, nodes)
    return (
        run
        if has_known_order(run) and "LAGRANGE" not in block.type
        else Elements(family, nodes, UNKNOWN_ORDER)
    )


def _sets(original: Any, contents: Contents) -> dict[str, Bools]:
    """meshio keeps a group as rows of each block, as a named number in a field, or as MED's families."""
    sets: dict[str, Bools] = {}
    for name, members in original.cell_sets.items():
        if not name.startswith("gmsh:"):
            given: list[Any] = [
                [] if rows is None else rows for rows in [*members, *[None] * len(contents.runs)]
            ]
            sets[name] = np.concatenate(
                [mask_of(rows, len(run)) for rows, run in zip(given, contents.runs, strict=False)]
            )
    for label in {"gmsh:physical", "netgen:index"} & set(contents.fields):
        for name, (number, dimension) in (
            (k, x) for k, x in original.field_data.items() if np.shape(x) == (2,)
        ):
            # Netgen's facets have other numbers.
            if label == "gmsh:physical" or dimension == contents.dimensions.max():
                sets[name] = sets.get(name, False) | (
                    (contents.fields[label] == number) & (contents.dimensions == dimension)
                )
    for number, names in getattr(original, "cell_tags", {}).items():
        for name in names if "cell_tags" in contents.fields else ():
            sets[name] = sets.get(name, False) | (contents.fields["cell_tags"] == number)
    return sets
