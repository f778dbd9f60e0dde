"""EIRENE's triangles: `fort.34` lists their corners, and `fort.33` the points, in centimetres."""

import re
from pathlib import Path

import numpy as np

from ..._base import Floats, InputError
from .contents import Contents, Elements
from .records import Tags, file_text, fortran_float

# Fortran's fixed columns may leave no space before a minus sign, and no E before three digits of exponent.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3}(?![\d.]))?")


def read_eirene(path: Path) -> Contents:
    points = _points(path.with_suffix(".33"))
    count, *rows = (
        line.replace(",", " ").split() for line in _text(path.with_suffix(".34")).split("\n") if line.strip()
    )
    table = np.array([row[:4] for row in rows[: int(count[0])]], dtype=np.int64).reshape(int(count[0]), 4)
    if len(rows) > len(table):
        raise ValueError(f"it counts {len(table)} triangles and lists {len(rows)}")
    nodes = Tags(np.arange(1, len(points) + 1), "point").rows(table[:, 1:])
    return Contents(points, [Elements("triangle", nodes)], ids=table[:, 0])


def _text(path: Path) -> str:
    if not path.exists():
        raise InputError(
            f"EIRENE's {path.name} is missing; keep the points (.33) and the triangles (.34) together"
        )
    return file_text(path)


def _points(path: Path) -> Floats:
    """The count, then all x, then all y. Some writers give a numbered row for each point instead."""
    text = _text(path)
    if rest := _NUMBER.sub("", text).replace(",", " ").split():
        raise ValueError(f"{path.name} has {rest[0][:20]!r} among its numbers")
    count, *values = map(fortran_float, _NUMBER.findall(text))
    for width in (3, 4):
        if len(values) == width * count and values[::width] == list(range(1, int(count) + 1)):
            return np.reshape(values, (-1, width))[:, 1:3]
    if len(values) != 2 * count:
        raise ValueError(f"{path.name} counts {count:.0f} points and has {len(values)} coordinates")
    return np.reshape(values, (2, -1)).T
