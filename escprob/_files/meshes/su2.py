"""SU2's native format: one zone, whose markers are boundaries."""

import itertools
from pathlib import Path

import numpy as np

from ..._base import Bools
from .contents import Contents, Elements
from .records import exactly, file_text, unsupported

# SU2 uses VTK's numbers for its element types.
_TYPES = {
    "1": ("vertex", 1), "3": ("line", 2), "5": ("triangle", 3), "9": ("quad", 4), "10": ("tetra", 4),
    "12": ("hexahedron", 8), "13": ("wedge", 6), "14": ("pyramid", 5),
}  # fmt: skip
# Keywords for the solver: zones, angles of attack, periodic maps and free-form deformation boxes.
_IGNORED = (
    "NZONE", "IZONE", "AOA_OFFSET", "AOS_OFFSET", "NPERIODIC", "PERIODIC_INDEX", "FFD_", "BSPLINE_ORDER",
    "NCHUNK", "CHUNK_",
)  # fmt: skip


def _sections(text: str) -> list[tuple[str, str, list[list[str]]]]:
    """Each keyword, its value, and the rows below it."""
    sections: list[tuple[str, str, list[list[str]]]] = []
    for line in filter(None, (line.partition("%")[0].strip() for line in text.split("\n"))):
        keyword, equals, value = line.partition("=")
        if not (equals or sections):
            raise ValueError("it does not open with a keyword such as NDIME=")
        if not equals:
            sections[-1][2].append(line.split())
        elif keyword.strip() != "SEND_TO":  # this stands between a marker's count and its rows
            sections.append((keyword.strip().upper(), value.strip(), []))
    return sections


def read_su2(path: Path) -> Contents:
    sections = _sections(file_text(path))
    values = {keyword: value for keyword, value, _ in sections}
    if int(values.get("NZONE", 1)) > 1 or sum(keyword == "NPOIN" for keyword, _, _ in sections) > 1:
        raise unsupported("an SU2 file with several zones", "save each as a file of its own")
    points, runs, run_markers, names = None, [], [], list[str]()
    for keyword, value, rows in sections:
        if keyword in ("NPOIN", "NELEM", "MARKER_ELEMS"):
            exactly(rows, int(value.split()[0]), keyword, last=rows is sections[-1][2])
        if keyword == "NPOIN":
            points = np.array([row[: int(values["NDIME"])] for row in rows], dtype=float)
        elif keyword in ("NELEM", "MARKER_ELEMS"):
            for kind, alike in itertools.groupby(rows, lambda row: row[0]):
                if kind not in _TYPES:
                    raise unsupported(f"the SU2 element type {kind}", "export a mesh of the first order")
                family, count = _TYPES[kind]
                nodes = [exactly(row[1 : 1 + count], count, f"a {family}") for row in alike]
                runs.append(Elements(family, np.array(nodes, dtype=np.intp)))
                run_markers.append(0 if keyword == "NELEM" else len(names))
        elif keyword == "MARKER_TAG":
            names.append(value)
        elif keyword not in ("NDIME", "NMARK") and not keyword.startswith(_IGNORED):
            raise unsupported(f"the SU2 keyword {keyword[:40]}")
    if points is None or "NELEM" not in values:
        raise ValueError("it needs both NPOIN and NELEM")
    markers = [keyword for keyword, _, _ in sections if keyword == "MARKER_ELEMS"]
    if len(markers) < int(values.get("NMARK", 0)):  # Gmsh writes no NMARK if there are no markers
        exactly(markers, int(values["NMARK"]), "NMARK", last="MARK" in sections[-1][0])
    tags = np.repeat(run_markers, [len(run) for run in runs]).astype(np.int32)
    sets: dict[str, Bools] = {}
    for tag, name in enumerate(names, 1):  # several markers may have one name
        sets[name] = sets.get(name, False) | (tags == tag)
    return Contents(points, runs, {"su2:tag": tags}, sets)
