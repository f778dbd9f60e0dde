"""Writing XDMF 3, with the numbers inline, so that the output is one file."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from numpy.typing import NDArray

from ..._base import InputError, Ints
from .contents import Contents, Elements
from .node_orders import has_known_order
from .xdmf import TOPOLOGIES

_ATTRIBUTES = {1: "Scalar", 3: "Vector", 6: "Tensor6", 9: "Tensor"}  # by their number of components


def write_xdmf(path: Path, contents: Contents) -> None:
    root = Element("Xdmf", Version="3.0")
    grid = SubElement(SubElement(root, "Domain"), "Grid", Name="Grid")
    SubElement(grid, "Geometry", GeometryType="XYZ").append(_item(contents.points))
    typed = [_typed(run) for run in contents.runs]
    topology = SubElement(grid, "Topology", NumberOfElements=str(len(contents.dimensions)))
    if len({(number, nodes.shape[1]) for number, nodes in typed}) == 1:
        nodes = np.vstack([nodes for _, nodes in typed])
        topology.attrib |= {
            "TopologyType": TOPOLOGIES[typed[0][0]][0],
            "NodesPerElement": str(nodes.shape[1]),
        }
    else:
        topology.set("TopologyType", "Mixed")
        nodes = np.hstack([_records(number, nodes).ravel() for number, nodes in typed])
    topology.append(_item(nodes.astype(np.int64)))
    for centre, fields in (("Node", contents.point_fields), ("Cell", contents.fields)):
        for name, values in fields.items():
            kind = _ATTRIBUTES.get(values[:1].size, "Matrix")
            SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center=centre).append(_item(values))
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _typed(run: Elements) -> tuple[int, Ints]:
    if run.family == "polyhedron":
        raise InputError("XDMF output cannot hold polyhedra; write .vtu or .csv")
    nodes = (run if has_known_order(run) else run.corners()).nodes
    fitting = [
        k
        for k, (_, family, count) in TOPOLOGIES.items()
        if family == run.family and count in (0, nodes.shape[1])
    ]
    return fitting[-1], nodes


def _records(number: int, nodes: Ints) -> Ints:
    """Each element's type, its number of nodes unless the type fixes that, and its nodes."""
    head = [number] if TOPOLOGIES[number][2] else [number, nodes.shape[1]]
    return np.hstack([np.tile(head, (len(nodes), 1)), nodes])


def _item(values: NDArray[Any]) -> Element:
    kind = "Float" if values.dtype.kind == "f" else "Int"
    item = Element(
        "DataItem", DataType=kind, Precision="8", Format="XML", Dimensions=" ".join(map(str, values.shape))
    )
    item.text = (
        "".join(f"\n{' '.join(map(repr, row))}" for row in values.reshape(len(values), -1).tolist()) + "\n"
    )
    return item
