"""The formats that meshio reads for us, with guards where it would exit, hang, print or lose cells."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from meshio._helpers import reader_map  # meshio.read itself prints, and exits on a bad file
from meshio._mesh import topological_dimension
from meshio.ugrid import _ugrid

from ..._base import Bools, InputError
from ..._cells import FROM_VOXEL, element_type
from ..decode import MARKS
from .containers import open_hdf5
from .contents import UNKNOWN_ORDER, Contents, Elements
from .meshio_limits import LIMITS
from .node_orders import has_known_order
from .records import file_text, mask_of, unsupported

# meshio's readers yield these two types, but its table of dimensions lacks them.
topological_dimension.update(wedge15=3, pyramid13=3)

_LOOPING = ("ansys", "ply")  # these readers loop for ever at the end of a truncated file
_READS_PAST_END = 100  # buffering and seeking read at the end a few times; a loop does so without limit
# Substitutions that bring the text of other programs into the form that meshio reads in full.
_REWRITES: dict[str, dict[str, str | Callable[[re.Match[str]], str]]] = {
    "avsucd": {r"(?m)^\s*(#.*)?\n": ""},
    "flac3d": {
        r"(?m)^[ \t]*(?:(G)RIDPOINT|(Z)ONE|(F)ACE|([GZF]))[ \t,]": r"\1\2\3\4 ",
        r"(?m)^[ \t]*([ZF]GROUP) +([^\s'\"]+)": r'\1 "\2"',
        r"(?m)^([ZF]GROUP +['\"].*['\"]) *$": r"\1 SLOT 1",
    },
    "ply": {
        r"(?m)^property float(32)? ": "property double ",  # keep the digits that are written
        r"(?m)^(obj_info.*|\s*)\n": "",
        r"\bvertex_index\b": "vertex_indices",
    },
    "stl": {r"(?m)^\s*\n": "", r"(?m)^\s*[A-Z ]+": lambda found: found[0].lower()},
}


class _Finite(io.FileIO):
    """A file that raises EOFError when it is repeatedly read past its end."""

    misses = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.misses += not count
        if self.misses > _READS_PAST_END:
            raise EOFError("it ends too early")
        return count


def read_through_meshio(path: Path, kind: str) -> Contents:
    """The contents of a file in the format that meshio calls `kind`."""
    data = path.read_bytes()
    if data.startswith(b"\x89HDF"):
        open_hdf5(path).close()  # this detects truncation
    is_text = b"\0" not in data and (kind != "ply" or b"format ascii" in data)
    if data.startswith(tuple(MARKS)) or (is_text and kind in _REWRITES):
        original = _parse_rewritten(path, kind)
    else:
        try:
            original = _parse(path, kind)
        except UnicodeDecodeError:
            original = _parse_rewritten(path, kind)
    if kind == "flac3d":
        _renumber_flac3d(original)
    return from_meshio(original)


def _parse_rewritten(path: Path, kind: str) -> meshio.Mesh:
    """Parse a copy of a text file, in UTF-8 and after the _REWRITES for its format."""
    text = file_text(path)
    for pattern, replacement in _REWRITES.get(kind, {}).items():
        text = re.sub(pattern, replacement, text)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name.lower())
        copy.write_bytes(text.encode())
        return _parse(copy, kind)


def _parse(path: Path, kind: str) -> meshio.Mesh:
    """The mesh in a file that is complete, as far as its format lets us tell."""
    data = path.read_bytes()
    if kind == "permas" and b"$COOR" in data and b"$FIN" not in data:
        raise EOFError("its closing line, $FIN, is missing")
    printed = io.StringIO()
    try:
        if kind in LIMITS and (feature := LIMITS[kind](path)):
            raise unsupported(f"a {kind.upper()} file with {feature}")
        with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            original = _call_reader(path, kind)
    except (InputError, ImportError, EOFError, UnicodeDecodeError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # the readers raise all kinds of exception on what they do not know
        raise ValueError(str(error) or type(error).__name__) from None
    messages = " ".join(printed.getvalue().split())
    if skipped := re.search(r"Gmf((?:Tri|Quad|Tetra|Hexa|Prism|Pyramid)\w*[PQ]\d|Poly\w+)\b", messages):
        raise unsupported(f"the Medit keyword {skipped[1]}")
    if "before GmfEnd" in messages:
        raise EOFError("its closing keyword is missing")
    stated = re.search(rb"\nelement face +(\d+)", data) if kind == "ply" else None
    if stated and sum(map(len, original.cells)) < int(stated[1]):
        raise EOFError("it has fewer faces than it counts")
    return original


def _call_reader(path: Path, kind: str) -> meshio.Mesh:
    if kind in _LOOPING:
        with io.BufferedReader(_Finite(path)) as file:
            return reader_map[kind](file)
    if kind == "ugrid" and (layout := _ugrid.determine_file_type(path))["type"] == "ascii":
        with path.open("rb") as file:  # meshio would round the text to single precision
            return _ugrid.read_buffer(file, layout | {"float_type": "d"})
    return reader_map[kind](str(path))


def _renumber_flac3d(original: meshio.Mesh) -> None:
    """Number each group's members within their block, and undo meshio's shift of the zones' ids."""
    starts = np.cumsum([0, *map(len, original.cells)])
    for name, members in original.cell_sets.items():
        original.cell_sets[name] = [rows - start for rows, start in zip(members, starts, strict=False)]
    faces = sum(len(block) for block in original.cells if block.dim == 2)
    for block, ids in zip(original.cells, original.cell_data.get("cell_ids", []), strict=False):
        ids -= faces * (block.dim == 3)


def from_meshio(original: meshio.Mesh) -> Contents:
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


def _elements(block: meshio.CellBlock) -> Elements:
    family = element_type(block.type)[0]
    if family == "polyhedron":
        return Elements(family, list(block.data))
    nodes = np.asarray(block.data)
    nodes = nodes.astype(np.intp) if nodes.dtype.kind == "u" else nodes
    run = Elements("quad", nodes[:, FROM_VOXEL[:4]]) if family == "pixel" else Elements(family, nodes)
    if has_known_order(run) and "LAGRANGE" not in block.type:
        return run
    return Elements(family, nodes, UNKNOWN_ORDER)


def _sets(original: meshio.Mesh, contents: Contents) -> dict[str, Bools]:
    """The groups, which meshio stores as rows of each block, as named tags, or as MED's families."""
    sets: dict[str, Bools] = {}
    for name, members in original.cell_sets.items():
        if not name.startswith("gmsh:"):
            by_block = {k: rows for k, rows in enumerate(members) if rows is not None}
            masks = [mask_of(by_block.get(k, []), len(run)) for k, run in enumerate(contents.runs)]
            sets[name] = np.concatenate(masks)
    named_tags = {name: pair for name, pair in original.field_data.items() if np.shape(pair) == (2,)}
    for label in {"gmsh:physical", "netgen:index"} & set(contents.fields):
        for name, (number, dimension) in named_tags.items():
            # meshio's indices of Netgen's facets do not match these names.
            if label == "gmsh:physical" or dimension == contents.dimensions.max():
                tagged = (contents.fields[label] == number) & (contents.dimensions == dimension)
                sets[name] = sets.get(name, False) | tagged
    for number, names in getattr(original, "cell_tags", {}).items():
        for name in names if "cell_tags" in contents.fields else ():
            sets[name] = sets.get(name, False) | (contents.fields["cell_tags"] == number)
    return sets
