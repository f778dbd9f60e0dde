"""SU2's native format: one zone, whose markers are boundaries."""

import itertools
from pathlib import Path

import numpy as np

from ..._base import InputError
from .contents import Contents, Elements
from .records import file_text

# SU2 has VTK's numbers for its types.
_TYPES = {
    "1": ("vertex", 1), "3": ("line", 2), "5": ("triangle", 3), "9": ("quad", 4), "10": ("tetra", 4),
    "12": ("hexahedron", 8), "13": ("wedge", 6), "14": ("pyramid", 5),
}  # fmt: skip


def read_su2(path: Path) -> Contents:
    lines = filter(None, (line.partition("%")[0].strip() for line in file_text(path).split("\n")))
    dimension, points, runs, markers, names = 0, np.empty((0, 3)), [], [], [""]

    def rows(count: str) -> list[list[str]]:
        found = [line.split() for line in itertools.islice(lines, int(count.split()[0]))]
        if len(found) < int(count.split()[0]):
            raise EOFError("it ends too early")
        return found

    for line in lines:
        key, _, value = (part.strip() for part in line.partition("="))
        if key == "NZONE" and int(value) > 1:
            raise InputError(
                "several zones in one SU2 file are not supported; save each as a file of its own"
            )
        if key == "NDIME":
            dimension = int(value)
        elif key == "NPOIN":
            points = np.array([row[:dimension] for row in rows(value)], dtype=float)
        elif key == "MARKER_TAG":
            names.append(value)
        elif key in ("NELEM", "MARKER_ELEMS"):
            for kind, alike in itertools.groupby(rows(value), lambda row: row[0]):
                if kind not in _TYPES:
                    raise InputError(
                        f"SU2 elements of type {kind} are not supported; export a mesh of the first order"
                    )
                family, count = _TYPES[kind]
                runs.append(Elements(family, np.array([row[1 : 1 + count] for row in alike], dtype=np.intp)))
                markers.append(0 if key == "NELEM" else len(names) - 1)
    if runs and not len(points):
        raise EOFError("it has no points")
    tags = np.repeat(markers, [len(run) for run in runs]).astype(np.int32)
    return Contents(points, runs, {"su2:tag": tags}, {name: tags == k for k, name in enumerate(names) if k})
