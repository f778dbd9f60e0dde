"""Choose the reader for a file: a map, a mesh, or the vertices of one cell."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from .._base import InputError
from .._cells import Mesh, of_features
from .decode import decode, load_json
from .foreign import foreign_format
from .geojson import Map, is_geojson, mesh_from_geojson
from .gis import SIGNATURES, read_layer
from .vertices import Vertices, vertices_from_json, vertices_from_table

if TYPE_CHECKING:
    import meshio

_MAPS = (".geojson", ".json")
_VERTEX_FILES = ("", ".csv", ".tsv", ".txt", ".xy", ".xyz", ".dat", ".json", ".prn")
# Meshes that share an extension with vertex files: Tecplot's and Nastran's, and SOLPS's, which has none.
_MESH_PATTERNS = {
    ".dat": r"(?im)^\s*(ZONE\b|BEGIN +BULK|GRID[ ,*]+\d+[ ,])|\bZONE +\w+ *=",
    "": r"(?m)^\*cf:",
}
_LARGEST_VERTEX_FILE = 1_000_000  # characters: some 20,000 vertices, which take seconds to read exactly


@contextmanager
def _reading(name: str | os.PathLike[str]) -> Iterator[Path]:
    """The path of a file that is not empty. An error in reading it becomes an InputError that names it."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"give the path of a file, not a {type(name).__name__}")
    path = Path(name).expanduser()
    try:
        if path.is_dir():
            raise InputError("it is a folder; name a file in it")
        if not path.stat().st_size and path.is_file():
            raise InputError("the file is empty; save it again")
        yield path
    except OSError as error:
        raise InputError(f"cannot read {error.filename or name}: {error.strerror or error}") from None
    except ValueError as error:
        reason = foreign_format(path) if path.is_file() else None
        raise InputError(f"cannot read {name}: {reason or error}") from None


def read_mesh(name: str | os.PathLike[str]) -> Mesh:
    """The cells of a map or a mesh, in the format that its extension names."""
    with _reading(name) as path:
        if path.suffix.lower() in _MAPS:
            return mesh_from_geojson(load_json(decode(path.read_bytes(), name=path.name)))
        if path.suffix.lower() in SIGNATURES:
            return mesh_from_geojson(read_layer(path))
        from .meshes.reading import read_mesh_file

        return read_mesh_file(path)


def mesh_from_meshio(original: "meshio.Mesh") -> Mesh:
    """The cells of meshio's mesh, with its fields, groups and named boundaries. It is not changed."""
    from .meshes.contents import mesh_of
    from .meshes.through_meshio import from_meshio

    return mesh_of(from_meshio(original))


def relabel(mesh: Mesh) -> None:
    """Rebuild the groups and boundaries of a mesh pickled by the first release, from the file data in it."""
    if isinstance(kept := mesh._original, Map):
        mesh._labels = of_features([kept.collection["features"][i] for i in kept.kept])
    elif kept is not None:
        from .meshes.contents import label
        from .meshes.through_meshio import from_meshio

        label(mesh, from_meshio(kept))


def read_cells(name: str) -> Mesh | Vertices:
    """A mesh, or the exact vertices of one cell: whichever the file holds."""
    with _reading(name) as path:
        suffix = path.suffix.lower()
        if suffix in _VERTEX_FILES:
            text = decode(path.read_bytes())
            if suffix == ".json" or re.match(r"\s*(\{|\[\s*\[)", text):
                if '"type"' not in text or not is_geojson(load_json(text)):
                    return vertices_from_json(load_json(_within_limit(text), exact=True))
                return mesh_from_geojson(load_json(decode(path.read_bytes(), name=path.name)))
            if suffix not in _MESH_PATTERNS or not re.search(_MESH_PATTERNS[suffix], text):
                return vertices_from_table(_within_limit(text))
    return read_mesh(name)


def _within_limit(text: str) -> str:
    if len(text) > _LARGEST_VERTEX_FILE:
        raise InputError(
            f"it has {len(text):,} characters, and the limit for one cell's vertices is "
            f"{_LARGEST_VERTEX_FILE:,}; save a detailed outline as .geojson, "
            "and many cells in a mesh format"
        )
    return text
