"""Nastran bulk data, in small, large or free fields, with grid points in local coordinate systems."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base import Floats, warn
from ..._cells import element_type
from .contents import Contents, Elements
from .node_orders import reordered
from .records import Tags, fortran_float, included_lines, unsupported

# Each card's family and its largest number of nodes. The nodes follow the element's id and property id.
_ELEMENTS = {
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE", "CBUSH", "CBUSH1D", "CGAP"), ("line", 2)),
    **dict.fromkeys(("CTRIA1", "CTRIA2", "CTRMEM"), ("triangle", 3)),
    **dict.fromkeys(("CQUAD1", "CQUAD2", "CQDMEM"), ("quad", 4)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"), ("triangle", 3)),
    **dict.fromkeys(("CTRIA6", "CTRIAX", "CTRIAX6", "CTRAX6", "CPLSTN6", "CPLSTS6"), ("triangle", 6)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CQUADX4", "CPLSTN4", "CPLSTS4"), ("quad", 4)),
    **dict.fromkeys(("CQUAD8", "CQUADX8", "CPLSTN8", "CPLSTS8"), ("quad", 8)),
    **dict.fromkeys(("CQUAD", "CQUAD9", "CQUADX"), ("quad", 9)),
    **dict.fromkeys(("CPYRAM", "CPYRA"), ("pyramid", 13)),
    "CONROD": ("line", 2),
    "CBEAM3": ("line", 3),
    "CTETRA": ("tetra", 10),
    "CPENTA": ("wedge", 15),
    "CHEXA": ("hexahedron", 20),
}
_AXISYMMETRIC = ("CTRAX", "CTRIAX", "CQUADX")
# The name of every element starts with C. So do those of these springs, masses, connectors, aerodynamic
# panels, thermal boundaries, loads and solver controls, which are not cells.
_NOT_CELLS = re.compile(
    r"C(ELAS|DAMP|MASS|ONM|AERO|HBDY|ACINF|SET|SUP|Y|ONT|ONV|ONN|OMP|OUP|MS|DS|BUSH|GAP)\w*"
    r"|C(END|VISC|FAST|WELD|SEAM|JOINT|INTC|AABSF|LOAD|REEP|SSCHD|BARAO|BEAMAO|AMPBLL|MFREE|OHESIV)"
)
_SMALL_FIELD, _LARGE_FIELD, _DATA_END = 8, 16, 72  # columns, in the fixed format
_MOST_FIELDS = 22  # a CHEXA's id, property and 20 nodes; blank fields at a card's end may be omitted
_REMEDY = "export the mesh as plain GRID and element cards in the basic system"


class _Element(NamedTuple):
    """An element's card. `property` is empty, or a label, if the card gives no number."""

    id: int
    property: str
    family: str
    nodes: list[int]


def _cards(path: Path) -> Iterator[list[str]]:
    """Each card of the bulk data, as its name and its fields."""
    lines = [
        x.partition("$")[0].rstrip().upper()
        for x in included_lines(path, r"""(include)\s+['"]?([^'"$]*[^'"$\s])""")
    ]
    starts = [k for k, line in enumerate(lines) if line.lstrip().startswith("BEGIN")]
    if len(starts) > 1 or any("SUPER" in lines[k] for k in starts):
        raise unsupported("a deck with superelements or several bulk sections", _REMEDY)
    end = next((k for k, line in enumerate(lines) if line.lstrip().startswith("ENDDATA")), None)
    if end is None and starts:
        warn(f"{path.name} has no closing ENDDATA: check that it is complete")
    card: list[str] = []
    for line in lines[starts[0] + 1 if starts else 0 : end]:
        if line and not line.startswith(("#", "//")):
            name, fields = _split(line)
            if name.startswith("=") or ((name in _ELEMENTS or name == "GRID") and re.search(r"[=(]", line)):
                raise unsupported("a deck whose cards replicate the one before", _REMEDY)
            if name[:1].isalpha():
                if card:
                    yield card
                card = [name.rstrip("* ")]
            card += fields
    if card:
        yield card


def _split(line: str) -> tuple[str, list[str]]:
    """A line's first field and its data fields: eight small or four large. A continuation mark is dropped."""
    if "," in line[:10] or ("," in line and " " not in line.partition(",")[0].strip()):
        name, *fields = (x.strip() for x in line.split(","))
        count = 4 if "*" in name else 8
        if fields and fields[-1][:1] in ("+", "*") and not re.fullmatch(r"\+\d*\.\S*", fields[-1]):
            fields.pop()
        if name[:1].isdigit():  # a continuation without a field of its own
            return "", [name, *fields]
        return name, fields if any(fields[count:]) else [*fields, *[""] * count][:count]
    line = line.expandtabs(_SMALL_FIELD)
    name = line[:_SMALL_FIELD].strip()
    width = _LARGE_FIELD if "*" in name else _SMALL_FIELD
    return name, [line[k : k + width].strip() for k in range(_SMALL_FIELD, _DATA_END, width)]


