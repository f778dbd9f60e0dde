"""EIRENE's triangles: `fort.34` lists their corners, and `fort.33` the points, in centimetres."""

from pathlib import Path

import numpy as np

from ..._base import Floats, InputError
from .contents import Contents, Elements
from .records import Tags, exactly, file_text, fortran_numbers


def read_eirene(path: Path) -> Contents:
    points = _points(path.with_suffix(".33"))
    count, *rows = (
        line.replace(",", " ").split() for line in _text(path.with_suffix(".34")).split("\n") if line.strip()
    )
    rows = exactly(rows, int(count[0]), "the list of triangles", last=True)
    table = np.array([row[:4] for row in rows], dtype=np.int64).reshape(len(rows), 4)
    nodes = Tags(np.arange(1, len(points) + 1), "point").rows(table[:, 1:])
    return Contents(points, [Elements("triangle", nodes)], ids=table[:, 0], axisymmetric=True)


def _text(path: Path) -> str:
    if not path.exists():
        raise InputError(
            f"EIRENE's {path.name} is missing; keep the points (.33) and the triangles (.34) together"
        )
    return file_text(path)


def _points(path: Path) -> Floats:
    """The count, then all x, then all y. Some writers give a numbered row for each point instead."""
    count, *values = fortran_numbers(_text(path)).tolist()
    for width in (3, 4):
        if len(values) == width * count and values[::width] == list(range(1, int(count) + 1)):
            return np.reshape(values, (-1, width))[:, 1:3]
    return np.reshape(exactly(values, 2 * int(count), path.name, last=True), (2, -1)).T
