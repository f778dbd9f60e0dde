"""Where each format puts the nodes of a second-order element, and how to mirror an inverted solid.

A mid-edge, mid-face or central node is written as the corners that it lies between: "01" is on the edge from
corner 0 to corner 1. The permutations are derived from these names. All the formats agree on the corners.
"""

from dataclasses import replace

import numpy as np

from ..._base import Floats
from ..._cells import element_type, is_inside_out
from .contents import Elements

_VTK = {
    "line3": "01",
    "triangle6": "01 12 02",
    "quad8": "01 12 23 03",
    "quad9": "01 12 23 03 0123",
    "tetra10": "01 12 02 03 13 23",
    "pyramid13": "01 12 23 03 04 14 24 34",
    "wedge15": "01 12 02 34 45 35 03 14 25",
    "wedge18": "01 12 02 34 45 35 03 14 25 0134 1245 0235",
    "hexahedron20": "01 12 23 03 45 56 67 47 04 15 26 37",
    "hexahedron27": "01 12 23 03 45 56 67 47 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
}
# Where the others differ from VTK. Exodus has Nastran's order.
_ORDERS = {
    "gmsh": {
        "tetra10": "01 12 02 03 23 13",
        "pyramid13": "01 03 04 12 14 23 24 34",
        "wedge15": "01 02 03 12 14 25 34 35 45",
        "wedge18": "01 02 03 12 14 25 34 35 45 0134 0235 1245",
        "hexahedron20": "01 03 04 12 15 23 26 37 45 47 56 67",
        "hexahedron27": "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567",
    },
    "nastran": {
        "wedge15": "01 12 02 03 14 25 34 45 35",
        "wedge18": "01 12 02 03 14 25 34 45 35 0134 1245 0235",
        "hexahedron20": "01 12 23 03 04 15 26 37 45 56 67 47",
        "hexahedron27": "01 12 23 03 04 15 26 37 45 56 67 47 01234567 0123 4567 0347 1256 0145 2367",
    },
    "vtk": {},
}
# The order of a solid's corners that reverses its orientation.
_MIRRORED = {"tetra": "0213", "pyramid": "03214", "wedge": "021354", "hexahedron": "03214765"}


def has_known_order(run: Elements) -> bool:
    """Whether every format can hold these elements with all their nodes."""
    return run.native is None and (run.type == run.family or run.type in _VTK)


def _nodes(run: Elements, convention: str) -> list[frozenset[str]]:
    corners = map(str, range(element_type(run.family)[2] or 0))
    others = _ORDERS[convention].get(run.type, _VTK.get(run.type, ""))
    return [frozenset(node) for node in (*corners, *others.split())]


def reordered(run: Elements, old: str, new: str) -> Elements:
    """The elements, with their nodes taken from one format's order to another's where that is known."""
    if run.type == run.family or not has_known_order(run):
        return run
    given = _nodes(run, old)
    return replace(run, nodes=run.nodes[:, [given.index(node) for node in _nodes(run, new)]])


def with_positive_volumes(run: Elements, points: Floats) -> Elements:
    """The elements, with inverted solids mirrored. If the order is unknown, only corners are kept."""
    if run.family not in _MIRRORED or not (wrong := is_inside_out(points, run.corners().nodes)).any():
        return run
    run = run if has_known_order(run) else run.corners()
    given, mirror = _nodes(run, "vtk"), _MIRRORED[run.family]
    order = [given.index(frozenset(mirror[int(corner)] for corner in node)) for node in given]
    return replace(run, nodes=np.where(wrong[:, None], run.nodes[:, order], run.nodes))
