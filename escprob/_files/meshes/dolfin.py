"""DOLFIN's XML: a mesh of simplices, with the cell functions saved beside it as NAME_FIELD.xml."""

import glob
from pathlib import Path
from xml.etree.ElementTree import Element, parse

import numpy as np

from ..._base import warn
from ..._cells import Fields
from .contents import Contents, Elements
from .records import exactly, unsupported

_CELLS = {"interval": ("line", 2), "triangle": ("triangle", 3), "tetrahedron": ("tetra", 4)}


def read_dolfin(path: Path) -> Contents:
    root = parse(path).getroot()
    if (mesh := root.find("mesh")) is None or "celltype" not in mesh.attrib:
        raise ValueError(f"its <{root.tag}> holds no <mesh> with a celltype")
    if (kind := mesh.attrib["celltype"]) not in _CELLS:
        raise unsupported(f"DOLFIN's cell type {kind}")
    family, corners = _CELLS[kind]
    points = np.array(_table(mesh.find("vertices"), list("xyz"[: int(mesh.attrib["dim"])])), dtype=float)
    nodes = np.array(_table(mesh.find("cells"), [f"v{k}" for k in range(corners)]), dtype=np.intp)
    fields: Fields = {}
    for other in sorted(path.parent.glob(f"{glob.escape(path.stem)}_*.xml")):
        if (function := parse(other).find("mesh_function")) is None:
            continue
        if function.get("dim") == str(corners - 1) and len(function) == len(nodes):
            values = np.array(_table(function, ["value"]), dtype=float)[:, 0]
            is_integer = function.get("type") in ("int", "uint", "size_t")
            fields[other.stem[len(path.stem) + 1 :]] = values.astype(int) if is_integer else values
        else:
            warn(f"{other.name} does not list one value for each cell, and was left out")
    return Contents(points, [Elements(family, nodes)], fields)


def _table(parent: Element | None, attributes: list[str]) -> list[list[str]]:
    """Those attributes of each child, in the order of the children's indices."""
    if parent is None:
        raise ValueError("it lacks its vertices or its cells")
    children = {int(child.attrib["index"]): child.attrib for child in parent}
    exactly(list(children), int(parent.attrib["size"]), f"<{parent.tag}>")
    return [[children[k][name] for name in attributes] for k in range(len(children))]