def read_nastran(path: Path) -> Contents:
    grids, elements, systems, default, has_bends, axisymmetric = [], [], {}, "0", False, False
    for name, *fields in _cards(path):
        fields += [""] * _MOST_FIELDS
        if name == "GRID":
            grids.append(fields)
        elif name == "GRDSET":
            default = fields[1] or "0"
        elif name.startswith("CORD"):
            systems[int(fields[0])] = name, fields
        elif name == "CONROD":  # it has no property, and its nodes follow its number
            elements.append(_Element(int(fields[0]), "", *_nodes(name, fields[1:])))
        elif name in _ELEMENTS:
            elements.append(_Element(int(fields[0]), fields[1], *_nodes(name, fields[2:])))
            axisymmetric |= name.startswith(_AXISYMMETRIC)
        elif name == "CBEND":  # a circular arc, which matters only if the cells are lines
            has_bends = True
        elif name.startswith("C") and not _NOT_CELLS.fullmatch(name):
            raise unsupported(f"the element {name}", _REMEDY)
    if has_bends and all(element.family == "line" for element in elements):
        raise unsupported("the element CBEND", _REMEDY)
    points = np.reshape([[fortran_float(x) for x in fields[2:5]] for fields in grids], (-1, 3))
    local = np.array([int(fields[1] or default) for fields in grids], dtype=int)
    for number in np.unique(local):
        points[local == number] = _in_basic(points[local == number], int(number), systems)
    tags = Tags([int(fields[0]) for fields in grids], "grid point")
    elements = [element for element in elements if element.nodes]
    runs = [
        reordered(Elements(family, tags.rows([element.nodes for element in alike])), "nastran", "vtk")
        for (family, _), alike in itertools.groupby(elements, lambda x: (x.family, len(x.nodes)))
    ]
    ids = np.array([element.id for element in elements], dtype=np.int64)
    if not (stated := {int(x.property) for x in elements if x.property.isdigit()}):
        return Contents(points, runs, ids=ids, axisymmetric=axisymmetric)
    # A blank property id defaults to the element's own id.
    properties = np.array([int(x.property) if x.property.isdigit() else x.id for x in elements])
    sets = {str(number): properties == number for number in sorted(stated)}
    return Contents(points, runs, {"nastran:ref": properties}, sets, ids, axisymmetric=axisymmetric)


def _nodes(name: str, fields: list[str]) -> tuple[str, list[int]]:
    """An element's family and nodes. If any mid-side node is omitted, only the corners are kept."""
    family, most = _ELEMENTS[name]
    given = [int(x or 0) for x in fields[:most]]
    if name == "CTRIAX6":  # its corners and mid-side nodes alternate
        given = given[0::2] + given[1::2]
    without_centre = 8 if most == 9 else most
    count = next((k for k in (most, without_centre, element_type(family)[2]) if k and all(given[:k])), 0)
    if not count and not name.startswith(("CBUSH", "CGAP")):  # a grounded spring has one node, and is no cell
        raise ValueError(f"a {name} has too few nodes")
    return family, given[:count]


def _in_basic(points: Floats, number: int, systems: dict[int, tuple[str, list[str]]]) -> Floats:
    """Convert points (k, 3) from the coordinate system `number` to the basic one. Angles are in degrees.

    A CORD2 card defines a system by three points of another: its origin, a point on its z axis, and a point
    in its xz plane.
    """
    if not number:
        return points
    name, fields = systems.get(number, ("no card", []))
    if name not in ("CORD2R", "CORD2C", "CORD2S"):
        raise unsupported(f"the coordinate system {number}, which {name} defines,", _REMEDY)
    from scipy.special import cosdg, sindg

    r, a, b = points.T
    if name == "CORD2C":
        points = np.column_stack([r * cosdg(a), r * sindg(a), b])
    elif name == "CORD2S":
        points = np.column_stack([r * sindg(a) * cosdg(b), r * sindg(a) * sindg(b), r * cosdg(a)])
    given = np.reshape([fortran_float(x) for x in fields[2:11]], (3, 3))
    others = {key: card for key, card in systems.items() if key != number}
    origin, on_axis, in_plane = _in_basic(given, int(fields[1] or 0), others)
    y = np.cross(z := on_axis - origin, in_plane - origin)
    axes = np.array([np.cross(y, z), y, z])
    return np.asarray(origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)))
