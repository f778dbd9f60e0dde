"""Which reader serves which file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._base import InputError
from .._cells import Mesh
from .decode import decode, load_json
from .geojson import is_geojson, mesh_from_geojson
from .vertices import Vertices, vertices_from_json, vertices_from_table

_MAPS = (".geojson", ".json")
_VERTEX_FILES = ("", ".csv", ".tsv", ".txt", ".xy", ".xyz", ".dat", ".json", ".prn")


@contextmanager
def _reading(name: str | os.PathLike[str]) -> Iterator[Path]:
    """The path of a file that has content. Any fault in reading it comes out with its name."""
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
        raise InputError(f"cannot read {name}: {error}") from None


def read_mesh(name: str | os.PathLike[str]) -> Mesh:
    """The cells of a GeoJSON file, or of anything that meshio reads."""
    with _reading(name) as path:
        if path.suffix.lower() in _MAPS:
            return mesh_from_geojson(load_json(decode(path.read_bytes(), name=path.name)))
        from .meshes import read_meshio

        return read_meshio(path)


def read_cells(name: str) -> Mesh | Vertices:
    """A mesh, or the exact vertices of one cell: whichever the file holds."""
    with _reading(name) as path:
        suffix = path.suffix.lower()
        if suffix in _VERTEX_FILES:
            text = decode(path.read_bytes())
            if suffix == ".json" or (
                text.lstrip().startswith("{") or "".join(text[:80].split()).startswith("[[")
            ):
                if not is_geojson(load_json(text)):
                    return vertices_from_json(load_json(text, exact=True))
                return mesh_from_geojson(load_json(decode(path.read_bytes(), name=path.name)))
            if suffix != ".dat" or not all(word in text.upper() for word in ("VARIABLES", "ZONE")):  # Tecplot
                return vertices_from_table(text)
    return read_mesh(name)
