"""The two things in Gmsh's own files that meshio gets wrong."""

import re
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np

_ELEMENT_DATA = rb"(?s)\$ElementData\s*\n(.*?)\$EndElementData"


def read_gmsh(path: Path) -> Any:
    """The meshio.Mesh, with the data of a text file matched to its elements by their tags.

    meshio matches by position, and needs data for every element, boundary included. It also fails
    where only some elements are in a physical group; then `info` holds a warning.
    """
    data = path.read_bytes()
    head = re.search(rb"\$MeshFormat\s+(\d)\S* +0 ", data)
    views = re.findall(_ELEMENT_DATA, data) if head else []
    if views:
        data = re.sub(_ELEMENT_DATA, b"", data)
    try:
        original = _read_bytes(data) if views else meshio.gmsh.read(path)
    except ValueError as error:
        if "gmsh:physical" not in str(error):
            raise
        original = _read_bytes(re.sub(rb"(?s)\$Entities\s.*?\$EndEntities", b"", data, count=1))
        original.info = "only some elements are in a physical group, so the groups were not read"
    if head and views:
        tags = _element_tags(data, int(head[1]))
        for view in views:
            name, values = _view(view.decode().splitlines(), tags)
            original.cell_data[name] = np.split(values, np.cumsum(list(map(len, original.cells)))[:-1])
    return original


def _read_bytes(data: bytes) -> Any:
    with tempfile.TemporaryFile() as file:  # the reader needs a real file
        file.write(data)
        file.seek(0)
        return meshio.gmsh.main.read_buffer(file)


def _element_tags(data: bytes, version: int) -> Any:
    """The elements' tags, in the file's order. From version 4 on, they come in blocks with a head line."""
    lines = iter(data.partition(b"$Elements")[2].partition(b"$EndElements")[0].strip().splitlines()[1:])
    if version >= 4:
        lines = iter([next(lines) for head in lines for _ in range(int(head.split()[3]))])
    return np.array([int(line.split(maxsplit=1)[0]) for line in lines])


def _view(lines: list[str], tags: Any) -> tuple[str, Any]:
    """The name of a data section, and its values for these tags: NaN where it has none."""
    groups = []
    for _ in range(3):  # strings, reals and integers, each after their count
        count = int(lines[0])
        groups.append(lines[1 : 1 + count])
        lines = lines[1 + count :]
    components, count = map(int, groups[2][1:3])
    table = np.array(" ".join(lines).split(), dtype=float).reshape(count, 1 + components)
    order = np.argsort(tags)
    rows = order[np.searchsorted(tags, table[:, 0], sorter=order) % len(tags)]
    known = tags[rows] == table[:, 0]
    values = np.full((len(tags), components), np.nan)
    values[rows[known]] = table[known, 1:]
    return groups[0][0].strip().strip('"'), values[:, 0] if components == 1 else values
