"""Netgen's volume files (.vol), with materials as groups and named boundary conditions as boundaries."""

import gzip
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._base import Bools, warn
from ..._cells import element_type
from ..decode import decode
from .contents import UNKNOWN_ORDER, Contents, Elements
from .records import FAMILY_BY_NODES, exactly, unsupported

_Rows = list[list[str]]

_ELEMENTS = {
    "pointelements": 0, "edgesegments": 1, "edgesegmentsgi": 1, "edgesegmentsgi2": 1, "edgesegmentsgi3": 1,
    "surfaceelements": 2, "surfaceelementsgi": 2, "surfaceelementsuv": 2, "volumeelements": 3,
}  # fmt: skip
_SECTIONS = {
    *_ELEMENTS, "mesh3d", "dimension", "geomtype", "points", "materials", "bcnames", "cd2names", "cd3names",
    "facedescriptors", "edgedescriptors", "identifications", "identificationtypes", "identificationnames",
    "singular_points", "singular_edge_left", "singular_edge_right", "singular_face_inside",
    "singular_face_outside", "face_colours", "face_transparencies", "endmesh",
}  # fmt: skip
_TWO_LINE_EDGES = ["surf1", "surf2", "p1", "p2"]  # in old files, this heading announces two lines an edge
_EDGE_DESCRIPTOR_NUMBERS = 8  # the numbers before the name


def read_netgen(path: Path) -> Contents:
    data = path.read_bytes()
    sections = _sections(decode(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data))
    last = next(reversed(sections))

    def rows(name: str) -> _Rows:
        # An absent section has no rows. One that lacks even its count is incomplete.
        count, *found = sections.get(name, [["0"]]) or [["1"]]
        if name == "edgesegmentsgi2" and len(found) == 2 * int(count[0]):
            found = found[::2]
        return exactly(found, int(count[0]), f"the section {name}", last=name == last)

    dimension = int(sections["dimension"][0][0]) if "dimension" in sections else 3
    listed = [(name, list(_elements(name, rows(name)))) for name in sections if name in _ELEMENTS]
    if "points" not in sections:
        raise (ValueError if last == "endmesh" else EOFError)("it has no points")
    points = np.array([row[:dimension] for row in rows("points")], dtype=float)
    if last != "endmesh":
        warn(f"{path.name} has no closing endmesh: check that it is complete")

    elements = [element for _, found in listed for element in found]
    runs = []
    for (family, count), alike in itertools.groupby(elements, lambda x: (x[0], len(x[2]))):
        nodes = np.array([nodes for _, _, nodes in alike], dtype=np.intp) - 1
        runs.append(Elements(family, nodes, None if count == element_type(family)[2] else UNKNOWN_ORDER))
    indices = np.array([index for _, index, _ in elements], dtype=int)
    contents = Contents(points, runs, {"netgen:index": indices})

    names = {
        dimension - codimension: {int(row[0]): " ".join(row[1:]) for row in rows(section)}
        for codimension, section in enumerate(("materials", "bcnames"))
    }
    if "edgesegmentsgi3" in sections and 1 in names:
        descriptors = enumerate(rows("edgedescriptors"), 1)
        names[1] = {k: " ".join(row[_EDGE_DESCRIPTOR_NUMBERS:]) for k, row in descriptors}
    sets: dict[str, Bools] = contents.sets
    for n, named in names.items():
        of_dimension = contents.dimensions == n
        for index, name in named.items():
            if name:
                sets[name] = sets.get(name, False) | (of_dimension & (indices == index))
    return contents


def _sections(text: str) -> dict[str, _Rows]:
    """The rows of each section up to endmesh. The first row is a count."""
    sections: dict[str, _Rows] = {}
    name = ""
    for row in map(str.split, text.split("\n")):
        if not row or row[0].startswith("#") or row == _TWO_LINE_EDGES:
            continue
        if not sections and row != ["mesh3d"]:
            raise ValueError("it does not open with mesh3d")
        if row[0] in _SECTIONS:
            sections[name := row[0]] = [row[1:]] if row[1:] else []
            if name == "endmesh":
                break
        elif row[0][0].isalpha() and name != "identificationnames":
            raise unsupported(f"the Netgen section {row[0][:40]}")
        else:
            sections[name].append(row)
    if not sections:
        raise ValueError("it holds only comments")
    return sections


def _elements(section: str, rows: _Rows) -> Iterator[tuple[str, int, list[str]]]:
    """Each element's family, the index of its material or boundary condition, and its nodes."""
    dimension = _ELEMENTS[section]
    for row in rows:
        if dimension == 0:
            yield "vertex", int(row[1]), row[:1]
        elif section == "edgesegmentsgi3":  # it ends with its descriptor, counted from 0
            yield "line", int(row[-1]) + 1, row[:2]
        elif dimension == 1:
            yield "line", int(row[0]), row[2:4]
        else:
            index, count, nodes = (row[1], row[4], row[5:]) if dimension == 2 else (row[0], row[1], row[2:])
            if int(count) not in FAMILY_BY_NODES[dimension]:
                raise unsupported(f"a {dimension}D Netgen element with {count} nodes")
            nodes = exactly(nodes[: int(count)], int(count), "an element")
            yield FAMILY_BY_NODES[dimension][int(count)], int(index), nodes
